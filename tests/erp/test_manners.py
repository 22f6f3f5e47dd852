import pandas as pd
import pytest

from mne_epidermal import erp
from mne_epidermal.simulation import simulate_oddball


@pytest.fixture(scope="module")
def epochs():
    return erp.oddball_epochs(simulate_oddball(150, n_channels=4)[0], "target", "standard")


def test_permutations_do_not_depend_on_n_jobs(epochs):
    noise = epochs.copy().shift_time(0.3)  # the window then lies before the P3
    one, two = (erp.detect_p3(noise, n_permutations=1100, n_jobs=n) for n in (None, 2))
    assert (one.p, one.threshold) == (two.p, two.threshold) and one.p > 0.01
    pd.testing.assert_frame_equal(one.t, two.t, check_exact=True)
    assert f"<td>{one.channel}</td>" in one._repr_html_()


def test_verbose_reaches_each_day(epochs):
    options = {"picks": "Pz", "window": (0.6, 0.7)}
    erp.p3_by_day({1: epochs}, verbose="error", **options)
    with pytest.warns(RuntimeWarning, match="misses the peak"):
        erp.p3_by_day({1: epochs}, **options)


def test_the_wrong_object_or_table(epochs):
    with pytest.raises(TypeError, match="must be an MNE Raw"):
        erp.oddball_epochs(epochs, "target", "standard")
    with pytest.raises(TypeError, match="must be a dict"):
        erp.p3_by_day([epochs])
    with pytest.raises(ValueError, match="from p3_by_day; it lacks 'channels_lost', 'day'"):
        erp.p3_trend(erp.measure_p3(epochs))
