"""Error rates of trends, means, curves, phases, patterns, images and impedance fits."""
# ruff: noqa: E501  (a case to a line)

from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

from mne_epidermal import electrodes, emg, fatigue, ultrasound
from mne_epidermal._inference.trends import fit_trend
from mne_epidermal.stats import compare_curves, compare_means, summarize_difference

FREQS = np.logspace(0, 5, 20)
CIRCUIT = {"r_series": 200, "r_transfer": 2e5, "y0": 2e-8, "alpha": 0.85}

# Each trial takes a generator and an effect, which is 0 under the null, and gives p-values.


def wander(rng, size, r):
    return signal.lfilter([np.sqrt(1 - r**2)], [1, -r], rng.normal(size=size + 100))[100:]


def trend(rng, effect, n, r):
    return fit_trend(np.arange(n), wander(rng, n, r) + np.linspace(0, effect, n)).p


def trend_of_days(rng, effect, between, r):
    errors = np.array([0.4, 1, 1, 1, 1, 1, 0.4])
    y = between * wander(rng, 7, r) + rng.normal(0, errors) + np.linspace(0, effect, 7)
    return fit_trend(np.arange(7), y, errors).p


def trend_of_counts(rng, effect):
    return fit_trend(np.arange(6), rng.poisson(0.7 + np.linspace(0, effect, 6))).p


def slopes(rng, effect):
    names = ["mean_frequency", "median_frequency", "rms", "dimitrov"]
    indices = {name: wander(rng, 15, 0.6) - np.linspace(0, effect, 15) for name in names}
    table = pd.DataFrame({"channel": "a", "onset": 5.0 * np.arange(15), "duration": 3, **indices})
    return fatigue.index_slopes(table)["p"]


def bouts(rng, effect):
    index = np.convolve(wander(rng, 64, 0.8), np.ones(5) / 5, "valid") + np.linspace(0, effect, 60)
    columns = {"time": 2.0 * np.arange(60), "fatigue_index": index, "fatigued": False}
    table = pd.DataFrame(columns | {"force_deficit": 0.0, "bout": 1, "window": 10.0})
    return fatigue.summarize_bouts(table)["p"]


def fit(rng, noise, r=0.0, scale=1.0):
    element = CIRCUIT["y0"] * (2j * np.pi * FREQS) ** CIRCUIT["alpha"]
    z = CIRCUIT["r_series"] + 1 / (1 / (scale * CIRCUIT["r_transfer"]) + element)
    z = z * (1 + noise * (wander(rng, 20, r) + 1j * wander(rng, 20, r)))
    return electrodes.fit_impedance(FREQS, z, verbose="error")


def impedance_errors(rng, effect, noise, r):
    found = fit(rng, noise, r)
    scores = [(getattr(found, k) - v) / found.standard_errors[k] for k, v in CIRCUIT.items()]
    return 2 * stats.norm.sf(np.abs(scores))


def impedance_trend(rng, effect):
    days = np.array([0, 1, 2, 4, 7, 14])
    fits = [fit(rng, 0.01 + 0.05 * day / 14, scale=1 + effect * day / 14) for day in days]
    return electrodes.impedance_trend(fits, days)["p"][[1] if effect else slice(None)]


def means(rng, effect, sizes, spread):
    return compare_means(rng.normal(effect, spread, sizes[0]), rng.normal(size=sizes[1])).p


def skewed_means(rng, effect):
    return compare_means(rng.lognormal(0, 0.5, 8) + effect, rng.lognormal(0, 0.5, 20)).p


def equivalence(rng, effect, margin):
    reference, other = rng.normal(10, 1.5, 8), rng.normal(12 - effect, 0.75, 20)
    return summarize_difference(reference, other, margin=margin)["p_equivalence"]


def curves(rng, effect, sizes, spread, fwhm=12, skewed=False, **options):
    white = (rng.normal(size=(n, 101)) for n in sizes)
    a, b = (ndimage.gaussian_filter1d(own, fwhm / 2.355, mode="wrap") for own in white)
    if skewed:
        a, b = np.abs(a), np.abs(b)
    return compare_curves(spread * a + effect * b.std(), b, n_permutations=199, **options).p


def phases(rng, effect, on, r, paired=False, column="p"):
    """Give the p of four measures that wander on their own, in phases with the probe ``on``."""
    tables, n = [], len(on)
    onsets = np.arange(n) % (n // 2) if paired else np.arange(n)
    for state in ("rest", "contraction"):
        values = {name: wander(rng, n, r) + effect * on for name in ("rms", "mean_frequency")}
        if column != "p":  # at the margin under the null, and within it by the effect
            values = {name: own + (3 - 2 * effect) * on for name, own in values.items()}
        columns = {"onset": onsets, "state": state, "condition": np.where(on, "on", "off")}
        tables.append(pd.DataFrame(columns | values | {"channel": "a", "unit": "V", "snr": np.nan}))
    names = [f"{a}_{b}" for a in ("rms", "mean_frequency") for b in ("rest", "contraction")]
    table = pd.concat(tables, ignore_index=True)
    return emg.compare_conditions(table, paired=paired, margins=dict.fromkeys(names, 3))[column][:4]


def patterns(rng, effect, n_trials, n_channels, smooth):
    values = ndimage.gaussian_filter1d(rng.normal(size=(4 * n_trials, n_channels)), smooth)
    values = values / values.std() + effect * np.sin(np.linspace(0, 5, n_channels))
    gestures = np.arange(4 * n_trials) // n_trials
    return emg.pattern_similarity(pd.DataFrame(np.exp(0.2 * values), gestures))["p"]


def clip(rng, contrast):
    """Give four frames from a probe held still, with the coupling of this placement."""
    depth, x = np.mgrid[:40, :120] * 0.2
    speckle = ndimage.gaussian_filter(rng.normal(size=x.shape), 1)
    disc = contrast * rng.normal(1, 0.05) * (np.hypot(x - 12, depth - 4) < 3.5)
    return 80 + disc + 12 * speckle / speckle.std() + rng.normal(0, 2, (4, *x.shape))


def images(rng, effect, n_clips, as_files=False):
    sets = [[clip(rng, contrast) for _ in range(n_clips)] for contrast in (24, 24 - effect)]
    sets = [[ultrasound.BModeImage(a, 0.2) for a in (own[0] if as_files else own)] for own in sets]
    return ultrasound.compare_images(*sets, target=(12, 4), backgrounds=[4, 20], radius=3)["p"]


ALTERNATING, BLOCKS = np.arange(24) % 2, np.arange(24) // 12
PATCHY, PERMUTED = np.where(np.arange(101) < 33, 3, 1), {"method": "permutation"}
TREND = "every trend: p, interval"
# Name, null, trial, simulations, and the effect for the power (in SDs, unless the null says).
CASES = [
    (TREND, "4 points, r = 0.5", partial(trend, n=4, r=0.5), 600, 10),
    (TREND, "7 points, r = 0.6", partial(trend, n=7, r=0.6), 600, 6),
    (TREND, "15 independent points", partial(trend, n=15, r=0), 600, 5),
    (TREND, "15 points, r = 0.8", partial(trend, n=15, r=0.8), 600, 5),
    (TREND, "30 points, r = 0.9", partial(trend, n=30, r=0.9), 600, 5),
    (TREND, "7 days of known errors, and as much wander, r = 0.6", partial(trend_of_days, between=1, r=0.6), 600, 7),
    (TREND, "7 days of known errors, 10 times the wander, r = 0.6", partial(trend_of_days, between=10, r=0.6), 600, 60),
    (TREND, "6 small counts", trend_of_counts, 600, 15),
    ("index_slopes: p", "15 contractions, r = 0.6", slopes, 150, 5),
    ("summarize_bouts: p", "60 overlapping windows, r = 0.8", bouts, 200, 5),
    ("impedance_trend: p", "noise grows from 1% to 6%; Rc rises by 30%", impedance_trend, 50, 0.3),
    ("fit_impedance: 1.96 errors", "even noise of 2%", partial(impedance_errors, noise=0.02, r=0), 120, None),
    ("fit_impedance: 1.96 errors", "noise falls from 5% to 0.5%", partial(impedance_errors, noise=np.geomspace(0.05, 0.005, 20), r=0), 120, None),
    ("fit_impedance: 1.96 errors", "drift in the sweep, r = 0.6", partial(impedance_errors, noise=0.02, r=0.6), 120, None),
    ("compare_means: p, interval", "8 against 20, SD 3 to 1", partial(means, sizes=(8, 20), spread=3), 3000, 3),
    ("compare_means: p, interval", "2 against 12, SD 2 to 1", partial(means, sizes=(2, 12), spread=2), 3000, 20),
    ("compare_means: p, interval", "8 against 20, log-normal", skewed_means, 3000, 1),
    ("compare_means: equivalent", "at the margin, 8 against 20", partial(equivalence, margin=2), 1500, 2),
    ("summarize_difference: equivalent", "at a margin of 20%", partial(equivalence, margin="20%"), 1500, 2),
    ("compare_curves: p", "8 against 20, SD 2 to 1", partial(curves, sizes=(8, 20), spread=2), 500, 3),
    ("compare_curves: p", "4 against 20, SD 3 to 1", partial(curves, sizes=(4, 20), spread=3), 500, 12),
    ("compare_curves: p", "8 against 8, SD 3 to 1 in a third", partial(curves, sizes=(8, 8), spread=PATCHY), 500, 2),
    ("compare_curves: p", "8 against 20, SD 2 to 1, rough", partial(curves, sizes=(8, 20), spread=2, fwhm=1), 500, 3),
    ("compare_curves: p", "6 pairs, one-sided", partial(curves, sizes=(6, 6), spread=1, paired=True, two_sided=False), 500, 2),
    ("compare_curves, permuted: p", "8 against 20, SD 2 to 1", partial(curves, sizes=(8, 20), spread=2, **PERMUTED), 500, 3),
    ("compare_curves, permuted: p", "5 against 15, SD 3 to 1", partial(curves, sizes=(5, 15), spread=3, **PERMUTED), 500, 9),
    ("compare_curves, permuted: p", "8 against 20, rectified", partial(curves, sizes=(8, 20), spread=1, skewed=True, **PERMUTED), 500, 2),
    ("compare_curves, permuted: p", "20 against 8, rectified, one-sided", partial(curves, sizes=(20, 8), spread=1, skewed=True, two_sided=False, **PERMUTED), 500, 2),
    ("compare_curves: p", "20 against 8, rectified, one-sided", partial(curves, sizes=(20, 8), spread=1, skewed=True, two_sided=False), 500, 2),
    ("compare_curves: p", "8 against 20, rectified", partial(curves, sizes=(8, 20), spread=1, skewed=True), 500, 2),
    ("compare_conditions: p", "12 + 12 alternating, r = 0.6", partial(phases, on=ALTERNATING, r=0.6), 100, 1.5),
    ("compare_conditions: p", "12 + 12 in blocks, r = 0.6", partial(phases, on=BLOCKS, r=0.6), 100, 3),
    ("compare_conditions: p", "12 pairs, r = 0.6", partial(phases, on=BLOCKS, r=0.6, paired=True), 100, 4),
    ("compare_conditions: equivalent", "at the margin, in blocks, r = 0.6", partial(phases, on=BLOCKS, r=0.6, column="p_equivalence"), 100, 3),
    ("pattern_similarity: p", "4 trials, 3 channels", partial(patterns, n_trials=4, n_channels=3, smooth=0.1), 200, 3),
    ("pattern_similarity: p", "5 trials, 8 independent channels", partial(patterns, n_trials=5, n_channels=8, smooth=0.1), 200, 1.5),
    ("pattern_similarity: p", "5 trials, 32 channels like their neighbours", partial(patterns, n_trials=5, n_channels=32, smooth=2), 200, 1.5),
    ("compare_images: p", "4 clips each; half the contrast", partial(images, n_clips=4), 200, 12),
    ("compare_images: p", "one clip each", partial(images, n_clips=1), 40, None),
    ("compare_images: p", "one clip each, saved frame by frame", partial(images, n_clips=1, as_files=True), 40, None),
]  # fmt: skip


def simulate(trial, count, effect, seed):
    rng = np.random.default_rng(seed)
    return np.concatenate([np.atleast_1d(trial(rng, effect)) for _ in range(max(round(count), 1))])


def rows(repeats: float = 1.0):
    for seed, (test, null, trial, count, effect) in enumerate(CASES):
        p = simulate(trial, repeats * count, 0, seed)
        found = effect and simulate(trial, repeats * count / 5, effect, seed)
        yield {
            "test": test,
            "null": null,
            "n": p.size,
            "false_positive": float(np.mean(p < 0.05)),
            "declined": float(np.mean(np.isnan(p))),
            "power": effect and float(np.mean(found < 0.05)),
        }
