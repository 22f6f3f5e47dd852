"""The ``p3`` analysis: an oddball task over days, with the panels of Tian's figure 3."""

from mne_epidermal.app.engine.job import Analysis

from ._group import analyse_group
from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(
    Settings, (("eeg",),), analyse_person, analyse_group, apart="session", summary=SUMMARY
)
