"""Which trials are dropped, and why."""

from collections import Counter
from collections.abc import Mapping

import mne
import numpy as np

from mne_epidermal._log import listing, warn
from mne_epidermal._signals.oddball import MAX_AMPLITUDE, main_cause
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import sample_spans
from mne_epidermal._signals.units import require_volts
from mne_epidermal._types import Floats

from ._events import EVENT_ID

Limits = float | Mapping[str, float | None] | None
Reasons = list[tuple[str, ...]]
_COSTLY = 0.2  # of all trials; losing as many to one channel is worth a warning


def channel_limits(info: mne.Info, given: Limits, exempt: list[str]) -> dict[str, float]:
    """Give the limit of each channel that has one. The ``exempt`` have one only if named."""
    named = dict(given) if isinstance(given, Mapping) else {"eeg": given}
    if any(limit is not None and not 0 < limit < 1 for limit in named.values()):
        raise ValueError(f"max_amplitude={given} must be in volts: 70 µV is 70e-6.")
    names = [info["ch_names"][n] for n in pick(info, default=("eeg", "eog"))]
    if unknown := [name for name in named if name not in ("eeg", *names)]:
        raise ValueError(
            f"`max_amplitude` names {listing(unknown)}, but the EEG and EOG channels are "
            f"{listing(names, 20)}. 'eeg' stands for the EEG channels that are not named."
        )
    others = named.pop("eeg", MAX_AMPLITUDE)
    eeg = [info["ch_names"][n] for n in pick(info, default=("eeg",))]
    every = {name: others for name in eeg if name not in exempt} | named
    limits = {name: own for name, own in every.items() if own and name not in info["bads"]}
    require_volts(info, [info["ch_names"].index(n) for n in limits], "Rejection by `max_amplitude`")
    return limits


def note_bad_stretches(
    raw: mne.io.BaseRaw, good: list[str], places: Floats, reasons: Reasons
) -> None:
    """Give each trial that touches a BAD mark of a ``good`` channel that reason, in place."""
    notes = raw.annotations
    for (start, stop), text, names in zip(
        sample_spans(raw), notes.description, notes.ch_names, strict=True
    ):
        if text.lower().startswith("bad") and (not names or set(names) & set(good)):
            for trial in np.flatnonzero((places[:, 0] < stop) & (places[:, -1] >= start)):
                reasons[trial] = (str(text),)


def reject(epochs: mne.BaseEpochs, reasons: Reasons, limits: dict[str, float]) -> None:
    """Drop the trials that have a reason already, and those in which a channel leaves its limit."""
    data = epochs.get_data(copy=False)
    bounds = [
        np.inf if n in epochs.info["bads"] else limits.get(n, np.inf) for n in epochs.ch_names
    ]
    beyond, names = (
        np.maximum(data.max(axis=2), -data.min(axis=2)) > bounds,
        np.array(epochs.ch_names),
    )
    reasons = [why or tuple(names[row].tolist()) for why, row in zip(reasons, beyond, strict=True)]
    for name, code in EVENT_ID.items():
        own = [
            why for why, event in zip(reasons, epochs.events[:, 2], strict=True) if event == code
        ]
        if all(own):
            causes = ", ".join(
                f"{cause} ({count})"
                for cause, count in Counter(c for why in own for c in why).most_common(8)
            )
            raise ValueError(
                f"None of the {len(own)} {name} trials is left. They were rejected for: {causes}. "
                "Mark such channels bad, or raise `max_amplitude`."
            )
    for why in set(filter(None, reasons)):
        epochs.drop([reasons[index] == why for index in epochs.selection], why, verbose="warning")
    if advice := main_cause(epochs, _COSTLY):
        warn(advice)
