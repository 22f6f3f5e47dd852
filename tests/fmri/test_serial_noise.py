"""Noise that is correlated in time: the maps' error rates, and what they still find."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from nilearn.glm.first_level import FirstLevelModel, make_first_level_design_matrix
from scipy import signal, stats
from support.helpers import quiet

from mne_epidermal import fmri
from mne_epidermal._inference.serial_noise import SerialNoise, serial_correlations
from mne_epidermal.app.analyses.emg_fmri._motion import motion_test

FRAMES, SHAPE = 2.0 * np.arange(150), (20, 20, 10)
BLOCKS = pd.DataFrame({"onset": np.arange(10, 280, 56), "duration": 28, "trial_type": "grip"})
DESIGN = make_first_level_design_matrix(FRAMES, BLOCKS)
MASK = nib.Nifti1Image(np.ones(SHAPE, "u1"), np.eye(4))


def wander(rng, shape, r):
    white = rng.normal(size=(*shape[:-1], shape[-1] + 60))
    return signal.lfilter([np.sqrt(1 - r**2)], [1, -r], white)[..., 60:]


def noise(rng):
    """White noise, and slow noise whose share differs from voxel to voxel."""
    shape = (*SHAPE, FRAMES.size)
    return 100 + rng.normal(size=shape) + rng.uniform(0, 2, (*SHAPE, 1)) * wander(rng, shape, 0.85)


def assert_calibrated(result, planted):
    """The first plane of voxels holds an effect, and the others none."""
    t, effect = result.t_map.get_fdata(), result.effect_map.get_fdata()
    p = 2 * stats.t.sf(np.abs(t[1:]), result.df)
    assert 0.03 < np.mean(p < 0.05) < 0.06 and np.mean(p < 0.002) < 0.004
    assert effect[0].mean() == pytest.approx(planted, rel=0.05)
    assert np.mean(t[0] > result.critical_t()) > 0.6


def fitted(values, design=DESIGN, **options):
    img = nib.Nifti1Image(values, np.eye(4))
    with quiet():
        return FirstLevelModel(mask_img=MASK, **options).fit(img, design_matrices=design), img


def test_blocks_in_slow_noise():
    values = noise(np.random.default_rng(0))
    values[0] += 3 * DESIGN["grip"].to_numpy()
    model, img = fitted(values)
    result = fmri.glm_association(model, "grip", imgs=img)
    assert_calibrated(result, 3 / 1.015)  # in % of a mean that the blocks raise
    theirs = model.compute_contrast("grip", output_type="stat").get_fdata()[1:]
    assert np.mean(np.abs(theirs) > stats.t.isf(0.025, result.df)) > 0.08
    kept = fmri.glm_association(fitted(values, minimize_memory=False)[0], [1])
    np.testing.assert_allclose(kept.t_map.get_fdata(), result.t_map.get_fdata(), atol=0.01)


def test_contrasts_in_volts_flat_voxels_and_contrasts_that_are_none():
    values = noise(np.random.default_rng(1))
    values[0] = 100
    design = DESIGN.assign(volts=1e-6 * np.sin(FRAMES / 9), twin=DESIGN["grip"])
    model = fitted(values, design, minimize_memory=False, noise_model="ols")[0]
    t = fmri.glm_association(model, "volts").t_map.get_fdata()
    assert not t[0].any() and 0.85 < t[1:].std() < 1.1
    for contrast, message in (
        ("grip", "cannot be estimated"),
        ([0, 0], "zero in every run"),
        (["volts"] * 2, "2 contrasts for 1"),
        (np.eye(2), "one weight for each"),
    ):
        with pytest.raises(ValueError, match=message):
            fmri.glm_association(model, contrast)


@pytest.mark.parametrize(("n_permutations", "lag"), [(0, (6, 8)), (199, (6, 8)), (0, (3, 11))])
def test_close_trials_whose_amplitudes_wander(n_permutations, lag):
    rng, onsets = np.random.default_rng(2), np.arange(0, 285, 6.0)
    values, amplitudes = noise(rng), wander(rng, onsets.shape, 0.8)
    trials = pd.DataFrame({"onset": onsets, "amplitude": amplitudes})
    weights = ((FRAMES - onsets[:, None] >= lag[0]) & (FRAMES - onsets[:, None] < lag[1])) * 1.0
    values[0] += 2 * np.linalg.pinv(weights / weights.sum(axis=1, keepdims=True)) @ amplitudes
    img = nib.Nifti1Image(values, np.eye(4))
    result = fmri.trialwise_association(img, trials, t_r=2, lag=lag, n_permutations=n_permutations)
    assert_calibrated(result, 2)
    # The voxels are independent, so that Bonferroni's threshold is all but exact.
    assert result.critical_t() == pytest.approx(stats.t.isf(0.05 / 4000, result.df), abs=0.3)


def test_a_noisy_run_with_the_widest_amplitudes():
    rng, onsets, imgs, tables = np.random.default_rng(3), np.arange(0, 285, 20.0), [], []
    for gain in (3, 1, 1):
        values, amplitudes = gain * rng.normal(size=(*SHAPE, 150)), gain * rng.normal(size=15)
        values[0, ..., 3::10] += 1.5 * amplitudes
        imgs.append(nib.Nifti1Image(values, np.eye(4)))
        tables.append(pd.DataFrame({"onset": onsets, "amplitude": amplitudes}))
    assert_calibrated(fmri.trialwise_association(imgs, tables, t_r=2), 1.5)


def test_trials_with_the_same_volumes_count_once():
    rng = np.random.default_rng(4)
    img = nib.Nifti1Image(rng.normal(size=(5, 5, 5, 150)), np.eye(4))
    once = pd.DataFrame({"onset": np.arange(1, 280, 20.0), "amplitude": rng.normal(size=14)})
    with pytest.warns(RuntimeWarning, match="14 trial.* same volumes"):
        twice = fmri.trialwise_association(img, pd.concat([once, once + np.array([0.2, 1])]), t_r=2)
    result = fmri.trialwise_association(img, once, t_r=2)
    np.testing.assert_allclose(twice.t_map.get_fdata(), result.t_map.get_fdata(), atol=1e-4)


def test_noise_that_is_known_well_gives_generalised_least_squares():
    times, design = np.arange(150.0), DESIGN.to_numpy()
    correlations = serial_correlations(times)
    truth = 0.45 * np.eye(150) + 0.55 * correlations[1]
    data = np.linalg.cholesky(truth) @ np.random.default_rng(5).normal(size=(150, 2000))
    model = SerialNoise(design, np.linalg.pinv(design)[0], correlations, data)
    exact = [sm.GLS(own, design, truth).fit().tvalues[0] for own in data.T[:30]]
    np.testing.assert_allclose(model.fit(data[:, :30])[0].t(model.df), exact, rtol=0.1, atol=0.05)


def test_head_motion_and_amplitudes_that_both_wander():
    rng = np.random.default_rng(6)

    def p(effect):
        motion, amplitude = np.exp(0.7 * wander(rng, (3, 18), 0.7)), wander(rng, (3, 18), 0.7)
        runs = np.stack([amplitude + effect * motion, motion], axis=2)
        return motion_test([pd.DataFrame(own, columns=["amplitude", "motion"]) for own in runs])[1]

    assert sum(p(0) < 0.05 for _ in range(150)) <= stats.binom.ppf(0.995, 150, 0.05)
    assert sum(p(1) < 0.05 for _ in range(10)) >= 8
    still = pd.DataFrame({"amplitude": np.arange(9.0), "motion": 0.0})
    assert np.isnan(motion_test([still])).all()
