"""Family-wise error of the maps, in real BOLD, and the error of the report's test of motion.

The real noise is of one person (Haxby et al. 2001). Designs and amplitudes are made up.
"""

import warnings
from functools import cache, partial

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.glm.first_level import FirstLevelModel, make_first_level_design_matrix
from nilearn.image import smooth_img
from nilearn.maskers import NiftiMasker
from scipy import ndimage, signal
from support.recordings import DATA

from mne_epidermal import fmri
from mne_epidermal.app.analyses.emg_fmri._motion import motion_test

FRAMES = 2.5 * np.arange(121)
SPOT = np.s_[18:22, 8:12]  # of the slice, where effects are planted


@cache
def bold(fwhm=None):
    """Twelve runs of a slice, the design of each one's real task, and a masker of the brain."""
    folders = sorted(DATA.glob("bold_haxby/BOLD/*"))
    runs = smooth_img([folder / "bold_1slice.nii.gz" for folder in folders], fwhm)
    tasks = [pd.read_csv(folder / "bold_events.tsv", sep="\t") for folder in folders]
    tasks = [make_first_level_design_matrix(FRAMES, t.assign(trial_type="seen")) for t in tasks]
    values = np.array([run.get_fdata() for run in runs])
    inside = values.min(axis=(0, 4)) > 0.3 * np.percentile(values[0], 95)
    mask = nib.Nifti1Image(inside.astype("uint8"), runs[0].affine)
    return values, tasks, NiftiMasker(mask, reports=False).fit()


def wander(rng, size, r):
    return signal.lfilter([np.sqrt(1 - r**2)], [1, -r], rng.normal(size=size + 50))[50:]


def found(result, effect):
    """Whether a map has a cluster; with an effect, in the right place."""
    significant = result.threshold().get_fdata()
    return significant[SPOT].any() if effect else significant.any()


def blocks(rng, effect, *, lengths, n_runs=1, fwhm=None, drift=True):
    values, tasks, masker = bold(fwhm)
    imgs, designs = [], []
    for run in rng.choice(12, n_runs, replace=False):
        length = rng.uniform(*lengths)
        onsets = np.arange(rng.uniform(0, 2 * length), 290, 2 * length)
        events = pd.DataFrame({"onset": onsets, "duration": length, "trial_type": "grip"})
        grip = make_first_level_design_matrix(FRAMES, events, oversampling=5)["grip"]
        others = tasks[run] if drift else tasks[run][["seen", "constant"]]
        designs.append(others.assign(grip=grip))
        data = values[run].copy()
        data[SPOT] *= 1 + effect * grip.to_numpy()
        imgs.append(nib.Nifti1Image(data, masker.mask_img_.affine))
    model = FirstLevelModel(mask_img=masker, minimize_memory=False, noise_model="ols")
    model.fit(imgs, design_matrices=designs)
    return found(fmri.glm_association(model, "grip"), effect)


def trials(rng, effect, *, interval, r, n_runs=1, fwhm=None, noisy=1.0, **options):
    values, _, masker = bold(fwhm)
    imgs, events = [], []
    for number, run in enumerate(rng.choice(12, n_runs, replace=False)):
        onsets, gain = np.arange(rng.uniform(0, interval), 285, interval), noisy ** (number == 0)
        amplitudes = gain * wander(rng, onsets.size, r)
        events.append(pd.DataFrame({"onset": onsets, "amplitude": 10 + amplitudes}))
        mean = values[run].mean(axis=3, keepdims=True)
        data = mean + gain * (values[run] - mean)
        data[SPOT] *= 1 + effect * np.interp(FRAMES, onsets + 7, amplitudes)
        imgs.append(nib.Nifti1Image(data, masker.mask_img_.affine))
    options |= {"t_r": 2.5, "mask_img": masker.mask_img_, "seed": int(rng.integers(2**31))}
    return found(fmri.trialwise_association(imgs, events, **options), effect)


def people(rng, effect, *, n_people):
    """Each real run is a person with a made-up regressor, and a gain of their own."""
    values, _, masker = bold(6)
    maps = []
    for run in rng.choice(12, n_people, replace=False):
        x = wander(rng, FRAMES.size, 0.7)
        slope = values[run] @ (x - x.mean())
        slope /= np.std(slope[masker.mask_img_.get_fdata() > 0])
        slope[SPOT] += effect
        maps.append(nib.Nifti1Image(rng.lognormal(0, 0.4) * slope, masker.mask_img_.affine))
    result = fmri.group_association(maps, mask_img=masker.mask_img_, n_permutations=499)
    return found(result, effect) if n_people > 4 else None


@cache
def displacements():
    """The real runs' framewise displacement, over three volumes."""
    tables = map(np.loadtxt, sorted(DATA.glob("bold_haxby/BOLD/*/bold_moest.txt")))
    steps = [np.abs(np.diff(own, axis=0)) @ np.repeat([50, 1], 3) for own in tables]
    return ndimage.uniform_filter1d(steps, 3)


def motion(rng, effect, *, n_runs, n_trials, r=0.7):
    """Real head motion if ``r`` is None, and otherwise skewed motion that wanders."""
    runs = []
    for run in rng.choice(12, n_runs, replace=False):
        if r is None:
            moved = displacements()[run, :: 120 // n_trials][:n_trials]
        else:
            moved = np.exp(0.7 * wander(rng, n_trials, r))
        amplitude = wander(rng, n_trials, r or 0.7) + effect * moved / moved.std()
        runs.append(pd.DataFrame({"amplitude": np.exp(0.3 * amplitude), "motion": moved}))
    p = motion_test(runs)[1]
    return None if np.isnan(p) else p < 0.05


GLM, TRIALS = "fmri.glm_association: a cluster", "fmri.trialwise_association: a cluster"
GROUP, MOTION = "fmri.group_association: a cluster", "emg_fmri report: p of head motion"
CLOSE = partial(trials, interval=6, r=0.7)
# The test, the null, one simulation, how many, and the effect for the power.
CASES = [
    (GLM, "real BOLD, blocks of 20-30 s (power: 2%)", partial(blocks, lengths=(20, 30)), 120, 0.02),
    (
        GLM,
        "smoothed real BOLD, blocks of 10-45 s, 3 runs (power: 1%)",
        partial(blocks, lengths=(10, 45), n_runs=3, fwhm=8),
        60,
        0.01,
    ),
    (
        GLM,
        "real BOLD, blocks of 30-60 s, no drift terms (power: 2%)",
        partial(blocks, lengths=(30, 60), drift=False),
        60,
        0.02,
    ),
    (
        GLM,
        "smoothed real BOLD, blocks of 3-8 s (power: 1%)",
        partial(blocks, lengths=(3, 8), fwhm=6),
        60,
        0.01,
    ),
    (TRIALS, "real BOLD, trials 6 s apart that wander (power: 1% per SD)", CLOSE, 200, 0.01),
    (
        TRIALS,
        "the same, smoothed, by permutation",
        partial(CLOSE, fwhm=8, n_permutations=99),
        200,
        0.01,
    ),
    (
        TRIALS,
        "real BOLD, trials 4 s apart that wander far and share volumes (power: 1% per SD)",
        partial(trials, interval=4, r=0.9, lag=(4, 10)),
        100,
        0.01,
    ),
    (
        TRIALS,
        "real BOLD, 3 runs of trials 20 s apart that wander, one twice as noisy (power: 1% per SD)",
        partial(trials, interval=20, r=0.7, n_runs=3, noisy=2),
        150,
        0.01,
    ),
    (
        GROUP,
        "real BOLD runs as 10 people of unequal gain (power: 2 SD)",
        partial(people, n_people=10),
        100,
        2,
    ),
    (GROUP, "the same, 5 people", partial(people, n_people=5), 100, 2),
    (GROUP, "the same, 4 people", partial(people, n_people=4), 5, 2),
    (
        MOTION,
        "skewed motion and amplitudes that wander, 3 runs of 18 (power: 0.5 SD)",
        partial(motion, n_runs=3, n_trials=18),
        400,
        0.5,
    ),
    (MOTION, "the same, one run of 12", partial(motion, n_runs=1, n_trials=12), 400, 0.5),
    (
        MOTION,
        "real motion, amplitudes that wander, 2 runs of 40 (power: 0.5 SD)",
        partial(motion, n_runs=2, n_trials=40, r=None),
        300,
        0.5,
    ),
]


def rows(repeats: float = 1.0):
    for number, (test, null, simulate, n, effect) in enumerate(CASES):
        rng, n = np.random.default_rng([16, number]), max(round(n * repeats), 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            nulls = [simulate(rng, 0) for _ in range(n)]
            effects = [simulate(rng, effect) for _ in range(max(n // 5, 2))]
        yield {
            "test": test,
            "null": null,
            "n": n,
            "false_positive": np.mean([bool(own) for own in nulls]),
            "declined": np.mean([own is None for own in nulls]),
            "power": np.mean([bool(own) for own in effects]),
        }
