"""
Is my electrode any good?
=========================

Three questions for a new electrode: how it meets the skin, how far its EMG stands above the noise,
and whether the same gesture looks the same each time. :doc:`/electrodes` and :doc:`/emg` explain
the results, and the methods.
"""

# %%
import mne
import numpy as np
from scipy.io import loadmat

import mne_epidermal as epi

mne.set_log_level("warning")

# %%
# Impedance
# ---------
# These spectra are **simulated**, for meshes that cover more and more of the skin. Read your own
# with :func:`~mne_epidermal.electrodes.read_impedance`. The fit needs no starting guess.
# It warns where a spectrum ends too low to determine the small series resistance.

rng, freqs, fits = np.random.default_rng(0), np.logspace(0, 4, 41), {}
fill = [30, 50, 70, 100]
for percent in fill:
    transfer = 900e3 - 5e3 * percent
    z = 330 + transfer / (1 + (2j * np.pi * freqs) ** 0.85 * 5e-10 * percent * transfer)
    fits[f"{percent}%"] = epi.electrodes.fit_impedance(freqs, z * rng.normal(1, 0.02, freqs.size))
epi.viz.plot_bode(fits)
fits["100%"].to_dataframe()

# %%
# Signal and noise
# ----------------
# From here on the EMG is real: four recordings of a flexible grid. We keep the middle three
# seconds of each gesture, and mark the changes between them as bad, so that they are no rest.

folder = epi.datasets.fetch("gestures_flexible_grid")
print(epi.datasets.credit("gestures_flexible_grid"))
names, runs = np.array(["rest", "fist", "raise", "lower", "open"]), []
for file in sorted(folder.glob("001-Session1Train/*.mat")):
    settings = loadmat(file, simplify_cells=True)["p"]
    run = epi.io.read_raw(file, sfreq=1000, ch_types="emg", unit=1e-3 * settings["lsbmV"])
    notes = mne.Annotations(5 * np.arange(5) + 1, 3, names[[0, *settings["sequence"]]])
    notes.append(5 * np.arange(1, 6) - 1, 2, "BAD_change")
    runs.append(run.pick(run.ch_names[:64]).set_annotations(notes).crop(0, 26))
raw = mne.concatenate_raws(runs)
quality = epi.emg.signal_quality(raw, raw.annotations).set_index("channel")
quality[["snr", "median_frequency", "mains_share", "bad", "reason"]].head()

# %%
# An electrode may also fail for a moment only. In the last recording, these stretches would be left
# out once they are added to its annotations.

artifacts = epi.emg.annotate_artifacts(run)
epi.viz.plot_artifacts(run, artifacts)

# %%
# A map shows where on the arm the signal is. The channels are put in the grid's order first.

order = [f"ch{n}" for n in loadmat(folder / "arraymap.mat")["arraymap"].T.flat]
renamed = dict(
    zip(order, (array := epi.electrodes.ElectrodeArray.grid(4, 16, 0.014)).names, strict=True)
)
epi.viz.plot_heatmap(quality["snr"].rename(renamed), array, label="SNR (dB)")

# %%
# Repeatability
# -------------
# Each trial gives a pattern of RMS over the electrodes. A good array gives the same pattern for
# the same gesture, and different ones for different gestures.

filtered = epi.emg.filter_emg(raw.rename_channels(renamed), "rosati", line_freq=60)
patterns = epi.emg.rms_patterns(filtered, labels=list(names[1:]))
epi.viz.plot_bubbles(patterns.loc[["fist"]], array)
epi.viz.plot_dissimilarity(epi.emg.pattern_dissimilarity(patterns))
epi.emg.pattern_similarity(patterns)
