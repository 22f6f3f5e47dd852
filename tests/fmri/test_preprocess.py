import sys

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mne_epidermal._images.brain import template
from mne_epidermal.fmri import _spline, preprocess_runs
from mne_epidermal.fmri._realign import realign
from mne_epidermal.fmri._registration import grid_points, sample
from mne_epidermal.simulation._fmri import _anatomy

SPOT = np.array([-32, -28, 56])


def rigid(shift, degrees):
    return nib.affines.from_matvec(Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift)


def test_slice_timing_along_any_axis(monkeypatch):
    monkeypatch.setitem(sys.modules, "nipy", None)
    times = np.array([0, 1.0, 0.4, 1.4, 0.8, 1.8])
    wave = np.sin(0.5 * (2 * np.arange(40) + times[:, None]))
    img = nib.Nifti1Image(100 + np.zeros((4, 6, 5, 40)) + wave[:, None], np.eye(4))
    with pytest.warns(RuntimeWarning, match="native, not MNI.*`registration` extra"):
        (run,) = preprocess_runs(
            img, t_r=2, anat=img.slicer[..., 0], slice_times=times, slice_axis=1, smoothing_fwhm=0
        )
    assert run.space == "native" and run.motion is None
    assert np.abs(run.img.get_fdata() - 100 - np.sin(np.arange(40) + 0.5))[..., 2:-2].max() < 0.01


def test_realignment_within_and_between_runs():
    values, affine = _anatomy(4)
    values, points = ndimage.gaussian_filter(values, 0.7), grid_points(values.shape, affine)
    moves = [
        rigid([0, 0, 0], [0, 0, 0]),
        rigid([0.6, 0, -0.3], [0, 0, 0]),
        rigid([-2, 1, 1.5], [1.5, -1, 0.5]),
    ]
    runs = [
        nib.Nifti1Image(
            np.stack(
                [
                    sample(
                        values,
                        affine,
                        nib.affines.apply_affine(np.linalg.inv(move @ base), points),
                        3,
                    )
                    for move in moves
                ],
                3,
            ),
            affine,
        )
        for base in (np.eye(4), rigid([5, -4, 3], [3, 0, -2]))
    ]
    with pytest.warns(RuntimeWarning, match="no anatomical image"):
        done = list(preprocess_runs(runs, t_r=2, smoothing_fwhm=0))
    for run in done:
        np.testing.assert_allclose(run.motion.iloc[1, :3], [0.6, 0, -0.3], atol=0.05)
        np.testing.assert_allclose(np.degrees(run.motion.iloc[2, 3:]), [1.5, -1, 0.5], atol=0.05)
        assert (run.img.get_fdata() - values[..., None])[values > 500].std() < 0.01 * 800


@pytest.mark.parametrize("stored", ["LAS", "PIR"])
def test_a_known_warp_is_undone_and_left_stays_left(stored):
    def to_template(points):
        bent = points + 4 * np.sin(points[..., [1, 2, 0]] / 35)
        return nib.affines.apply_affine(
            rigid([8, -25, 15], [8, -3, 4]) @ np.diag([1.1, 1.05, 1.08, 1]), bent
        )

    def turned(img):
        turn = nib.orientations.ornt_transform(
            nib.io_orientation(img.affine), nib.orientations.axcodes2ornt(stored)
        )
        return img.as_reoriented(turn)

    t1, brain = template(2)
    affine = nib.affines.from_matvec(2 * np.eye(3), [-110, -110, -130])
    places = to_template(grid_points((105, 125, 110), affine))
    padded = nib.affines.from_matvec(2 * np.eye(3), t1.affine[:3, 3] - 20)
    away = 2 * ndimage.distance_transform_edt(~np.pad(brain, 10))
    head = np.pad(t1.get_fdata(), 10) + 1.2 * t1.get_fdata().max() * ((away > 8) & (away < 15))
    anat = nib.Nifti1Image(sample(head, padded, places), affine)
    epi = nib.affines.from_matvec(np.diag([3.5, 3.5, 4]), [-105, -100, -100])
    places = to_template(
        nib.affines.apply_affine(rigid([3, -5, 6], [-4, 2, 0]), grid_points((58, 64, 46), epi))
    )
    base = sample(*_anatomy(2), places)
    spot = 20 * np.exp(-np.sum((places - SPOT) ** 2, axis=-1) / 50)
    bold = nib.Nifti1Image(np.stack([base, base + spot], 3), epi)
    (run,) = preprocess_runs(turned(bold), t_r=2, anat=turned(anat))
    change = np.diff(run.img.get_fdata())[..., 0]
    centre = nib.affines.apply_affine(
        run.img.affine, ndimage.center_of_mass(change * (change > change.max() / 2))
    )
    assert run.space.startswith("MNI") and run.img.header["sform_code"] == 4
    assert np.linalg.norm(centre - SPOT) < 2
    assert np.corrcoef(run.anat_img.get_fdata()[brain], t1.get_fdata()[brain])[0, 1] > 0.9


def test_realignment_of_a_noisy_slab_that_jumps_and_of_an_empty_volume():
    rng, (values, affine) = np.random.default_rng(0), _anatomy(3)
    slab = nib.Nifti1Image(values, affine).slicer[:, :, 22:36]
    points, move = grid_points(slab.shape, slab.affine), rigid([6, -4, 5], [4, -2, 3])
    volumes = [
        gain * sample(values, affine, nib.affines.apply_affine(np.linalg.inv(own), points), 3)
        + rng.normal(0, 15, slab.shape)
        for gain, own in ((1, np.eye(4)), (0.9, move))
    ]
    data = np.stack([*volumes, np.zeros(slab.shape)], axis=3)
    with pytest.warns(RuntimeWarning, match="could not be realigned .'2'"):
        found = realign(data[..., 0], data, slab.affine)
    brain = points[slab.get_fdata() > 500]
    errors = nib.affines.apply_affine(found[1], brain) - nib.affines.apply_affine(move, brain)
    assert np.linalg.norm(errors, axis=1).mean() < 0.05


@pytest.mark.parametrize("has_numba", [True, False])
def test_resampling_is_scipys_cubic_spline(monkeypatch, has_numba):
    if not has_numba:
        monkeypatch.setattr(_spline, "_compiled", lambda: None)
    rng, affine = np.random.default_rng(0), rigid([1, 2, 3], [5, 0, 9])
    values, points = rng.normal(size=(9, 12, 10)), rng.uniform(-3, 14, (500, 3))
    points[:2] = [[1e6] * 3, [-1e6] * 3]
    found = _spline.resample(values, np.linalg.inv(affine), points)
    np.testing.assert_allclose(found, sample(values, affine, points, 3), atol=0.01)
