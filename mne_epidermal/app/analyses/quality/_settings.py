"""The keys of a ``quality`` task."""

from typing import Literal

from mne_epidermal.app.engine.settings import EmgSettings


class Settings(EmgSettings):
    """The keys of a ``quality`` task."""

    contractions: Literal["auto", "detect", "events", "snap"] = "auto"
