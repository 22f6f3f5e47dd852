"""What the table of every task may say, whichever its analysis."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from mne_epidermal._files.bids_names import ENTITIES, parse_name, same_label
from mne_epidermal._log import listing
from mne_epidermal._signals.filters import BANDS

Labels = list[str] | None


def _rising(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise ValueError("It should be [first, last], with the first the lower.")
    return pair


Interval = Annotated[list[float], AfterValidator(_rising)]


class Table(BaseModel):
    """A table of the study file: no unknown key, and no value taken for another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def as_labels(value: Any) -> Any:
    """Take one label for a list of one, and a whole number for its digits."""
    values = value if isinstance(value, list) else [value]
    return [str(item) if type(item) is int else item for item in values]


class Selection(Table):
    """Recordings chosen by their BIDS entities, each one label or a list of them."""

    session: Labels = None
    run: Labels = None
    acquisition: Labels = None
    recording: Labels = None

    _labels = field_validator("session", "run", "acquisition", "recording", mode="before")(
        as_labels
    )

    def includes(self, path: Path) -> bool:
        """Tell whether a file has the chosen labels."""
        entities = parse_name(path)[0]
        return all(
            any(same_label(key, entities.get(key, ""), w.removeprefix(f"{key}-")) for w in wanted)
            for key, name in ENTITIES.items()
            if (wanted := getattr(self, name, None)) is not None
        )


class Scanner(Table):
    """Which of the scanner's artifacts to remove, and how."""

    gradient: bool = True
    pulse: bool = False
    marker: str | None = None
    tr: float | None = Field(default=None, gt=0)
    trust: Literal["auto", "markers"] = "auto"
    reference: list[str] = []
    method: Literal["adaptive", "average"] = "adaptive"
    window: int = Field(default=25, ge=2)

    _reference = field_validator("reference", mode="before")(as_labels)


class TaskSettings(Table):
    """The keys that every analysis takes."""

    analysis: str
    bads: list[str] = []
    ch_types: dict[str, Literal["emg", "eeg", "ecg", "eog", "misc", "stim"]] = {}
    event_column: str | None = None
    scanner: Scanner | None = None

    @field_validator("scanner", mode="before")
    @classmethod
    def _yes_or_no(cls, value: Any) -> Any:
        return {} if value is True else None if value is False else value

    def event_names(self) -> list[str]:
        """Give the events that the analysis looks for, by which their column is found."""
        named = (getattr(self, key, None) for key in ("target", "standard", "labels"))
        return [str(name) for own in named if own is not None for name in as_labels(own)]


class EmgSettings(TaskSettings):
    """The keys that the analyses of EMG share."""

    band: list[float] | str | None = None
    line_freq: float | None = Field(default=None, gt=0)
    derive: Literal["bipolar", "double_differential", "laplacian"] | None = None
    remove_ecg: bool = False
    labels: Labels = None
    annotate_artifacts: bool = False
    interpolate_bads: bool = False

    _labels = field_validator("labels", mode="before")(as_labels)

    @field_validator("band")
    @classmethod
    def _known_band(cls, band: list[float] | str) -> list[float] | str:
        if band not in list(BANDS) and (
            isinstance(band, str) or len(band) != 2 or not 0 <= band[0] < band[1]
        ):
            raise ValueError(f"It should be [low, high] in Hz, or one of {listing(BANDS)}.")
        return band

    def edges(self, default: str | None = None) -> tuple[float | str | None, float | None]:
        """Give ``filter_emg``'s two arguments for the band."""
        return (
            (self.band[0], self.band[1])
            if isinstance(self.band, list)
            else (self.band or default, None)
        )


def train_and_test(
    recordings: list[Path], train: Selection | None, test: Selection | None
) -> tuple[list[Path], list[Path]]:
    """Give both; without a choice, all recordings are for training and cross-validation."""
    if train is None or test is None:
        return recordings, []
    first, second = (list(filter(selection.includes, recordings)) for selection in (train, test))
    if not first or not second or set(first) & set(second):
        raise ValueError(
            f"`train` and `test` must choose separate recordings, but choose {len(first)} and "
            f"{len(second)} ({len(set(first) & set(second))} in common) of "
            f"{listing(path.name for path in recordings)}. Check their labels."
        )
    return first, second
