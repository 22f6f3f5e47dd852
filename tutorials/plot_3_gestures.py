"""
Gestures: train, evaluate, adapt, go live
=========================================

We decode four gestures and rest from a real flexible grid, worn in two sessions.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.io import loadmat

import mne_epidermal as epi

mne.set_log_level("warning")
folder = epi.datasets.fetch("gestures_flexible_grid")
print(epi.datasets.credit("gestures_flexible_grid"))
names = np.array(["rest", "fist", "raise", "lower", "open"])
grid = loadmat(folder / "arraymap.mat")["arraymap"]


def read(file: str, rows: slice) -> mne.io.BaseRaw:
    """Read some rows of the grid, with the gestures as annotations."""
    settings = loadmat(folder / file, simplify_cells=True)["p"]
    raw = epi.io.read_raw(folder / file, sfreq=1000, ch_types="emg", unit=1e-3 * settings["lsbmV"])
    raw.pick([f"ch{n}" for n in grid[rows].flat])
    raw.rename_channels({name: f"E{n}" for n, name in enumerate(raw.ch_names, 1)})
    return raw.set_annotations(
        mne.Annotations(5 * np.arange(5), 5, names[[0, *settings["sequence"]]])
    )


def windows(session: str, runs: list[int], rows: slice) -> mne.BaseEpochs:
    """Filter forwards only, as a live system must, and cut windows clear of the changes."""
    raw = mne.concatenate_raws([read(f"001-{session}/001-00{run}.mat", rows) for run in runs])
    raw = epi.emg.filter_emg(raw, 20, 450, line_freq=60, causal=True)
    return epi.decoding.make_windows(raw, step=0.1, trim=1)


# %%
# Evaluate without leakage
# ------------------------
# Windows overlap, so a random split would test on near copies of the training data.
# :func:`~mne_epidermal.decoding.evaluate` leaves out whole repetitions.

train = windows("Session1Train", [1, 2, 3, 4], slice(0, 8))
result = epi.decoding.evaluate(epi.decoding.GestureClassifier(), train, by="repetition")
print(f"accuracy {result.accuracy:.1%}, chance {result.chance:.1%}")
print(result.control)  # wrong activations a minute, missed contractions, and delay in seconds
epi.viz.plot_confusion(result.confusion)

# %%
# After re-donning
# ----------------
# To mimic an array that was put on again two electrodes further round the arm, we take other rows
# of the grid from the second session. One unlabelled run is enough to find the move.

classifier = epi.decoding.GestureClassifier().fit(train)
test = windows("Session2Test", [2, 3, 4], slice(2, 10))
before = classifier.score(test)
classifier.adapt(
    windows("Session2Test", [1], slice(2, 10)),
    array=epi.electrodes.ElectrodeArray.grid(8, 4, 0.014),
)
print(f"{before:.1%} before, {classifier.score(test):.1%} after a shift of {classifier.shift_}")

# %%
# Live
# ----
# The decoder takes unfiltered samples in chunks of any size, and applies the training's filters
# itself. ``mne-epidermal stream`` does this on an LSL stream, from ``classifier.save(...)``. With
# ``steady=True`` it names a gesture only once the EMG looks like it, and gives ``None`` until then.

raw = read("001-Session2Test/001-004.mat", slice(2, 10))
decoder, decisions = epi.decoding.StreamDecoder(classifier, steady=True), []
for chunk in np.array_split(raw.get_data(tmax=25), 250, axis=1):
    decisions += decoder.push(chunk)

_, ax = plt.subplots(figsize=(7, 2.6), layout="constrained")
notes = raw.annotations
ax.barh(list(notes.description), notes.duration, left=notes.onset, color="0.85", label="cue")
ax.plot(
    [d.time for d in decisions], [d.label or "unsure" for d in decisions], "|", label="decision"
)
ax.set(xlabel="Time (s)")
ax.legend()
