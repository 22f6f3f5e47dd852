"""The ``scanner`` analysis: cleaning alone, with the cleaned recordings as derivatives."""

from mne_epidermal.app.engine.job import Analysis

from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(
    Settings, (("eeg", "emg"), ("physio",)), analyse_person, apart="recording", summary=SUMMARY
)
