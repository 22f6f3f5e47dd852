"""The real gesture recordings as windows of 200 ms every 100 ms: (X, y, repetition)."""

import re

import numpy as np
import scipy.io
from numpy.lib.stride_tricks import sliding_window_view

from mne_epidermal.emg import filter_emg
from support.helpers import make_raw


def _cut(trials, sfreq):
    parts = [
        sliding_window_view(x, sfreq // 5, 1)[:, :: sfreq // 10].transpose(1, 0, 2)
        for x, *_ in trials
    ]
    sizes = [len(part) for part in parts]
    return np.concatenate(parts), *(
        np.repeat([trial[n] for trial in trials], sizes) for n in (1, 2)
    )


def _tables(folder, sfreq):
    trials = []
    for path in sorted([*folder.glob("*.txt"), *folder.glob("*.csv")]):
        repetition, label = map(int, re.findall(r"\d+", path.stem)[-2:])
        trials.append((np.loadtxt(path, delimiter=",").T, label, repetition))
    return _cut(trials, sfreq)


def armband(data, person, session):
    return _tables(data / f"gestures_3dc/Participant{person}/{session}/EMG", 1000)


def shifted(data, person, session):
    return _tables(data / f"gestures_shift/subject{person}/{session}", 200)


def grid(data, session):
    trials = []
    for number, path in enumerate(
        sorted((data / "gestures_flexible_grid").glob(f"*{session}*/*.mat"))
    ):
        content = scipy.io.loadmat(path, simplify_cells=True)
        raw = make_raw(content["raw"].T[:64] * content["p"]["lsbmV"] * 1e-3)
        x = filter_emg(raw, 20, 450, line_freq=60).get_data()
        for n, label in enumerate([0, *content["p"]["sequence"]]):
            trials.append((x[:, 5000 * n + 1000 : 5000 * n + 4000], label, number))
    return _cut(trials, 1000)


def days(data, *numbers):
    """One person on these days, as (X, y)."""
    files = (np.load(data / f"gestures_days/day{number:03}.npz") for number in numbers)
    trials = [(x.astype(float), n, 0) for own in files for n, x in enumerate(own["emg"])]
    return _cut(trials, 2048)[:2]


def continuous(data, person, session):
    """A minute for each gesture, 5 s on and off: EMG (gesture, channel, time), and the cues."""
    saved = np.load(data / f"gestures_continuous/person{person}_session{session}.npz")
    return saved["emg"].astype(float), saved["names"][saved["cue"]]


def settled(emg, cues):
    """The windows of `continuous` that start a second or more after the cue changed, as (X, y)."""
    x, y = (
        np.concatenate([sliding_window_view(own, 240, 1)[:, ::20].swapaxes(0, 1) for own in part])
        for part in (emg, cues[:, None])
    )
    kept = y[:, 0, 0] == y[:, 0, -1]
    return x[kept, :, 200:], y[kept, 0, 0]


def grips(data):
    """Each recording of grip force, as windows every 50 ms and the force at their ends."""
    for path in sorted((data / "grip_force").glob("*.npz")):
        saved = np.load(path)
        x = sliding_window_view(saved["emg"].astype(float), 40, 1)[:, ::10].swapaxes(0, 1)
        yield x, saved["force"][39::10]
