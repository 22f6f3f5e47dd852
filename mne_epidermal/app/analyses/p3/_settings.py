"""The keys of a ``p3`` task."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mne_epidermal.app.engine.settings import Interval, Labels, Table, TaskSettings, as_labels


class Component(Table):
    """A further component to measure."""

    window: Interval
    polarity: Literal["positive", "negative"]
    condition: Literal["difference", "target", "standard", "all"] = "difference"
    channels: Labels = None

    _labels = field_validator("channels", mode="before")(as_labels)

    @field_validator("window")
    @classmethod
    def _in_seconds(cls, window: list[float]) -> list[float]:
        if window[0] < -0.2 or window[1] > 0.8:
            raise ValueError("It should be seconds within the epochs, -0.2 to 0.8.")
        return window

    @property
    def span(self) -> tuple[float, float]:
        """The window, as the functions take it."""
        return self.window[0], self.window[1]

    @property
    def conditions(self) -> list[str]:
        """The condition, as ``measure_component`` takes it."""
        return ["target", "standard"] if self.condition == "difference" else [self.condition]


class Settings(TaskSettings):
    """The keys of a ``p3`` task."""

    target: list[str] = Field(min_length=1)
    standard: list[str] = Field(min_length=1)
    reference: list[str] = ["auto"]
    channels: Labels = None
    window: list[float] = Field(default=[0.25, 0.45], min_length=2, max_length=2)
    max_amplitude: float | dict[str, float] = 70e-6
    delay: float = 0.0
    eog: bool | list[str] = False
    ica: bool | list[str] = False
    compare: dict[str, str] = {}
    components: dict[str, Component] = {}

    _labels = field_validator("target", "standard", "reference", "channels", mode="before")(
        as_labels
    )

    @field_validator("max_amplitude")
    @classmethod
    def _in_volts(cls, value: Any) -> Any:
        if not all(0 < own < 1 for own in (value.values() if isinstance(value, dict) else [value])):
            raise ValueError("It should be in volts, and above 0: 70 µV is 70e-6.")
        return value

    @field_validator("components")
    @classmethod
    def _fit_to_name_measures(cls, components: dict[str, Component]) -> dict[str, Component]:
        if any(name == "p3" or not re.fullmatch(r"[A-Za-z]\w*", name) for name in components):
            raise ValueError("A name should be letters and digits, such as n100, and not p3.")
        return components

    @model_validator(mode="after")
    def _one_way_for_blinks(self) -> Self:
        if self.eog and self.ica:
            raise ValueError("Remove blinks either with `eog` or with `ica`, not with both.")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The window, as the functions take it."""
        return self.window[0], self.window[1]
