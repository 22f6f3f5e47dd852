"""The keys of a ``p3`` task."""

from pydantic import Field, field_validator

from mne_epidermal.app.engine.settings import Labels, TaskSettings, as_labels


class Settings(TaskSettings):
    """The keys of a ``p3`` task."""

    target: list[str] = Field(min_length=1)
    standard: list[str] = Field(min_length=1)
    reference: list[str] = ["auto"]
    channels: Labels = None
    window: list[float] = Field(default=[0.25, 0.45], min_length=2, max_length=2)
    max_amplitude: float = Field(default=70e-6, gt=0)
    delay: float = 0.0
    eog: bool | list[str] = False
    compare: dict[str, str] = {}

    _labels = field_validator("target", "standard", "reference", "channels", mode="before")(
        as_labels
    )

    @field_validator("max_amplitude")
    @classmethod
    def _in_volts(cls, value: float) -> float:
        if value >= 1:
            raise ValueError("It should be in volts: 70 µV is 70e-6.")
        return value

    @property
    def span(self) -> tuple[float, float]:
        """The window, as the functions take it."""
        return self.window[0], self.window[1]
