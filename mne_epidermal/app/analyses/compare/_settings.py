"""The keys of a ``compare`` task."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from mne_epidermal._inference.margins import EMG_MEASURES, IMAGE_MEASURES, check_margins
from mne_epidermal.app.engine.settings import EmgSettings, Selection, Table, as_labels


class ImageSets(Table):
    """Two sets of images, and where to measure them, in mm."""

    files: dict[str, str] = Field(min_length=2, max_length=2)
    pixel_size: float | list[float] | None = None
    target: list[float] | None = None
    backgrounds: list[float] = []
    radius: float = 0.0
    points: list[list[float]] | None = None
    dynamic_range: float | None = None


class Condition(Selection):
    """The recordings, or the channels, of one condition."""

    channels: list[str] | None = None
    in_scanner: bool = True

    _channels = field_validator("channels", mode="before")(as_labels)


class Settings(EmgSettings):
    """The keys of a ``compare`` task."""

    contraction: str | None = None
    probe: str | None = None
    conditions: dict[str, Condition] | None = Field(default=None, min_length=2, max_length=2)
    delay: float = Field(default=0.25, ge=0)
    margins: dict[str, float | str] = {}
    alpha: float = Field(default=0.05, gt=0, lt=0.5)
    images: ImageSets | None = None

    @model_validator(mode="after")
    def _two_conditions(self) -> Self:
        if (self.probe is None) == (self.conditions is None):
            raise ValueError("Give either `probe`, or two `conditions`.")
        check_margins(self.margins, [*EMG_MEASURES, *IMAGE_MEASURES])
        return self

    @property
    def names(self) -> list[str]:
        """The reference condition, and the other."""
        return list(self.conditions or ("off", "on"))
