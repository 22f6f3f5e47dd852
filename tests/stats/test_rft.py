import numpy as np
import pytest
from scipy import ndimage, stats

from mne_epidermal._inference.random_fields import Correction, Smoothness, resel_counts
from mne_epidermal.stats import rft_threshold

RESELS = (5, 57.402854, 431.799262, 946.498145)


def test_threshold_is_that_of_spm12():
    assert rft_threshold(RESELS, 83) == pytest.approx(5.0548, abs=1e-3)


def test_a_point_needs_no_correction_and_few_degrees_of_freedom_allow_none():
    assert rft_threshold([1], 20) == pytest.approx(stats.t.isf(0.05, 20))
    assert rft_threshold(RESELS, 3) == np.inf
    assert Correction(np.array(RESELS), 3, 10).threshold(0.05, False) == (
        pytest.approx(stats.t.isf(0.005, 3)),
        "Bonferroni",
    )


@pytest.mark.parametrize(
    "arguments", [(RESELS, 0), (RESELS, 9, 5), ([1] * 5, 9), ([0, 0], 9), ([np.nan], 9)]
)
def test_nonsense_is_refused(arguments):
    with pytest.raises(ValueError):
        rft_threshold(*arguments)


def test_resels_of_a_box_and_of_a_shell():
    a, b, c = np.array([9, 19, 29]) / (fwhm := np.array([2.0, 3, 4]))
    box = np.ones((10, 20, 30), bool)
    np.testing.assert_allclose(
        resel_counts(box, fwhm), [1, a + b + c, a * b + b * c + a * c, a * b * c]
    )
    box[3:6, 3:6, 3:6] = False
    assert resel_counts(box, fwhm)[0] == 2


def test_smoothness_of_a_known_kernel():
    fwhm = np.array([2.5, 4, 6])
    fields = np.random.default_rng(0).standard_normal((8, 40, 40, 40))
    fields = ndimage.gaussian_filter(fields, [0, *fwhm / 2.3548], mode="wrap").reshape(8, -1)
    smoothness = Smoothness(np.ones((40, 40, 40), bool))
    smoothness.add(fields - fields.mean(axis=0))
    np.testing.assert_allclose(smoothness.fwhm(7), fwhm, rtol=0.04)
