"""Decoding real gestures and grips beside peers, live control, and its time and memory.

Name functions as arguments to run only those.
"""

import copy
import subprocess
import sys
import tempfile
import time
from itertools import permutations, product
from pathlib import Path

import mne
import numpy as np
from mne_bids import BIDSPath
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.metrics import balanced_accuracy_score, r2_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR
from support import gestures
from support.recordings import DATA, require_data

import mne_epidermal as epi
from mne_epidermal.decoding import EMGRegressor, GestureClassifier, StreamDecoder


def accuracy():
    people = [[gestures.armband(DATA, p, s)[:2] for s in ("train", "test")] for p in range(1, 7)]
    grid = [gestures.grid(DATA, session)[:2] for session in ("Train", "Test")]
    slow = [gestures.shifted(DATA, person, "training") for person in range(10)]
    for name, make in {
        "auto": lambda sfreq: GestureClassifier("auto", sfreq),
        "Hudgins, LDA": lambda sfreq: GestureClassifier("tian", sfreq),
        "pyRiemann": lambda _: make_pipeline(
            Covariances("oas"),
            TangentSpace(),
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        ),
    }.items():
        start = time.perf_counter()
        fitted = make(1000).fit(*grid[0])
        seconds = time.perf_counter() - start
        scores = [
            np.mean([make(1000).fit(*train).score(*test) for train, test in people]),
            fitted.score(*grid[1]),
            np.mean(
                [
                    cross_val_score(make(200), x, y, groups=r, cv=LeaveOneGroupOut()).mean()
                    for x, y, r in slow
                ]
            ),
        ]
        print(
            f"{name}: 3DC, grid, 200 Hz: {np.round(100 * np.array(scores), 1)}; grid fitted in "
            f"{seconds:.1f} s"
        )


def adaptation():
    rows = []
    for person in range(10):
        before = GestureClassifier(sfreq=200).fit(*gestures.shifted(DATA, person, "training")[:2])
        trials = [gestures.shifted(DATA, person, f"trial_{n}") for n in (1, 2, 3, 4)]
        x, y, repetition = map(np.concatenate, zip(*trials, strict=True))
        first = (repetition == 0) & (np.arange(y.size) < trials[0][1].size)
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(first))
        ring = epi.electrodes.ElectrodeArray.ring(8)
        models = [before] + [
            copy.deepcopy(before).adapt(x[index], labels, array=ring)
            for index, labels in (
                (shuffled, None),
                (shuffled, y[shuffled]),
                (shuffled[y[shuffled] < 3], None),
            )
        ]
        rows.append(
            [100 * model.score(x[~first], y[~first]) for model in models]
            + [models[1].shift_, models[3].shift_]
        )
    print(
        "Turned band: as trained, adapted, with labels, from 3 of 5 gestures: "
        f"{np.mean(rows, axis=0)[:4].round(1)}"
    )
    return rows


def calibration_error(classifier, x, y):
    shares = classifier.predict_proba(x)
    confidence, right = shares.max(axis=1), classifier.classes_[shares.argmax(axis=1)] == y
    return np.abs(np.bincount((10 * confidence).astype(int), confidence - right)).sum() / len(y)


def robustness():
    signs = np.where(np.isin(np.arange(10), [1, 4, 8]), -1, 1)[:, None]
    for method in ("auto", "tian"):
        rows = []
        for person in range(1, 7):
            train, (x, y) = (gestures.armband(DATA, person, s)[:2] for s in ("train", "test"))
            fitted = GestureClassifier(method, 1000).fit(*train)
            gains = np.random.default_rng(person).lognormal(0, 0.2, (10, 1))
            scores = [fitted.score(x * factor, y) for factor in (1, signs, 0.6, 1.6, gains)]
            rows.append([*scores, calibration_error(fitted, x, y)])
        print(
            f"{method}, 3DC: as recorded, 3 leads reversed, x 0.6, x 1.6, gains off by 20%; "
            f"calibration error: {np.round(100 * np.mean(rows, axis=0), 1)}"
        )


def other_days():
    periods, rows = [(1, 2, 3, 4), (30, 31), (69, 70, 71, 72), (106, 107)], []
    for train in periods:
        x, y = gestures.days(DATA, *train)
        fitted = [GestureClassifier(method, 2048).fit(x, y) for method in ("auto", "tian")]
        tests = [gestures.days(DATA, *test) for test in periods if test != train]
        rows += [[100 * own.score(*test) for own in fitted] for test in tests]
    print(
        f"One period of days to another, auto and Hudgins: {np.mean(rows, axis=0).round(1)}; "
        f"auto's least lead in {len(rows)} splits: {-np.diff(rows).max():.1f}"
    )


def _live(classifier, emg, cue, steady):
    """Give the decisions, the cue at each, and which come 1.5 s or more into a contraction."""
    decisions = StreamDecoder(classifier, steady=steady).push(emg)
    ends = np.array([round(200 * d.time) - 1 for d in decisions])
    held = (cue[ends] != "rest") & (cue[np.maximum(ends - 300, 0)] != "rest")
    return np.array([d.label or "rest" for d in decisions]), cue[ends], held


def _felt(classifier, emg, cue, steady):
    """Give wrong activations a contraction, the share held, and each contraction's delay."""
    labels, cues, held = _live(classifier, emg, cue, steady)
    wrong = np.sum(~np.isin(labels[1:], np.unique(cue)) & (labels[1:] != labels[:-1]))
    onsets = np.flatnonzero((cues[1:] != "rest") & (cues[:-1] == "rest"))[:3] + 1
    hits = [np.flatnonzero(labels[n : n + 200] == cues[n]) for n in onsets]
    delays = [0.025 * own[0] if own.size else np.nan for own in hits]
    return wrong / 3, np.mean((labels == cues)[held]), delays


def live_control():
    felt, fired = {}, {False: [], True: []}
    for person, session in product((1, 2, 3, 4), (1, 2, 3)):
        emg, cues = gestures.continuous(DATA, person, session)
        x, y = gestures.settled(emg[..., :6000], cues[:, :6000])
        fitted = GestureClassifier(sfreq=200).fit(x, y)
        later = gestures.continuous(DATA, person, session % 3 + 1)
        for gesture in range(1, 8):
            same, other = ([own[gesture, ..., 6000:] for own in s] for s in ((emg, cues), later))
            taught = ~np.isin(y, np.setdiff1d(same[1], "rest"))
            without = GestureClassifier(sfreq=200).fit(x[taught], y[taught])
            for steady in (False, True):
                for name, test in (("same", same), ("another", other)):
                    felt.setdefault((name, steady), []).append(_felt(fitted, *test, steady))
                labels, _, held = _live(without, *same, steady)
                fired[steady].append(np.mean(labels[held] != "rest"))
    for (name, steady), rows in felt.items():
        wrong, held, delays = zip(*rows, strict=True)
        more = np.concatenate(delays) - np.concatenate([row[2] for row in felt[name, False]])
        print(
            f"{name} session, {steady=}: {np.mean(wrong):.2f} wrong a contraction, held "
            f"{np.mean(held):.1%}, later by {np.nanmean(more):.2f} s (median "
            f"{np.nanmedian(more):.2f})"
        )
    print(f"Untaught fires, plain: {np.mean(fired[False]):.1%}; steady: {np.mean(fired[True]):.1%}")


def safe_adaptation():
    changes, ring = [], epi.electrodes.ElectrodeArray.ring(8)
    for person, (first, second) in product((1, 2, 3, 4), permutations((1, 2, 3), 2)):
        emg, cues = gestures.continuous(DATA, person, first)
        fitted = GestureClassifier(sfreq=200).fit(
            *gestures.settled(emg[..., :6000], cues[:, :6000])
        )
        emg, cues = gestures.continuous(DATA, person, second)
        x, y = gestures.settled(emg[..., 2000:], cues[:, 2000:])
        before = balanced_accuracy_score(y, fitted.predict(x))
        new = np.lib.stride_tricks.sliding_window_view(emg[..., :2000], 40, 2)[:, :, ::20]
        fitted.adapt(np.concatenate(new.swapaxes(1, 2)), array=ring)
        changes.append(100 * (balanced_accuracy_score(y, fitted.predict(x)) - before))
    print(
        f"Adapted to {len(changes)} sessions that were not turned: {min(changes):.1f} to "
        f"{max(changes):.1f} points; {np.count_nonzero(changes)} changed"
    )


def force():
    amplitude = FunctionTransformer(lambda x: np.abs(x).mean(axis=(1, 2))[:, None])
    logs = [FunctionTransformer(lambda x: np.log(np.abs(x).mean(axis=2))), StandardScaler()]
    for name, model in {
        "EMGRegressor": EMGRegressor(200),
        "mean amplitude": make_pipeline(amplitude, LinearRegression()),
        "ridge": make_pipeline(*logs, RidgeCV()),
        **{
            f"SVR, C={cost}, epsilon={e}": make_pipeline(*logs, SVR(C=cost, epsilon=e))
            for cost, e in product((0.1, 0.3, 1), (0.02, 0.05))
        },
    }.items():
        scores = []
        for x, y in gestures.grips(DATA):
            half = len(y) // 2
            first = model.fit(x[half + 3 :], y[half + 3 :]).predict(x[:half])
            second = model.fit(x[: half - 3], y[: half - 3]).predict(x[half:])
            scores.append(r2_score(y, np.r_[first, second]))
        print(f"Grip force, {name}: R2 {np.mean(scores):.3f} {np.round(scores, 3)}")


PEAK = """
import sys
from mne_epidermal.cli import main
main(["run", "bids", "out", "participant", "--config", "study.toml"])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def memory():
    for minutes in (2, 10) if sys.platform == "linux" else ():
        raw = epi.simulation.simulate_gestures(
            n_repetitions=minutes, n_channels=64, hold=11.9, pause=0.1
        )
        with tempfile.TemporaryDirectory() as folder:
            epi.bids.write_raw_bids(raw, BIDSPath("01", task="a", root=Path(folder, "bids")))
            Path(folder, "study.toml").write_text('[task.a]\nanalysis = "gestures"')
            start = time.perf_counter()
            said = subprocess.check_output([sys.executable, "-c", PEAK], cwd=folder)
        print(
            f"gestures, {minutes} min of 64 simulated channels: "
            f"{int(said.split()[-1]) / 1024:.0f} MB, {time.perf_counter() - start:.0f} s"
        )


def latency():
    raw = epi.emg.filter_emg(
        epi.simulation.simulate_gestures(n_channels=10), 20, 450, line_freq=50, causal=True
    )
    classifier = GestureClassifier().fit(epi.decoding.make_windows(raw))
    for steady in (False, True):
        decoder, times = StreamDecoder(classifier, steady=steady), []
        for chunk in np.tile(raw.get_data().reshape(10, -1, 25).transpose(1, 0, 2), (3, 1, 1)):
            start = time.perf_counter()
            if decoder.push(chunk):
                times.append(time.perf_counter() - start)
        middle, slow = np.quantile(times, [0.5, 0.99]) / 0.025
        print(f"A live decision, {steady=}: {middle:.1%} of its step; 99th percentile {slow:.1%}")


if __name__ == "__main__":
    mne.set_log_level("error")
    real = [accuracy, robustness, other_days, adaptation, safe_adaptation, live_control, force]
    for measure in [latency, memory, *real]:
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            if measure in real:
                require_data(sys.exit)
            measure()
