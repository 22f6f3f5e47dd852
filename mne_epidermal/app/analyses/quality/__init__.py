"""The ``quality`` analysis: Rosati's evaluation of an array's EMG, and its trend over long wear."""

from mne_epidermal.app.engine.job import Analysis

from ._group import analyse_group
from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(
    Settings, (("emg",),), analyse_person, analyse_group, apart="recording", summary=SUMMARY
)
