"""A BDF writer that keeps the number of samples, the rate and 24 bits of each channel's range.

General EDF writers fill up the last record and want a whole number of samples a second. Here the
length of a record is chosen to divide the recording.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import mne
import numpy as np

from mne_epidermal._log import listing, warn
from mne_epidermal._signals.timing import start_date
from mne_epidermal._signals.units import VOLTS
from mne_epidermal._types import Floats

_LOW, _HIGH = -(2**23), 2**23 - 1
_BLOCK = 2**19  # values at a time, few enough for the processor's cache
_WIDEST_FIELD = 10**8
_LARGEST_RECORD = 10 * 2**20  # bytes; EDFlib, and so EDFbrowser, refuse much more
_ROUGH_RATE = 3e-5  # in the header, as much as a crystal's own error; the sidecar has it in full
_PRECISION = 1e-5  # of a channel's standard deviation


@dataclass
class ChannelRanges:
    """Each channel's extremes and spread, and whether its values are whole numbers."""

    low: Floats
    high: Floats
    std: Floats
    whole: Floats


def _blocks(raw: mne.io.BaseRaw, multiple: int = 1) -> Iterator[Floats]:
    size = max(_BLOCK // len(raw.ch_names) // multiple, 1) * multiple
    for start in range(0, raw.n_times, size):
        yield raw.get_data(start=start, stop=min(start + size, raw.n_times))


def measure_ranges(raw: mne.io.BaseRaw) -> ChannelRanges:
    """Go through the samples once, refusing any that is not finite."""
    parts, done = [], 0
    for block in _blocks(raw):
        if np.iscomplexobj(block):
            raise ValueError("The recording holds complex numbers, which BIDS cannot store.")
        if not np.isfinite(block).all():
            rows, columns = np.nonzero(~np.isfinite(block))
            raise ValueError(
                "Non-finite samples (NaN or infinity) in "
                f"{listing(raw.ch_names[n] for n in np.unique(rows))}, first at "
                f"{(done + columns.min()) / raw.info['sfreq']:.3f} s. Interpolate them and "
                "annotate them as bad, or drop the channel."
            )
        done += block.shape[1]
        whole = (block == np.round(block)).all(axis=1)
        size = np.full(len(block), block.shape[1])
        parts.append([block.min(1), block.max(1), block.mean(1), block.var(1), whole, size])
    low, high, mean, variance, whole, size = np.array(parts).transpose(1, 0, 2)
    spread = variance + (mean - np.average(mean, 0, size)) ** 2
    return ChannelRanges(
        low.min(0), high.max(0), np.sqrt(np.average(spread, 0, size)), whole.min(0)
    )


def _field(value: float, rounding: str | None = None) -> str:
    """Write a number in eight characters, with an exponent only where that keeps more of it."""
    exact = Decimal(repr(float(value)))
    texts = []
    for digits in range(8):
        if abs(value) < 1e8:
            texts.append(f"{exact.quantize(Decimal(10) ** -digits, rounding):f}")
        if value and not 1e-4 < abs(value) < 1e7:
            step = Decimal(10) ** (exact.adjusted() - digits)
            texts.append(f"{exact.quantize(step, rounding):.{digits}E}".replace("E+", "E"))
    return min((text for text in texts if len(text) <= 8), key=lambda t: abs(Decimal(t) - exact))


def _duration(seconds: float) -> str:
    """Write a record's duration. Without its leading zero it has room for one more digit."""
    texts = [_field(seconds), f"{seconds:.7f}".removeprefix("0")]
    return min((text for text in texts if len(text) <= 8), key=lambda t: abs(float(t) - seconds))


def _record_length(n_times: int, sfreq: float, n_channels: int) -> tuple[int, str]:
    """Give the samples in a record and its duration as written: exact, small, and near 1 s."""
    small = [n for n in range(1, math.isqrt(n_times) + 1) if n_times % n == 0]
    sizes = {n for n in (*small, *(n_times // n for n in small)) if n < _WIDEST_FIELD}

    def cost(size: int) -> tuple[bool, bool, bool, float, float]:
        error = abs(float(_duration(size / sfreq)) * sfreq / size - 1)
        too_large, too_many = (
            3 * n_channels * size > _LARGEST_RECORD,
            n_times // size >= _WIDEST_FIELD,
        )
        floor = 1e-12 if error < 1e-12 else 1e-7
        return (
            error > _ROUGH_RATE,
            too_large,
            too_many,
            max(error, floor),
            abs(math.log(size / sfreq)),
        )

    size = min(sizes, key=cost)
    if any(cost(size)[:3]):
        warn(
            f"{n_times} samples divide into no records of a usual size. Our reader is not "
            f"affected, but others may refuse the file or be up to 0.03% off in its rate. Crop the "
            f"recording to whole seconds."
        )
    return size, _duration(size / sfreq)


def _calibration(low: float, high: float, whole: bool, unit: str) -> tuple[str, float, str, str]:
    """Give the unit in the file, its size in the ``Raw``'s unit, and the physical range."""
    scale = 1.0
    if unit == "V":
        unit = next((u for u in ("uV", "mV") if max(-low, high) / VOLTS[u] < 1e6), "V")
        scale = VOLTS[unit]
    if whole and scale == 1 and low >= _LOW and high <= _HIGH:  # counts and codes stay exact
        return unit, scale, str(_LOW), str(_HIGH)
    if whole and scale == 1 and low >= 0 and high < 2**24:
        return unit, scale, "0", str(2**24 - 1)
    bottom = _field(low / scale, ROUND_FLOOR)
    top = _field(high / scale, ROUND_CEILING)
    if float(top) == float(bottom):
        top = _field(float(top) + (abs(float(top)) * 1e-3 or 1), ROUND_CEILING)
    return unit, scale, bottom, top


def write_bdf(
    raw: mne.io.BaseRaw, path: Path, labels: list[str], units: list[str], ranges: ChannelRanges
) -> list[str]:
    """Write the samples, and give the unit in which each channel was written."""
    size, duration = _record_length(raw.n_times, raw.info["sfreq"], len(labels))
    n_records = raw.n_times // size if raw.n_times // size < _WIDEST_FIELD else -1  # unknown
    calibrations = map(_calibration, ranges.low, ranges.high, ranges.whole.astype(bool), units)
    written, scales, bottoms, tops = zip(*calibrations, strict=True)
    bottom, top = (np.array(texts, float) * scales for texts in (bottoms, tops))
    step = (top - bottom) / (_HIGH - _LOW)
    exact = (step == 1) & (ranges.whole > 0)
    coarse = ~exact & (ranges.low < ranges.high) & (step / 2 > _PRECISION * ranges.std)
    if coarse.any():
        warn(
            f"{listing(np.array(raw.ch_names)[coarse])} span so much more than their standard "
            "deviation that 24 bits keep them only to "
            f"{np.max(step[coarse] / 2 / ranges.std[coarse]):.1g} of it."
        )

    date = start_date(raw)
    known = date is not None and 1985 <= date.year <= 2084
    band = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
    filtered = raw.info["highpass"] > 0 or raw.info["lowpass"] < raw.info["sfreq"] / 2
    count = len(labels)
    dimensions = [u if u.isascii() and len(u) <= 8 and u != "n/a" else "" for u in written]
    fields: list[tuple[Sequence[object], int]] = [
        (["X X X X"], 80), (["Startdate X X X X"], 80),
        ([f"{date:%d.%m.%y%H.%M.%S}" if known else "01.01.8500.00.00"], 16),
        ([256 * (count + 1)], 8), (["24BIT"], 44), ([n_records], 8), ([duration], 8),
        ([count], 4), (labels, 16), ([""] * count, 80), (dimensions, 8), (bottoms, 8), (tops, 8),
        ([_LOW] * count, 8), ([_HIGH] * count, 8), ([band if filtered else ""] * count, 80),
        ([size] * count, 8), ([""] * count, 32),
    ]  # fmt: skip
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI")
        file.write("".join(f"{v!s:<{width}}" for values, width in fields for v in values).encode())
        for block in _blocks(raw, size):
            digital = np.rint((block - bottom[:, None]) / step[:, None] + _LOW).clip(_LOW, _HIGH)
            records = digital.reshape(count, -1, size).transpose(1, 0, 2).astype("<i4", order="C")
            words, packed = records.reshape(-1).view(np.uint8), np.empty(3 * records.size, np.uint8)
            for byte in range(3):
                packed[byte::3] = words[byte::4]
            file.write(packed.data)
    return list(written)


def band_in_header(path: Path) -> tuple[float, float]:
    """Give the band that :func:`write_bdf` noted in a file; NaN if there is none."""
    if path.exists():
        with path.open("rb") as file:
            if found := re.search(rb"HP:([\d.e-]+)Hz LP:([\d.e+]+)Hz", file.read(2**18)):
                return float(found[1]), float(found[2])
    return np.nan, np.nan
