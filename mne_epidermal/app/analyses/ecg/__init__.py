"""The ``ecg`` analysis: the heart's rate and variability, and how well each lead shows it."""

from mne_epidermal.app.engine.job import Analysis

from ._group import analyse_group
from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(
    Settings,
    (("eeg", "emg", "physio"),),
    analyse_person,
    analyse_group,
    apart="session",
    summary=SUMMARY,
)
