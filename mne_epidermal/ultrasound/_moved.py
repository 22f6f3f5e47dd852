"""Functions of ``emg`` that were released under ``ultrasound``, and keep those names."""

from mne_epidermal.emg import compare_conditions, find_phases, measure_phases

__all__ = ["compare_conditions", "find_phases", "measure_phases"]
