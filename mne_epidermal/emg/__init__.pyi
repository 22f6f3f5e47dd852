from ._conditions import compare_conditions
from ._contractions import find_contractions, snap_cues
from ._envelope import envelope
from ._filter import filter_emg
from ._phases import find_phases, measure_phases
from ._quality import signal_quality
from ._repeatability import pattern_dissimilarity, pattern_similarity, rms_patterns
from ._windows import window_features

__all__ = [
    "compare_conditions",
    "envelope",
    "filter_emg",
    "find_contractions",
    "find_phases",
    "measure_phases",
    "pattern_dissimilarity",
    "pattern_similarity",
    "rms_patterns",
    "signal_quality",
    "snap_cues",
    "window_features",
]
