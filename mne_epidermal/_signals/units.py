"""Physical units: their spellings, and where a ``Raw`` keeps them.

A channel's ``unit`` code holds what FIF can name. Other units (``g``, ``deg/s``, ``counts``) are a
note in ``info``.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import mne
from mne.io.constants import FIFF

from mne_epidermal._log import listing

from .notes import read_note, write_note
from .picks import SIGNAL_TYPES

COUNTS = "counts"
UNKNOWN = "n/a"
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_PREFIXES = {"": "", "m": "milli", "u": "micro", "n": "nano"}
_AS_WRITTEN = "min g mg kg kgf kN lb lbs lbf m cm mm m/s rad rad/s Pa kPa mmHg Hz bpm uT Ohm kOhm"
_AS_WRITTEN += " % %MVC W J Nmm cmH2O mbar bar psi L mL L/s L/min mL/s mm/s mm/s^2 lux gauss"
_SPELLINGS = {
    **{
        f"{short}V": f"{long}volt {long}volts {long}v {short}volt {short}volts"
        for short, long in _PREFIXES.items()
    },
    **{f"{short}s": f"{long}second {long}seconds {short}sec" for short, long in _PREFIXES.items()},
    "s": "second seconds sec secs",
    "ms": "millisecond milliseconds msec msecs millisecs",
    COUNTS: "count adc adu lsb bits raw",
    "a.u.": "au a.u arbitrary nu no_units nounits unitless",
    "N": "newton newtons",
    "Nm": "n.m n*m n·m n-m",
    "deg": "° degree degrees",
    "deg/s": "°/s deg/sec dps degrees/s degrees/sec",
    "m/s^2": "m/s2 m/s/s m/(s^2) m/(sec^2)",
    "oC": "°c degc celsius",
    "uS": "microsiemens microsiemen umho",
    **dict.fromkeys(_AS_WRITTEN.split(), ""),
}
# Reversed, so that where two units differ in case alone the earlier one wins.
_BY_SPELLING = {
    spelling: unit
    for unit, others in reversed(_SPELLINGS.items())
    for spelling in [unit.lower(), *others.split()]
}
_FIFF_CODES = {
    "V": FIFF.FIFF_UNIT_V,
    "N": FIFF.FIFF_UNIT_N,
    "kg": FIFF.FIFF_UNIT_KG,
    "m": FIFF.FIFF_UNIT_M,
    "s": FIFF.FIFF_UNIT_SEC,
    "rad": FIFF.FIFF_UNIT_RAD,
    "Pa": FIFF.FIFF_UNIT_PA,
    "Hz": FIFF.FIFF_UNIT_HZ,
    "Ohm": FIFF.FIFF_UNIT_OHM,
    "S": FIFF.FIFF_UNIT_S,
    "T": FIFF.FIFF_UNIT_T,
    "oC": FIFF.FIFF_UNIT_CEL,
    "W": FIFF.FIFF_UNIT_W,
    "J": FIFF.FIFF_UNIT_J,
}
_FIFF_NAMES = {int(code): name for name, code in _FIFF_CODES.items()}
_NOTE = "Channel units"
IMPEDANCE_PARAMETERS = {"r_series": "Ω", "r_transfer": "Ω", "y0": "S·s^α", "alpha": ""}


def standard_unit(text: str) -> str | None:
    """Give our spelling of a unit, or ``None`` if ``text`` is no unit that we know."""
    plain = unicodedata.normalize("NFKC", text).replace(" ", "")
    if plain in _SPELLINGS:
        return plain
    # Micro is also met in the encodings that mangle it.
    plain = re.sub("^(â?μ|î1⁄4|\ufffd|mc(?=v)|mk(?=v))", "u", plain.lower())
    return _BY_SPELLING.get(plain)


def stated_unit(text: str | None) -> str | None:
    """Read a field that is meant for a unit: keep an unfamiliar one, drop an empty one."""
    text = (text or "").strip()
    if text.lower() in ("", "n/a", "na", "none", "-", "?", "unknown"):
        return None
    return text if text in _FIFF_CODES else standard_unit(text) or text


def channel_units(info: mne.Info) -> list[str]:
    """Give the unit of each channel's values."""
    noted, units = read_note(info, _NOTE, {}), []
    for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        fallback = COUNTS if kind in SIGNAL_TYPES else UNKNOWN
        # MNE labels trigger codes as volts.
        coded = UNKNOWN if kind == "stim" else _FIFF_NAMES.get(int(channel["unit"]), fallback)
        units.append(noted.get(channel["ch_name"], coded))
    return units


def set_channel_units(info: mne.Info, units: Mapping[str, str]) -> None:
    """Record the units of the named channels, in place."""
    noted = {name: unit for name, unit in read_note(info, _NOTE, {}).items() if name not in units}
    for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        name = channel["ch_name"]
        if name in units:
            if kind != "stim":
                channel["unit"] = _FIFF_CODES.get(units[name], FIFF.FIFF_UNIT_NONE)
            if units[name] != UNKNOWN and (kind == "stim" or units[name] not in _FIFF_CODES):
                noted[name] = units[name]
    write_note(info, _NOTE, noted)


def require_volts(info: mne.Info, picks: Sequence[int], purpose: str) -> None:
    """Refuse channels of unknown gain where real voltages are needed."""
    units = channel_units(info)
    unscaled = [index for index in picks if units[index] != "V"]
    if unscaled:
        raise ValueError(
            f"{purpose} needs microvolts, but {listing(info['ch_names'][i] for i in unscaled)} "
            f"hold {units[unscaled[0]]}. Read the file again with `unit` set to the volts per "
            "count."
        )


def display_unit(unit: str) -> tuple[float, str]:
    """Give the factor and the label with which people read values in ``unit``."""
    return (1e6, "µV") if unit == "V" else (1.0, unit)
