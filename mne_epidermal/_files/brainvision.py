"""BrainVision headers for samples that are written piece by piece, which pybv cannot do."""

import re
from pathlib import Path

import mne

from mne_epidermal._signals.timing import sample_spans, start_date
from mne_epidermal._signals.units import channel_units


def _escaped(text: str) -> str:
    return re.sub(r"[\r\n]", " ", text).replace(",", r"\1")


def write_brainvision_header(raw: mne.io.BaseRaw, path: Path) -> list[float]:
    """Write ``.vhdr`` and ``.vmrk``, and give what a stored 1 means in each channel."""
    units = channel_units(raw.info)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={path.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(units)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']!r}",
        *["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"],
    ]
    for number, (name, unit) in enumerate(zip(raw.ch_names, units, strict=True), 1):
        header.append(f"Ch{number}={_escaped(name)},,1,{'µV' if unit == 'V' else _escaped(unit)}")
    date = start_date(raw)
    marks = ["New Segment,,1,1,0" + ("" if date is None else f",{date:%Y%m%d%H%M%S%f}")]
    for (start, stop), text in zip(sample_spans(raw), raw.annotations.description, strict=True):
        is_bad = text.lower().startswith("bad")  # MNE reads the type first, and looks there for BAD
        kind, _, name = (
            text.partition("/")
            if "/" in text
            else (text if is_bad else "Comment", "", "" if is_bad else text)
        )
        marks.append(f"{_escaped(kind)},{_escaped(name)},{start + 1},{max(stop - start, 1)},0")
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    markers += [f"Mk{number}={mark}" for number, mark in enumerate(marks, 1)]
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    path.with_suffix(".vmrk").write_text("\n".join(markers) + "\n", encoding="utf-8")
    return [1e-6 if unit in ("V", "uS") else 1.0 for unit in units]
