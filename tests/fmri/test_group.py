import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage, stats

from mne_epidermal import fmri

AFFINE = np.diag([3.0, 3, 3, 1])


def effects(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 7, 6, 5))


def images(values, code=2):
    imgs = [nib.Nifti1Image(own, AFFINE) for own in values]
    for img in imgs:
        img.set_sform(AFFINE, code)
    return imgs


@pytest.mark.parametrize("unit", [1e-30, 1, 1e6])
def test_t_and_corrected_p_are_those_of_scipy(unit):
    values = effects(8)
    values[:, 2, 3, 4] += 4
    result = fmri.group_association(images(unit * values))
    t = stats.ttest_1samp(values, 0).statistic
    np.testing.assert_allclose(result.t_map.get_fdata(), t, atol=1e-4)
    np.testing.assert_allclose(result.effect_map.get_fdata() / unit, values.mean(axis=0), atol=1e-5)
    exact = stats.permutation_test(
        (np.ones(8),),
        lambda signs: stats.ttest_1samp((values.T * signs).T, 0).statistic.max(),
        permutation_type="samples",
        alternative="greater",
    )
    (peak,) = result.clusters().itertuples()
    assert (peak.x, peak.y, peak.z, peak.p_fwe) == (6, 9, 12, exact.pvalue)
    assert (result.df, result.correction()) == (7, "permutation")


def test_error_rate_with_people_of_unequal_gain():
    false = 0
    for seed in range(40):
        values = ndimage.gaussian_filter(effects(12, seed), (0, 1, 1, 1))
        imgs = images((values.T * np.geomspace(1, 5, 12)).T)
        false += len(fmri.group_association(imgs, n_permutations=99).clusters(0.2)) > 0
    assert 2 <= false <= stats.binom.ppf(0.995, 40, 0.2)


def test_few_people():
    imgs = images(effects(5) + 9)
    assert fmri.group_association(imgs).clusters()["p_fwe"].tolist() == [1 / 32]
    assert fmri.group_association(imgs).clusters(two_sided=True).empty  # p is 2 / 32 at best
    with pytest.warns(RuntimeWarning, match="4 people are too few"):
        result = fmri.group_association(imgs[:4])
    with pytest.raises(ValueError, match="too few"):
        result.clusters()
    with pytest.raises(ValueError, match="at least 3"):
        fmri.group_association(imgs[:2])
    with pytest.raises(ValueError, match="are the same"):
        fmri.group_association(imgs + imgs[:1])


def test_only_voxels_that_everybody_has_are_searched():
    values, mask = effects(6), np.ones((7, 6, 5))
    values[0, 0], values[1, 1, 1], mask[6] = 0, np.nan, 0
    searched = fmri.group_association(images(values), mask_img=images([mask])[0]).mask_img
    mask[0] = mask[1, 1] = 0
    np.testing.assert_array_equal(searched.get_fdata(), mask)
    values[2, :4] = 0
    with pytest.warns(RuntimeWarning, match="Map 3 has the fewest"):
        fmri.group_association(images(values))


def test_maps_that_are_not_in_one_space(tmp_path):
    values = effects(6)
    first, last = images(values[:5], 4), values[5]
    for other in (
        nib.Nifti1Image(last, AFFINE + 2 * np.eye(4, k=3)),
        *images([last[1:]], 4),
        *images([last], 1),
    ):
        with pytest.raises(ValueError, match="not in one space"):
            fmri.group_association([*first, other])
    for spaces in (["MNI152NLin6Asym"] + ["MNI152NLin2009cAsym"] * 5, ["T1w"] * 6):
        paths = [tmp_path / f"sub-{n}_space-{s}_statmap.nii" for n, s in enumerate(spaces)]
        for img, path in zip(images(values), paths, strict=True):
            img.to_filename(path)
        with pytest.raises(ValueError, match="not in one space"):
            fmri.group_association(paths)
    with pytest.warns(RuntimeWarning, match="scanner's space"):
        fmri.group_association(images(values, 1))
