"""The keys of a ``gestures`` task."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mne_epidermal.app.engine.settings import EmgSettings, Selection

Method = Literal["auto", "tian", "rosati_da", "rosati_svm", "rosati_knn"]


class Settings(EmgSettings):
    """The keys of a ``gestures`` task."""

    train: Selection | None = None
    test: Selection | None = None
    method: list[Method] = Field(default=["auto"], min_length=1)
    window: float = Field(default=0.2, gt=0)
    step: float = Field(default=0.025, gt=0)
    trim: float = Field(default=0.0, ge=0)
    adapt: bool = False
    rest: str | None = None
    keep_windows: bool = True

    @field_validator("method", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _whole_split(self) -> Self:
        if (self.train is None) != (self.test is None) or (self.adapt and self.test is None):
            raise ValueError("'train' and 'test' go together, and 'adapt' needs them.")
        return self
