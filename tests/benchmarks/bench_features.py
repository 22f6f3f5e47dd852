"""Hudgins's four features beside LibEMG."""

import tempfile
import tracemalloc
from pathlib import Path

import mne
import numpy as np
from measure import best_time, run_peer
from support.helpers import make_raw, noise

from mne_epidermal.emg import window_features

if __name__ == "__main__":
    mne.set_log_level("error")
    raw = make_raw(noise(8, 600_000))
    ours = best_time(lambda: window_features(raw, "hudgins", duration=0.2, step=0.025))
    tracemalloc.start()
    window_features(raw, "hudgins", duration=0.2, step=0.025)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "data.npy"), raw.get_data())
        theirs = run_peer("libemg", "peer_libemg.py", Path(folder, "data.npy"))
    print(
        f"10 min of 8 channels: {ours:.3f} s, {theirs / ours:.1f} x LibEMG's speed, {peak:.0f} MB"
    )
