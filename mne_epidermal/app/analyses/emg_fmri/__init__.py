"""The ``emg_fmri`` analysis: from EMG in the scanner and BOLD to a corrected map."""

from mne_epidermal.app.engine.job import Analysis

from ._group import analyse_group
from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(
    Settings,
    (("emg", "eeg", "physio"),),
    analyse_person,
    analyse_group,
    apart="session",
    summary=SUMMARY,
)
