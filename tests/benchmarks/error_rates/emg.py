"""Error rates of contractions, of the channels' flags and of the fatigue verdict."""

import numpy as np
from scipy import signal
from support.helpers import make_raw, quiet
from support.real_emg import (
    faded_in,
    graded_grips,
    maximal_hold,
    muscle,
    real_grips,
    rest_and_contraction,
)
from support.recordings import DATA

from mne_epidermal.emg import find_contractions, signal_quality
from mne_epidermal.fatigue import FatigueMonitor
from mne_epidermal.io import read_raw


def row(test, null, wrong, power=None):
    """``wrong`` has a truth value for each simulation, or None where there was no answer."""
    return {
        "test": test,
        "null": null,
        "n": len(wrong),
        "false_positive": np.mean([bool(one) for one in wrong]),
        "declined": np.mean([one is None for one in wrong]),
        "power": None if power is None else np.mean(power),
    }


def fatigued(raw, fresh=10, force="force"):
    try:
        return FatigueMonitor(force, fresh).fit(raw).transform(raw)["fatigued"].any()
    except ValueError:
        return None


def verdicts(rng, repeats):
    test, count = "FatigueMonitor.transform: any fatigued", max(round(20 * repeats), 2)
    yield row(
        test,
        "simulated graded grips, each person with their own curves, posture and noise",
        [fatigued(graded_grips(rng)) for _ in range(5 * count)],
    )
    yield row(
        test,
        "a simulated hold that eases to half (power: its spectrum also slows by 25%)",
        [fatigued(maximal_hold(rng, slowed=0), 15) for _ in range(count)],
        [fatigued(maximal_hold(rng, slowed=0.25), 15) for _ in range(count)],
    )
    if DATA.is_dir():
        wrong = [fatigued(raw, force=raw.ch_names[0]) for raw in real_grips(DATA)]
        yield row(test, "real graded grips", wrong)


def flags(rng, repeats):
    times, count = np.arange(20_000) / 1000, max(round(10 * repeats), 1)

    def array(rate, heart=0):
        effort = 0.1 + (times * rate % 1 < 0.4)
        gains = 5e-5 * rng.lognormal(0, 0.4, (8, 1))
        values = gains * (effort * [muscle(rng, times.size) for _ in gains] + heart)
        return signal_quality(make_raw(values))["bad"].tolist()

    power = None
    if DATA.is_dir():
        ecg = read_raw(DATA / "ecg_mitdb/100.hea").crop(0, 21).get_data()[0]
        ecg = signal.resample_poly(ecg - np.median(ecg), 25, 9)[: times.size]
        power = [bad for _ in range(count) for bad in array(0.2, 0.5 * ecg / ecg.std())]
    yield row(
        "signal_quality: bad",
        "simulated bursts and tremor, 0.2 to 10 a second (power: a real ECG at half their RMS)",
        [bad for rate in np.geomspace(0.2, 10, 2 * count) for bad in array(rate)],
        power,
    )


def onsets(rng, repeats):
    devices = {
        "3dc": "3DC ring",
        "myo": "Myo",
        "shift": "Myo, other people",
        "grid": "flexible grid",
    }
    for device, name in devices.items():
        pairs, missed, has_ecg = list(rest_and_contraction(DATA, device)), [], []
        for rest, active, sfreq in pairs[:: max(round(1 / repeats), 1)]:
            for beside in (0, 0, 6):
                raw, onset = faded_in(rest, active, sfreq, rng, beside)
                missed.append(not np.any(np.abs(find_contractions(raw).onset - onset) < 0.0251))
            if device == "myo":
                has_ecg += (signal_quality(raw)["ecg_share"] > 0.05).tolist()
        yield row("find_contractions: no onset within 25 ms", f"real, at 10 dB: {name}", missed)
        if has_ecg:
            yield row("signal_quality: ECG", "real forearm EMG", has_ecg)


def rows(repeats: float = 1.0):
    rng = np.random.default_rng(0)
    with quiet():
        found = [*verdicts(rng, repeats), *flags(rng, repeats)]
        found += onsets(rng, repeats) if DATA.is_dir() else []
    yield from found
