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
from mne_epidermal._signals.units import COUNTS, UNKNOWN, VOLTS, standard_unit, stated_unit
from mne_epidermal._types import Unit

from ._recording import Request, UnstatedError

UNSCALED = "unscaled"  # a device file's own word that it states no gain
_VOLTAGE_LIKE = (None, UNSCALED, COUNTS, "a.u.", *VOLTS)


@dataclass(frozen=True)
class Stated:
    """What a file states of a channel. ``usual_unit`` is a convention of its format."""

    name: str
    kind: str | None
    unit: str | None
    usual_unit: str | None = None


@dataclass
class Channel:
    """A channel's type, the unit that it will have, and the factor that takes it there."""

    kind: str
    unit: str
    factor: float = 1.0
    kind_source: str = ""
    unit_source: str = ""


def resolve_channels(
    stated: Sequence[Stated], request: Request, default_kind: str | None
) -> list[Channel]:
    """Combine the types and units that the file states with the user's."""
    names, path = [own.name for own in stated], request.path
    for argument, given in (("ch_types", request.ch_types), ("unit", request.unit)):
        if isinstance(given, Mapping) and (unknown := set(given) - set(names)):
            raise ValueError(
                f"`{argument}` names {listing(sorted(unknown))}, but the channels of {path} are "
                f"{listing(names, 40)}."
            )
    found = [_stated_kind(own) for own in stated]
    if isinstance(request.ch_types, str):
        kinds = _apply_one_type(stated, found, checked_type(request.ch_types), path)
    else:
        kinds = _apply_types(names, found, request.ch_types or {}, default_kind, path)
    named = request.ch_types if isinstance(request.ch_types, Mapping) else {}
    is_signal = [
        kind in SIGNAL_TYPES or (was in (None, *SIGNAL_TYPES) and name not in named)
        for name, kind, was in zip(names, kinds, found, strict=True)
    ]
    channels = _apply_units(stated, kinds, is_signal, request.unit, path)
    for channel, own, was in zip(channels, stated, found, strict=True):
        if channel.kind == was and own.name not in named:
            by_name = kind_from_name(own.name) is not None
            channel.kind_source = "the file" if own.kind else "its name" if by_name else "its unit"
        elif own.name in named or isinstance(request.ch_types, str):
            channel.kind_source = "`ch_types`"
        else:
            is_site = channel.kind == "eeg" and is_scalp_site(own.name)
            channel.kind_source = "its name" if is_site else "assumed"
    return channels


def _stated_kind(own: Stated) -> str | None:
    if own.kind is not None:
        return own.kind
    kind = kind_from_name(own.name)
    if kind in ("marker", "label"):
        return "misc" if own.unit in VOLTS else "stim"
    return "misc" if own.unit not in _VOLTAGE_LIKE and kind in (None, *SIGNAL_TYPES) else kind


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


def _apply_one_type(
    stated: Sequence[Stated], found: list[str | None], wanted: str, path: Path
) -> list[str]:
    # An ECG lead stays one beside the EEG, unless that would leave the user's word unused.
    replaced = (None,) if None in found or wanted in found else SIGNAL_TYPES
    kinds = [wanted if kind is None or kind in replaced else kind for kind in found]
    if wanted not in kinds:  # as where a file calls every channel misc
        kinds = [
            wanted if kind == "misc" and _may_be_a_signal(own) else kind
            for own, kind in zip(stated, kinds, strict=True)
        ]
    if wanted not in kinds:
        warn(
            f"`ch_types`={wanted!r} applies to no channel of {path}: the name or the unit of each "
            "says what it is. Give a type by channel name."
        )
    return kinds


def _may_be_a_signal(own: Stated) -> bool:
    is_other_unit = own.unit not in _VOLTAGE_LIKE and standard_unit(own.unit or "")
    return kind_from_name(own.name) in (None, *SIGNAL_TYPES) and not is_other_unit


def _apply_types(
    names: Sequence[str],
    stated: list[str | None],
    ch_types: Mapping[str, str],
    default: str | None,
    path: Path,
) -> list[str]:
    given = {name: checked_type(kind) for name, kind in ch_types.items()}
    kinds = [given.get(name, kind) for name, kind in zip(names, stated, strict=True)]
    scalp = any(is_scalp_site(name) and not name.upper().startswith("A") for name in names)
    for index, name in enumerate(names):
        if kinds[index] is None and scalp and is_scalp_site(name):
            kinds[index] = "eeg"
        elif kinds[index] is None and "aux" in words(name):
            kinds[index] = "misc"
    common = Counter(kind for kind in kinds if kind in SIGNAL_TYPES)
    default = default or ("misc" if common else "emg")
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
    stated: Sequence[Stated], kinds: list[str], is_signal: list[bool], unit: Unit, path: Path
) -> list[Channel]:
    named = unit if isinstance(unit, Mapping) else {}
    common = None
    if unit is not None and not isinstance(unit, Mapping):
        common = _checked_unit(unit, any_unit=False)
        _check_common_unit(
            [own for own, signal in zip(stated, is_signal, strict=True) if signal], unit, path
        )
    channels = []
    for own, kind, signal in zip(stated, kinds, is_signal, strict=True):
        if own.name in named:
            given = _checked_unit(named[own.name], any_unit=kind not in SIGNAL_TYPES)
            channel = Channel(kind, *given, unit_source="`unit`")
        elif common and signal and own.unit not in VOLTS:
            channel = Channel(kind, *common, unit_source="`unit`")
        else:
            channel = _as_stated(own, kind)
        channels.append(channel)
    _report_units(stated, channels, path)
    return channels


def _check_common_unit(signals: list[Stated], unit: str | float, path: Path) -> None:
    """Where one unit for all has nothing to fill in, it must agree with the file."""
    if not signals:
        warn(f"`unit`={unit!r} applies to no channel of {path}. Give a unit by channel name.")
    if all(own.unit in VOLTS for own in signals):
        given, factor = _checked_unit(unit, any_unit=False)
        for own in signals:
            if given != "V" or not math.isclose(factor, VOLTS[str(own.unit)]):
                raise ValueError(
                    f"{path} states that {own.name!r} is in {own.unit}, which contradicts "
                    f"unit={unit!r}. Leave `unit` out, or, if the file is wrong, give it by "
                    "channel name."
                )


def _as_stated(own: Stated, kind: str) -> Channel:
    text = own.unit
    source = f"{text} in the file" if text in VOLTS and text != "V" else "the file"
    if text in (None, UNSCALED) and own.usual_unit and kind in SIGNAL_TYPES:
        text, source = own.usual_unit, f"{own.usual_unit}, as usual in this format"
    if text is None or text in (UNSCALED, UNKNOWN):
        return Channel(kind, COUNTS if text == UNSCALED and kind != "stim" else UNKNOWN)
    if text in VOLTS and kind != "stim":
        return Channel(kind, "V", VOLTS[text], unit_source=source)
    return Channel(kind, text, unit_source=source)


def _report_units(stated: Sequence[Stated], channels: list[Channel], path: Path) -> None:
    missing: list[str] = []
    unscaled: list[str] = []
    overruled, foreign = [], []
    for own, channel in zip(stated, channels, strict=True):
        if channel.unit_source == "`unit`":
            plain = _as_stated(own, channel.kind)
            agrees = plain.unit == channel.unit and math.isclose(plain.factor, channel.factor)
            if not agrees and own.unit != COUNTS and standard_unit(own.unit or ""):
                overruled.append(own)
        elif channel.kind in SIGNAL_TYPES and not channel.unit_source:
            (unscaled if own.unit == UNSCALED else missing).append(own.name)
        elif own.unit not in _VOLTAGE_LIKE and (
            channel.kind in SIGNAL_TYPES
            or (not standard_unit(str(own.unit)) and _is_named_as_a_signal(own))
        ):
            foreign.append(own)
    if missing:
        raise UnstatedError(
            f"{path} states no unit for {listing(missing, 4)}. Give `unit`: 'V', 'mV', 'uV', the "
            "volts per count, or 'counts' if the gain is unknown.",
            "unit",
            missing,
        )
    if unscaled:
        warn(
            f"{path} states no scale for {listing(unscaled, 4)}, so the values are counts. "
            "Give `unit` as volts per count if you know the gain."
        )
    if overruled:
        warn(
            f"{path} states {overruled[0].unit} for {listing((own.name for own in overruled), 4)}; "
            "`unit` overrides that."
        )
    if foreign:
        warn(
            f"{path} has {listing((own.name for own in foreign), 4)} in {foreign[0].unit!r}, which "
            "is not understood as a voltage, so the values are as written. If it is one, give "
            "`unit` and `ch_types` by channel name."
        )


def _is_named_as_a_signal(own: Stated) -> bool:
    return own.kind is None and (
        kind_from_name(own.name) in SIGNAL_TYPES or is_scalp_site(own.name)
    )
