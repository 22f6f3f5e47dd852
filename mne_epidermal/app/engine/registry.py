"""The analyses that a study file can name. Adding one is a folder and a line here."""

from importlib import import_module

from .job import Analysis

ANALYSES = {
    "compare": "mne_epidermal.app.analyses.compare",
    "ecg": "mne_epidermal.app.analyses.ecg",
    "emg_fmri": "mne_epidermal.app.analyses.emg_fmri",
    "fatigue": "mne_epidermal.app.analyses.fatigue",
    "force": "mne_epidermal.app.analyses.force",
    "gestures": "mne_epidermal.app.analyses.gestures",
    "p3": "mne_epidermal.app.analyses.p3",
    "quality": "mne_epidermal.app.analyses.quality",
    "scanner": "mne_epidermal.app.analyses.scanner",
}


def load_analysis(name: str) -> Analysis:
    """Import an analysis on first use, so that no study waits for the libraries of others."""
    return import_module(ANALYSES[name]).ANALYSIS


def topic_of(name: str) -> str:
    """Say in a few words what an analysis is about."""
    summary = load_analysis(name).summary if name in ANALYSES else None
    return summary.topic if summary else name
