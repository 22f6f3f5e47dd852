"""The keys of a ``fatigue`` task."""

from typing import Literal

from pydantic import Field

from mne_epidermal.app.engine.settings import EmgSettings, Selection


class Settings(EmgSettings):
    """The keys of a ``fatigue`` task."""

    force: str | bool = "force"
    fresh: float = Field(default=20.0, ge=3)
    fresh_from: Selection | None = None
    window: float = Field(default=10.0, ge=1)
    channels: list[str] | None = None
    method: Literal["gain", "yang"] = "gain"
