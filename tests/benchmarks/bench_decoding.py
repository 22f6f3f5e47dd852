"""Accuracy on real gestures beside two peers, adaptation, and the time of a live decision."""

import copy
import sys
import time

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from support import gestures
from support.recordings import DATA, require_data

import mne_epidermal as epi
from mne_epidermal.decoding import GestureClassifier, StreamDecoder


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


def latency():
    raw = epi.emg.filter_emg(
        epi.simulation.simulate_gestures(n_channels=10), 20, 450, line_freq=50, causal=True
    )
    decoder = StreamDecoder(GestureClassifier().fit(epi.decoding.make_windows(raw)))
    times = []
    for chunk in np.tile(raw.get_data().reshape(10, -1, 25).transpose(1, 0, 2), (3, 1, 1)):
        start = time.perf_counter()
        if decoder.push(chunk):
            times.append(time.perf_counter() - start)
    print(f"99th percentile of a live decision: {np.quantile(times, 0.99) / 0.025:.1%} of its step")


if __name__ == "__main__":
    mne.set_log_level("error")
    latency()
    require_data(sys.exit)
    accuracy()
    adaptation()
