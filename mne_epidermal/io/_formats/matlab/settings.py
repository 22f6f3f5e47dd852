"""What the small variables beside an array state of it: its rate, names, types and units."""

import numpy as np

from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.variables import Variables, text_of, texts_of
from mne_epidermal._log import counted, listing, warn
from mne_epidermal._signals.names import is_time, kind_from_name
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.units import SECONDS, standard_unit
from mne_epidermal._types import Array
from mne_epidermal.io._formats.text.clocks import time_scale
from mne_epidermal.io._formats.text.titles import warn_of_hints
from mne_epidermal.io._recording import Request

_RATES = ("fs", "sfreq", "srate", "fsample", "samplerate", "samplingrate", "samplingfrequency",
          "samplefrequency", "samplingfreq", "sampfreq", "fsamp")  # fmt: skip
_BARE_RATES = ("sr", "rate", "frequency", "freq")  # which may be of something else
_LABELS = ("chnames", "channelnames", "channels", "labels", "label", "chlabels", "channellabels",
           "channames", "titles", "muscles", "musclenames")  # fmt: skip
_TYPES = ("chtypes", "channeltypes", "chantype", "chantypes", "types")
_GAINS = ("scale", "gain", "scalefactor", "lsb")
_SLOWEST_AXIS = 100.0  # Hz; the times of a trial that give less are likely in milliseconds


def _find(variables: Variables, array: str, names: tuple[str, ...]) -> Array | None:
    """Give a setting from the array's own structure, or else from one without other signals.

    One that is named after the array, as ``emg_fs`` or ``fsEMG`` is, goes first.
    """
    scope, _, stem = array.rpartition(".")
    others = {n.rpartition(".")[0] for n, v in variables.items() if v.size > 100} - {scope, ""}
    keys = sorted(variables, key=lambda key: key.rpartition(".")[0] == scope)
    plain = {
        key.split(".")[-1].lower().replace("_", ""): variables[key]
        for key in keys
        if key.rpartition(".")[0] not in others
    }
    stem = stem.lower().replace("_", "")
    own = [key for name in names for key in (stem + name, name + stem)]
    return next((plain[name] for name in (*own, *names) if name in plain), None)


def _numbers(value: Array | None) -> set[float]:
    if texts := texts_of(value):
        found = [to_number(text.lower().removesuffix("hz").strip()) for text in texts]
        return {number for number in found if np.isfinite(number)}
    items = [] if value is None else value.ravel().tolist()
    return {float(own) for own in items if isinstance(own, int | float)}


def stated_rate(variables: Variables, name: str, request: Request) -> float | None:
    """Give the rate of an array, if a variable states it beyond doubt."""
    if rates := _numbers(_find(variables, name, _RATES)):
        if len(rates) > 1:
            raise ValueError(f"The channels of `{name}` have different rates: {listing(rates)}.")
        return rates.pop()
    interval = _numbers(_find(variables, name, ("isi",)))
    unit = text_of(_find(variables, name, ("isiunits",)))  # AcqKnowledge's export
    if len(interval) == 1 and unit in SECONDS:
        return 1 / (interval.pop() * SECONDS[unit])
    steps = _numbers(_find(variables, name, ("dt",))) - {0}
    hints = _numbers(_find(variables, name, _BARE_RATES))
    hints |= {scale / step for step in steps for scale in (1, 1e3) if scale / step < 1e5}
    warn_of_hints(hints if len(hints) < 4 else (), request)
    return None


def time_axis_rate(variables: Variables, name: str, n_times: int, request: Request) -> float | None:
    """Give the rate of an even vector of times that lies beside an array and is as long."""
    for key, times in variables.items():
        scope, _, stem = key.rpartition(".")
        is_beside = scope == name.rpartition(".")[0] and times.shape == (n_times,)
        if is_beside and times.dtype.kind == "f" and n_times > 2 and is_time(stem, None):
            steps = np.diff(times)
            if np.ptp(steps) < 0.01 * steps.mean():
                rate = 1 / (steps.mean() * time_scale(times, stem, None, request.sfreq))
                return round(float(rate), 6) if rate >= _SLOWEST_AXIS else None
    return None


def stated_labels(variables: Variables, name: str) -> list[str] | None:
    """Give the names of an array's channels."""
    return texts_of(_find(variables, name, _LABELS))


def stated_kinds(variables: Variables, name: str, count: int) -> list[str | None]:
    """Give each channel's type, where a list has one for each."""
    texts = texts_of(_find(variables, name, _TYPES)) or []
    kinds = ["misc" if text.lower() == "misc" else kind_from_name(text) for text in texts]
    known = [kind if kind in (*SIGNAL_TYPES, "misc", "stim") else None for kind in kinds]
    return known if len(known) == count else [None] * count


def stated_units(variables: Variables, name: str, labels: list[str], request: Request) -> list[str]:
    """Give each channel's unit, as far as the file states it beyond doubt."""
    units = texts_of(_find(variables, name, ("units", "unit"))) or []
    gain = _find(variables, name, _GAINS)
    if units and gain is not None and gain.dtype.kind in "fiu" and np.any(gain != 1):
        if request.unit is None:
            raise ValueError(
                f"{request.path} states a unit, {units[0]}, and a gain, which may or may not have "
                "been applied. Give `unit`, as the volts that a stored 1 stands for."
            )
        return [""] * len(labels)
    if len(units) == len(labels):
        return units
    if len({standard_unit(unit) for unit in units}) > 1:
        warn(
            f"{request.path} states {len(units)} units, {listing(units)}, for the "
            f"{counted(len(labels), 'channel')} of {name}, so they were not used."
        )
        units = []
    return ["".join(units[:1])] * len(labels)
