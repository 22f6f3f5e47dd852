"""
Heartbeats and their variability
================================

We measure heart rate variability, compare two ECG electrodes, and take the heart out of EMG. These
recordings are **simulated**. :doc:`/ecg` explains each measure, and the methods.
"""

# %%
import mne

import mne_epidermal as epi

mne.set_log_level("warning")
raw, _ = epi.simulation.simulate_ecg(300, ectopic=0.02, noise={"gel": 1e-5, "tattoo": 3e-5})

# %%
# Heart rate variability
# ----------------------
# Only the intervals between two normal beats are measured. An ectopic beat spoils two: the short
# one before it, and the pause after it.

beats = epi.ecg.find_heartbeats(raw)
epi.viz.plot_intervals(epi.ecg.beat_intervals(beats, raw=raw))
measures = epi.ecg.heart_rate_variability(beats, raw=raw)
measures[["mean_hr", "sdnn", "rmssd", "n_normal", "n_ectopic"]].to_frame("value").round(3)

# %%
# Compare electrodes
# ------------------
# Both leads are measured on the same beats. The tattoo was given three times the gel's noise.

table = epi.ecg.beat_snr(raw, beats)
table[["amplitude", "noise"]] *= 1e6  # µV
table[["channel", "amplitude", "noise", "snr"]].round(1)

# %%
# Take the heart out of EMG
# -------------------------
# On the trunk, the heart shows in the EMG. Averaged around the beats, it should be gone afterwards.

emg = epi.simulation.simulate_emg([0.2] * 30_000, n_channels=4, sfreq=1000)
trunk, _ = epi.simulation.add_ecg(emg)
cleaned = epi.ecg.remove_ecg(trunk)
epi.viz.plot_beat_average(trunk, cleaned, epi.ecg.find_heartbeats(trunk), picks="emg")
