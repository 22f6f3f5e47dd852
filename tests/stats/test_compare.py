import warnings

import numpy as np
import pytest
from scipy import ndimage, stats
from statsmodels.stats import weightstats

from mne_epidermal.stats import compare_curves, compare_means


def curves(rng, fwhm, n=12):
    white = rng.standard_normal((2, n, 301))
    smooth = (
        ndimage.gaussian_filter1d(white, fwhm / 2.3548)[..., 100:-100] if fwhm else white[..., :101]
    )
    return smooth / smooth.std()


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("two_sided", [False, True])
def test_agrees_with_spm1d(paired, two_sided):
    a, b = curves(np.random.default_rng(0), 15)
    a[:, 40:60] += 3 * np.hanning(20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import spm1d

        peer = (
            spm1d.stats.ttest_paired(a, b) if paired else spm1d.stats.ttest2(a, b, equal_var=True)
        ).inference(0.05, two_tailed=two_sided)
    test = compare_curves(a, b, paired=paired, two_sided=two_sided)
    np.testing.assert_allclose(test.t, peer.z, atol=1e-9)
    assert (test.threshold, test.fwhm) == pytest.approx((peer.zstar, peer.fwhm), rel=1e-4)
    assert (
        test.clusters
        == [(np.ceil(c.endpoints[0]), np.ceil(c.endpoints[1])) for c in peer.clusters]
        != []
    )


@pytest.mark.parametrize(
    ("fwhm", "options", "method"),
    [
        (20, {}, "random field"),
        (8, {"paired": True}, "random field"),
        (0, {}, "Bonferroni"),
        (2, {"method": "permutation", "n_permutations": 199}, "permutation"),
    ],
)
def test_error_rate(fwhm, options, method):
    rng = np.random.default_rng(1)
    tests = [compare_curves(*curves(rng, fwhm), **options) for _ in range(1000)]
    assert 0.025 <= np.mean([bool(test.clusters) for test in tests]) <= 0.07
    assert stats.mode([test.method == method for test in tests] * np.ones(1)).mode
    assert all((test.p <= 0.05) == bool(test.clusters) for test in tests)


def test_curves_that_start_at_zero_and_bad_ones():
    a, b = curves(np.random.default_rng(2), 10)
    assert compare_curves(a - a[:, :1], b - b[:, :1]).t[0] == 0
    for other, options, message in (
        (b[:, 1:], {}, "one length"),
        (b[1:], {"paired": True}, "as many"),
        (b * np.nan, {}, "finite"),
        (a + 1, {"paired": True}, "do not vary"),
    ):
        with pytest.raises(ValueError, match=message):
            compare_curves(a, other, **options)


def test_means_agree_with_scipy_and_statsmodels():
    a, b = np.random.default_rng(3).normal(size=(2, 14)) * [[1], [2]]
    test, peer = compare_means(a, b[:9], margin=1.5), stats.ttest_ind(a, b[:9], equal_var=False)
    assert (test.t, test.p, test.ci_low, test.ci_high) == pytest.approx(
        (*peer, *peer.confidence_interval())
    )
    assert test.p_equivalence == pytest.approx(
        weightstats.ttost_ind(a, b[:9], -1.5, 1.5, "unequal")[0]
    )
    assert compare_means(a, b, margin=1, paired=True).p_equivalence == pytest.approx(
        weightstats.ttost_paired(a, b, -1, 1)[0]
    )
    verdicts = [
        compare_means(a + shift, a, margin=margin).verdict
        for shift, margin in ((0, None), (0, 3), (4, 3), (4, 9))
    ]
    assert verdicts == [
        "inconclusive",
        "equivalent",
        "different",
        "different, but within the margin",
    ]
