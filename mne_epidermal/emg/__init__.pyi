from ._arrays.interpolate import interpolate_bads
from ._arrays.velocity import conduction_velocity
from ._artifacts import annotate_artifacts
from ._conditions import compare_conditions
from ._contractions import find_contractions, snap_cues
from ._envelope import envelope
from ._filter import filter_emg
from ._phases import find_phases, measure_phases
from ._quality import signal_quality
from ._repeatability import pattern_dissimilarity, pattern_similarity, rms_patterns
from ._windows import window_features

__all__ = [
    "annotate_artifacts",
    "compare_conditions",
    "conduction_velocity",
    "envelope",
    "filter_emg",
    "find_contractions",
    "find_phases",
    "interpolate_bads",
    "measure_phases",
    "pattern_dissimilarity",
    "pattern_similarity",
    "rms_patterns",
    "signal_quality",
    "snap_cues",
    "window_features",
]
