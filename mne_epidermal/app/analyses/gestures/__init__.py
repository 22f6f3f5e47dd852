"""The ``gestures`` analysis: decoding, trained and tested on separate recordings."""

from mne_epidermal.app.engine.job import Analysis

from ._group import analyse_group
from ._participant import analyse_person
from ._settings import Settings
from ._summary import SUMMARY

ANALYSIS = Analysis(Settings, (("emg",), ("eeg",)), analyse_person, analyse_group, summary=SUMMARY)
