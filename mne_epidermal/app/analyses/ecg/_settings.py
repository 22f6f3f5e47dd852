"""The keys of an ``ecg`` task."""

from pydantic import Field, field_validator

from mne_epidermal.app.engine.settings import Labels, Selection, TaskSettings, as_labels


class Settings(TaskSettings):
    """The keys of an ``ecg`` task."""

    channels: Labels = Field(default=None, min_length=1)
    outside: Selection | None = None

    _labels = field_validator("channels", mode="before")(as_labels)
