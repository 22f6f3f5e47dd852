"""The keys of a ``force`` task."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from mne_epidermal.app.engine.settings import EmgSettings, Selection, as_labels


class Settings(EmgSettings):
    """The keys of a ``force`` task."""

    target: list[str] = Field(default=["force"], min_length=1)
    train: Selection | None = None
    test: Selection | None = None
    window: float = Field(default=0.2, gt=0)
    step: float = Field(default=0.025, gt=0)
    keep_windows: bool = True

    _target = field_validator("target", mode="before")(as_labels)

    def event_names(self) -> list[str]:
        """Give the labels alone: here the target is a channel."""
        return list(self.labels or ())

    @model_validator(mode="after")
    def _whole_split(self) -> Self:
        if (self.train is None) != (self.test is None):
            raise ValueError("'train' and 'test' go together.")
        return self
