from ._contractions import find_contractions, snap_cues
from ._envelope import envelope
from ._filter import filter_emg
from ._quality import signal_quality
from ._repeatability import pattern_dissimilarity, pattern_similarity, rms_patterns
from ._windows import window_features

__all__ = [
    "envelope",
    "filter_emg",
    "find_contractions",
    "pattern_dissimilarity",
    "pattern_similarity",
    "rms_patterns",
    "signal_quality",
    "snap_cues",
    "window_features",
]
