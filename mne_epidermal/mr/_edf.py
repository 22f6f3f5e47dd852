"""A cleaned recording as EDF+ or BDF+, with its annotations."""

from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np

from mne_epidermal._log import listing, warn
from mne_epidermal._signals.labels import ascii_text, bdf_labels
from mne_epidermal._signals.timing import onsets, start_date
from mne_epidermal._signals.units import UNKNOWN, channel_units

_BLOCK = 2**21  # values read at a time
_COARSE = 0.05  # of a channel's usual change from sample to sample
_LONGEST_RECORD = 30  # s


def write_edf(raw: mne.io.BaseRaw, path: Path) -> None:
    """Write each channel over its own range, in 16 bits for .edf and in 24 for .bdf."""
    is_bdf, sfreq = path.suffix == ".bdf", raw.info["sfreq"]
    size, seconds = _record(sfreq, raw.n_times)
    data = np.empty((len(raw.ch_names), -(-raw.n_times // size) * size), np.float32)
    units, step = channel_units(raw.info), max(_BLOCK // len(data), 1)
    scales = np.array([1e6 if unit == "V" else 1.0 for unit in units])[:, None]
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        data[:, start:stop] = scales * raw.get_data(None, start, stop)
    data[:, raw.n_times :] = data[:, raw.n_times - 1, None]
    signals: list[Any] = []
    coarse, top = [], 2**23 if is_bdf else 2**15
    for row, name, label, unit in zip(
        data, raw.ch_names, bdf_labels(raw.ch_names), units, strict=True
    ):
        is_whole = np.abs(row).max() < top and np.array_equal(row, np.round(row))  # as codes are
        signals.append(
            (edfio.BdfSignal if is_bdf else edfio.EdfSignal)(
                row.astype(float),
                size / seconds,
                label=label,
                physical_dimension={"V": "uV", UNKNOWN: ""}.get(unit, ascii_text(unit)[:8]),
                physical_range=(-top, top - 1) if is_whole else None,
            )
        )
        if not is_whole and np.ptp(row) / (2 * top) > _COARSE * np.median(np.abs(np.diff(row))) > 0:
            coarse.append(name)
    if coarse:
        warn(f"{path.suffix} keeps {listing(coarse)} only coarsely. Write .bdf, .vhdr or .fif.")
    notes = [
        edfio.EdfAnnotation(onset, duration, f"{text}@@{label}" if label else text)
        for onset, duration, text, names in zip(
            onsets(raw),
            raw.annotations.duration,
            raw.annotations.description,
            raw.annotations.ch_names,
            strict=True,
        )
        for label in [signals[raw.ch_names.index(name)].label for name in names] or [""]
    ]
    if padding := data.shape[1] - raw.n_times:  # marked as MNE does
        notes.append(edfio.EdfAnnotation(raw.n_times / sfreq, padding / sfreq, "BAD_ACQ_SKIP"))
    date = start_date(raw)
    date = date if date and 1985 <= date.year <= 2084 else None
    (edfio.Bdf if is_bdf else edfio.Edf)(
        signals,
        recording=edfio.Recording(startdate=date and date.date()),
        starttime=(date or datetime.min).time(),
        data_record_duration=seconds,
        annotations=notes,
    ).write(path)


def _record(sfreq: float, n_times: int) -> tuple[int, float]:
    """Give a record's samples and its seconds: if it can be, one that needs no padding."""
    rate = Fraction(sfreq).limit_denominator(_LONGEST_RECORD)
    if abs(rate / sfreq - 1) > 1e-6:
        raise ValueError(f"EDF and BDF cannot state a rate of {sfreq:g} Hz. Write .fif or .vhdr.")
    for parts in (1, 2, 4, 5, 8, 10, 16, 20, 25, 40, 50):  # shorter ones have short decimals
        if not rate.numerator % parts and not n_times % (rate.numerator // parts):
            return rate.numerator // parts, rate.denominator / parts
    return rate.numerator, rate.denominator
