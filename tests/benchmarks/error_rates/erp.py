"""Error rates of the P3's tests and intervals, on real EEG, and of the group's answer."""

import mne
import numpy as np
import pandas as pd
from scipy import signal
from support.recordings import DATA

from mne_epidermal import erp, stats
from mne_epidermal._log import collect_warnings
from mne_epidermal._signals.oddball import half_width
from mne_epidermal.io import read_raw

# Targets, standards, and how much noisier the targets are.
DESIGNS = [(40, 160, 1), (8, 32, 1), (20, 180, 2), (10, 60, 3), (5, 45, 2)]
RELIABLE = 0.7  # the usual bar for a reliability


def real_standards():
    """Gives one day's standards from a headband, in their order, and its times."""
    paths = sorted((DATA / "oddball_muse/session1").glob("*.csv"))
    with collect_warnings():
        runs = [erp.oddball_epochs(read_raw(path, unit="uV"), "2", "1") for path in paths]
        epochs = mne.concatenate_epochs(runs, verbose="error")["standard"].pick(["AF7", "AF8"])
    data = epochs.get_data()[..., 1::2]
    return data - data.mean(axis=0), epochs.times[1::2]


def session(rng, data, times, design):
    """Takes consecutive trials, and calls some targets, never two in a row."""
    n_target, n_standard, noisier = design
    n = n_target + n_standard
    own = np.roll(data, rng.integers(len(data)), axis=0)[:n]
    is_target = np.zeros(n, bool)
    is_target[np.sort(rng.choice(n_standard, n_target, replace=False)) + np.arange(n_target)] = True
    own[is_target] *= noisier
    return own, is_target


def as_epochs(data, is_target, times, p3=0.0):
    wave = p3 * np.exp(-0.5 * ((times - 0.35) / 0.06) ** 2)
    events = np.column_stack([np.arange(len(data)), 0 * is_target, 1 + is_target])
    info = mne.create_info(["a", "b"], 1 / (times[1] - times[0]), "eeg")
    data = data + np.multiply.outer(is_target, [wave, wave / 2])
    codes = {"standard": 1, "target": 2}
    return mne.EpochsArray(data, info, events, times[0], codes, verbose="error")


def verdicts(epochs, seed):
    with collect_warnings() as said:
        row = erp.measure_p3(epochs, picks="a").iloc[0]
    half = half_width(row["sme"], row["n_target"])
    is_found = erp.detect_p3(epochs, n_permutations=199, seed=seed).p <= 0.05
    pair = erp.compare_electrodes(epochs, {"a": "b"}).iloc[0]
    halves = erp.split_half_reliability(epochs, picks="a", n_splits=20)
    return {
        "erp.detect_p3: p": is_found,
        "erp.measure_p3: the report's interval of the amplitude": abs(row["amplitude"]) > half,
        "p3 report: 'There is a P3'": is_found and row["amplitude"] > half,
        "erp.measure_p3: a latency is given": np.isfinite(row["component_latency"]),
        "erp.measure_p3: 'misses the peak'": bool(said),
        "erp.compare_electrodes: interval": not pair["ci_low"] < 0 < pair["ci_high"],
        f"erp.split_half_reliability: above {RELIABLE}": halves["reliability"][0] > RELIABLE,
    }


def row(test, null, false, power=None):
    """``false`` has NaN where there was no answer."""
    false = np.asarray(false, float)
    return {
        "test": test,
        "null": null,
        "n": false.size,
        "false_positive": np.nansum(false) / false.size,
        "declined": np.isnan(false).mean(),
        "power": None if power is None else np.mean(np.asarray(power, float) == 1),
    }


def below(p):
    return np.where(np.isnan(p), np.nan, p < 0.05)


def one_person(repeats):
    (data, times), n = real_standards(), max(round(400 * repeats), 8)
    for design in DESIGNS:
        rng = np.random.default_rng(design)
        null, effect = (
            pd.DataFrame(
                verdicts(as_epochs(*session(rng, data, times, design), times, p3), seed)
                for seed in range(count)
            )
            for p3, count in ((0, n), (8e-6, n // 8))
        )
        words = "real EEG, {} targets and {} standards, targets {} times as noisy".format(*design)
        for test in null:
            power = None if "misses" in test else effect[test]
            yield row(test, f"{words} (power: a P3 of 8 µV)", null[test], power)
    for design in DESIGNS[:3]:
        rng, found = np.random.default_rng(design), []
        for _ in range(n):
            epochs = as_epochs(*session(rng, data, times, design), times, 8e-6)
            found.append(erp.measure_p3(epochs, picks="a", verbose="error").iloc[0])
        table = pd.DataFrame(found)
        off = (table["component_latency"] - 0.35).abs()
        missed = (off > half_width(table["component_latency_sme"], design[0])).where(off.notna())
        words = "a P3 of 8 µV in real EEG, {} targets and {} standards, targets {} times as noisy"
        yield row("erp.measure_p3: component_latency ± t errors", words.format(*design), missed)


def trend(rng, sme, memory, slope):
    """Gives the p of each measure, over days whose true amplitudes vary by 1 µV."""
    days = np.arange(sme.size)
    drift = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=sme.size + 30))
    amplitude = 8 + slope * days + drift[30:] + rng.normal(0, sme)
    lost = rng.poisson(1 + abs(slope) * days)
    table = {"amplitude": amplitude, "sme": sme, "snr": amplitude / sme, "channels_lost": lost}
    return erp.p3_trend(pd.DataFrame(table).assign(day=days)).set_index("measure")["p"]


def over_days(repeats):
    rng, n = np.random.default_rng(0), max(round(400 * repeats), 8)
    for words, sme, memory in (
        ("3 days", np.ones(3), 0),
        ("7 days, the first and last more precise", np.array([0.4, 1, 1, 1, 1, 1, 0.4]), 0),
        ("10 days that resemble their neighbours (r = 0.6)", np.full(10, 0.7), 0.6),
    ):
        null, effect = (
            pd.DataFrame(trend(rng, sme, memory, slope) for _ in range(count))
            for slope, count in ((0, n), (-1.2, n // 4))
        )
        for name in null:
            words_and_effect = f"{words} (power: 1.2 µV, or channels, a day)"
            yield row(
                f"erp.p3_trend: {name}", words_and_effect, below(null[name]), below(effect[name])
            )


def group(values):
    """Takes (study, person, session), and gives both tables."""
    index = pd.MultiIndex.from_product(
        map(range, values.shape), names=["study", "subject", "session"]
    )
    return stats.summarize_group(pd.Series(values.ravel(), index, name="value").reset_index())


def over_people(repeats):
    rng, n = np.random.default_rng(0), max(round(600 * repeats), 8)
    for n_people in (2, 3, 10):
        values = rng.normal(0, 2, (n, n_people, 1)) + rng.normal(0, [0.5, 1, 2], (n, n_people, 3))
        (means, tests), real = group(values), group(values[: n // 4] + np.array([0, 1.1, 0]))[1]
        words = f"{n_people} people, 3 sessions of unequal spread"
        missed = (means["ci_low"] * means["ci_high"] > 0).where(means["ci_low"].notna())
        yield row("stats.summarize_group: the mean's interval", words, missed[::3])
        words += " (power: a change of one SD)"
        yield row("stats.summarize_group: p", words, below(tests["p"][::3]), below(real["p"][::3]))
        any_pair = (below(own.groupby("study")["p_holm"].min()) for own in (tests, real))
        yield row("stats.summarize_group: p_holm, any pair", words, *any_pair)
    means, tests = group(rng.lognormal(0, 0.3, (n, 10, 1)) * rng.lognormal(0, 0.3, (n, 10, 2)))
    words, truth = "10 people with skewed values (log-normal, as an RMS)", np.exp(0.3**2)
    missed = (means["ci_low"] > truth) | (means["ci_high"] < truth)
    yield row("stats.summarize_group: the mean's interval", words, missed[::2])
    yield row("stats.summarize_group: p", words, below(tests["p"]))
    tests = group(rng.poisson(1, (n, 4, 2)))[1]
    yield row("stats.summarize_group: p", "4 people's counts of bad channels", below(tests["p"]))


def rows(repeats: float = 1.0):
    for part in (one_person, over_days, over_people):
        yield from part(repeats)
