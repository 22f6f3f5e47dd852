"""The analyses that a study file can name. Adding one is a module and a line here."""

from . import _gestures, _quality, _scanner
from ._job import Analysis

ANALYSES: dict[str, Analysis] = {
    "gestures": _gestures.ANALYSIS,
    "quality": _quality.ANALYSIS,
    "scanner": _scanner.ANALYSIS,
}
