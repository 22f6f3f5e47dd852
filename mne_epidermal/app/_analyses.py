"""The analyses that a study file can name. Adding one is a module and a line here."""

from importlib import import_module

from ._job import Analysis

ANALYSES = {
    "compare": "._compare",
    "emg_fmri": "._emg_fmri",
    "fatigue": "._fatigue",
    "gestures": "._gestures",
    "p3": "._p3",
    "quality": "._quality",
    "scanner": "._scanner",
}


def load_analysis(name: str) -> Analysis:
    """Import an analysis on first use, so that no study waits for the libraries of others."""
    return import_module(ANALYSES[name], __package__).ANALYSIS
