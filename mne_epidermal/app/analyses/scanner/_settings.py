"""The keys of a ``scanner`` task."""

from mne_epidermal.app.engine.settings import Scanner, TaskSettings


class Settings(TaskSettings):
    """The keys of a ``scanner`` task, in which cleaning needs no asking for."""

    scanner: Scanner = Scanner()
