"""The analyses that a study file can name. Adding one is a module and a line here."""

from . import _compare, _emg_fmri, _fatigue, _gestures, _p3, _quality, _scanner
from ._job import Analysis

ANALYSES: dict[str, Analysis] = {
    "compare": _compare.ANALYSIS,
    "emg_fmri": _emg_fmri.ANALYSIS,
    "fatigue": _fatigue.ANALYSIS,
    "gestures": _gestures.ANALYSIS,
    "p3": _p3.ANALYSIS,
    "quality": _quality.ANALYSIS,
    "scanner": _scanner.ANALYSIS,
}
