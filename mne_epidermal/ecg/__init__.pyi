from ._find.heartbeats import find_heartbeats
from ._mean_beat import beat_snr, mean_beat
from ._remove import remove_ecg
from ._variability import beat_intervals, heart_rate_variability

__all__ = [
    "beat_intervals",
    "beat_snr",
    "find_heartbeats",
    "heart_rate_variability",
    "mean_beat",
    "remove_ecg",
]
