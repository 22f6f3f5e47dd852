from dataclasses import asdict

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import noise

from mne_epidermal.stats import compare_curves, compare_means, summarize_difference


def test_a_summary_is_the_other_less_the_reference():
    reference, other = [-9, -10, -11, np.nan], [-8, -9.5, np.nan, -7]
    row = summarize_difference(reference, other, margin="20%")
    assert row == {
        "reference_mean": -10,
        "reference_sd": 1,
        "reference_n": 3,
        "other_mean": pytest.approx(-24.5 / 3),
        "other_sd": pytest.approx(np.nanstd(other, ddof=1)),
        "other_n": 3,
        **asdict(compare_means([-8, -9.5, -7], [-9, -10, -11], margin=2)),
    }
    paired = summarize_difference(reference, other, paired=True)
    assert (paired["reference_n"], paired["difference"], paired["df"]) == (2, 0.75, 1)


@pytest.mark.parametrize("samples", [([1], [2, 4]), ([1, 1], [3, 3])])
def test_too_little_is_described_but_not_tested(samples):
    row = summarize_difference(*samples)
    assert (row["verdict"], row["difference"], np.isnan(row["p"])) == ("not tested", 2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"margin": margin}, "must be positive") for margin in ("10", "wide", "-5%", 0, -1)),
        ({"alpha": 5}, "alpha"),
        ({"paired": True}, "not 3 and 2"),
        ({"other": [[1, 2], [3, 4]]}, "list of numbers"),
    ],
)
def test_a_mistake_does_not_pass_for_too_little(options, message):
    with pytest.raises(ValueError, match=message):
        summarize_difference(**{"reference": [1, 2, 3], "other": [2, 4]} | options)


@pytest.mark.parametrize("paired", [False, True])
def test_threads_change_no_permutation(paired):
    one, three = (
        compare_curves(
            *noise(2, 12, 40), paired=paired, method="permutation", n_permutations=2100, n_jobs=n
        )
        for n in (None, 3)
    )
    assert (one.threshold, one.p) == (three.threshold, three.p)


@pytest.mark.parametrize("two_sided", [False, True])
def test_only_the_thresholds_that_were_tested_are_drawn(two_sided):
    test = compare_curves(*noise(2, 12, 40), two_sided=two_sided)
    heights = [line[0, 1] for line in test.plot().axes[1].collections[0].get_segments()]
    assert heights == [-test.threshold] * two_sided + [test.threshold]


def test_results_show_themselves():
    a, b = noise(2, 12, 40, scale=1)
    a[:, 10:15] += 5
    test, mean = compare_curves(a, b), a.mean(axis=0)
    a[:] = 0  # the result keeps its own curves
    figure, axes = plt.subplots(2)
    assert test.plot(names=("on", "off"), ax=axes) is figure
    assert [line.get_label() for line in axes[0].lines] == ["on", "off"]
    assert_allclose(axes[0].lines[0].get_ydata(), mean)
    with pytest.raises(ValueError, match="two different names"):
        test.plot(names=("on", "on"))
    assert "10 to 14" in test._repr_html_()
    assert "Margin" not in compare_means(*b[:2])._repr_html_()
    assert "equivalent" in compare_means(*b[:2], margin=3)._repr_html_()
