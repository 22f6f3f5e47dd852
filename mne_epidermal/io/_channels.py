"""Decide each channel's type and scale from the file and from what the user states."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import mne

from mne_epidermal._log import listing, nearest, warn
from mne_epidermal._signals.names import is_scalp_site, kind_from_name, words
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.units import COUNTS, UNKNOWN, VOLTS, stated_unit
from mne_epidermal._types import ChannelTypes, Unit

UNSCALED = "unscaled"  # a device file's own word that it states no gain
_VOLTAGE_LIKE = (None, UNSCALED, COUNTS, "a.u.", *VOLTS)


@dataclass
class Channel:
    """A channel's type, the unit that it will have, and the factor that takes it there."""

    kind: str
    unit: str
    factor: float = 1.0


def resolve_channels(
    names: Sequence[str],
    kinds: Sequence[str | None],
    units: Sequence[str | None],
    *,
    ch_types: ChannelTypes,
    unit: Unit,
    default_kind: str,
    path: Path,
) -> list[Channel]:
    """Combine the types and units that the file states (or ``None``) with the user's."""
    for argument, given in (("ch_types", ch_types), ("unit", unit)):
        if isinstance(given, Mapping) and (unknown := set(given) - set(names)):
            raise ValueError(
                f"`{argument}` names {listing(sorted(unknown))}, but the channels of {path} are "
                f"{listing(names, 40)}."
            )
    stated = [_stated_kind(*channel) for channel in zip(names, kinds, units, strict=True)]
    final = _apply_types(names, stated, ch_types, default_kind, path)
    named = ch_types if isinstance(ch_types, Mapping) else {}
    is_signal = [
        kind in SIGNAL_TYPES or (was in (None, *SIGNAL_TYPES) and name not in named)
        for name, kind, was in zip(names, final, stated, strict=True)
    ]
    return _apply_units(names, final, units, is_signal, unit, path)


def _stated_kind(name: str, kind: str | None, unit: str | None) -> str | None:
    if kind is not None:
        return kind
    kind = kind_from_name(name)
    if kind in ("marker", "label"):
        return "misc" if unit in VOLTS else "stim"
    return "misc" if unit not in _VOLTAGE_LIKE and kind in (None, *SIGNAL_TYPES) else kind


def checked_type(kind: str, source: str = "`ch_types`") -> str:
    """Give MNE's name of a channel type."""
    plain = str(kind).lower()
    plain = {"force": "misc", "motion": "misc", "trigger": "stim"}.get(plain, plain)
    valid = mne.io.get_channel_type_constants()
    if plain not in valid:
        raise ValueError(
            f"{kind!r} in {source} is no channel type. Did you mean {nearest(plain, valid)!r}?"
        )
    return plain


def _apply_types(
    names: Sequence[str], stated: list[str | None], ch_types: ChannelTypes, default: str, path: Path
) -> list[str]:
    if isinstance(ch_types, str):
        wanted = checked_type(ch_types)
        # An ECG lead stays one beside the EEG, unless that would leave the user's word unused.
        replaced = (None,) if None in stated or wanted in stated else SIGNAL_TYPES
        return [wanted if kind is None or kind in replaced else kind for kind in stated]
    given = {name: checked_type(kind) for name, kind in (ch_types or {}).items()}
    kinds = [given.get(name, kind) for name, kind in zip(names, stated, strict=True)]
    scalp = any(is_scalp_site(name) and not name.upper().startswith("A") for name in names)
    for index, name in enumerate(names):
        if kinds[index] is None and scalp and is_scalp_site(name):
            kinds[index] = "eeg"
        elif kinds[index] is None and "aux" in words(name):
            kinds[index] = "misc"
    common = Counter(kind for kind in kinds if kind in SIGNAL_TYPES)
    guess = default if set(common) <= {default} or default == "eeg" else "misc"
    untyped = [name for name, kind in zip(names, kinds, strict=True) if kind is None]
    if untyped and not (guess == "eeg" and common["eeg"] > len(untyped)):
        warn(
            f"{path} states no type for {listing(untyped, 4)}, read as {guess}. "
            "Say what they are with `ch_types`."
        )
    return [kind or guess for kind in kinds]


def _checked_unit(unit: str | float, *, any_unit: bool) -> tuple[str, float]:
    if isinstance(unit, Real) and not isinstance(unit, bool):
        if math.isfinite(unit) and float(unit) > 0:
            return "V", float(unit)
    elif isinstance(unit, str) and (text := stated_unit(unit)):
        if text in VOLTS:
            return "V", VOLTS[text]
        if text == COUNTS or any_unit:
            return text, 1.0
    raise ValueError(
        f"`unit` must be 'V', 'mV', 'uV', a positive number (volts per count) or 'counts', "
        f"not {unit!r}."
    )


def _apply_units(
    names: Sequence[str],
    kinds: list[str],
    units: Sequence[str | None],
    is_signal: list[bool],
    unit: Unit,
    path: Path,
) -> list[Channel]:
    common = (
        None if unit is None or isinstance(unit, Mapping) else _checked_unit(unit, any_unit=False)
    )
    any_open = any(
        signal and own not in VOLTS for signal, own in zip(is_signal, units, strict=True)
    )
    channels = []
    missing: list[str] = []
    unscaled: list[str] = []
    for name, kind, own, signal in zip(names, kinds, units, is_signal, strict=True):
        given = common if signal and not (own in VOLTS and any_open) else None
        if isinstance(unit, Mapping) and name in unit:
            given = _checked_unit(unit[name], any_unit=kind not in SIGNAL_TYPES)
        if own in VOLTS:
            if given and (given[0] != "V" or not math.isclose(given[1], VOLTS[own])):
                raise ValueError(
                    f"{path} states that {name!r} is in {own}, which contradicts unit={unit!r}. "
                    "Leave `unit` out."
                )
            given = ("V", VOLTS[own]) if kind != "stim" else (own, 1.0)
        elif given is None and kind in SIGNAL_TYPES and own in (None, UNSCALED):
            (missing if own is None else unscaled).append(name)
        fallback = COUNTS if own == UNSCALED and kind != "stim" else UNKNOWN
        channels.append(
            Channel(kind, *(given or (own if own and own != UNSCALED else fallback, 1.0)))
        )
    if missing:
        raise ValueError(
            f"{path} states no unit for {listing(missing, 4)}. Give `unit`: 'V', 'mV', 'uV', the "
            "volts per count, or 'counts' if the gain is unknown."
        )
    if unscaled:
        warn(
            f"{path} states no scale for {listing(unscaled, 4)}, so the values are counts. "
            "Give `unit` as volts per count if you know the gain."
        )
    return channels
