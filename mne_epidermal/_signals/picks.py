"""Channel selection that does not overlook EMG, ECG and EOG, as MNE's defaults do."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._log import listing
from mne_epidermal._types import Array

SIGNAL_TYPES = ("emg", "eeg", "ecg", "eog")
Picks = str | int | Sequence[str] | Sequence[int] | None


def pick(
    info: mne.Info, picks: Picks = None, *, default: Sequence[str] = SIGNAL_TYPES, bads: bool = True
) -> list[int]:
    """Turn names, types or indices into indices; ``None`` takes the ``default`` types.

    ``bads=False`` leaves bad channels out of a choice by type. A channel that is named stays in.
    """
    names, types = info["ch_names"], info.get_channel_types()
    wanted = default if picks is None else np.atleast_1d(picks).tolist()
    chosen: list[int] = []
    by_type: list[int] = []
    for item in wanted:
        if isinstance(item, int):
            if not -len(names) <= item < len(names):
                raise ValueError(f"There is no channel number {item} among {len(names)} channels.")
            chosen.append(item % len(names))
        elif picks is not None and item in names:
            chosen.append(names.index(item))
        elif item in types or item in SIGNAL_TYPES or item == "all":
            by_type += [
                index
                for index, kind in enumerate(types)
                if item in (kind, "all") and (bads or names[index] not in info["bads"])
            ]
        else:
            raise ValueError(f"There is no channel {item!r}. The channels are {listing(names)}.")
    if not chosen and not by_type:
        raise ValueError(
            f"The recording has no {'' if bads else 'good '}channel of type {listing(wanted)}; its "
            f"types are {listing(sorted(set(types)))}. Set the types with `ch_types` when reading."
        )
    return list(dict.fromkeys(chosen + sorted(by_type)))


def read_channel(raw: mne.io.BaseRaw, index: int, dtype: type = np.float32) -> Array:
    """Read one channel in pieces, since MNE loads all channels of whatever span it is asked for."""
    piece = 2**18 if not raw.preload else raw.n_times
    values: Array = np.empty(raw.n_times, dtype)
    for start in range(0, raw.n_times, piece):
        values[start : start + piece] = raw.get_data(
            [index], start, min(start + piece, raw.n_times)
        )[0]
    return values


def force_channel(raw: mne.io.BaseRaw, name: str) -> str:
    """Find the channel that is called ``name``, or the only one with that in its name."""
    others = [
        n for n, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind != "emg"
    ]
    found = [name] if name in raw.ch_names else [n for n in others if name.lower() in n.lower()]
    if len(found) != 1:
        raise ValueError(
            f"There is no force channel {name!r}; the channels are {listing(raw.ch_names, 20)}. "
            f"Name it with `force`. Without force, use `contraction_indices`, or `force = false` "
            f"in a study file."
        )
    if found[0] in raw.info["bads"]:
        raise ValueError(f"The force channel {found[0]!r} is marked bad.")
    return found[0]
