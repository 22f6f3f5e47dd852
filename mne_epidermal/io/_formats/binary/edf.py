"""The parts of EDF and BDF headers that MNE does not check or pass on."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mne_epidermal._files.limits import require_most_is_there
from mne_epidermal._log import counted

_MNE_SCALES = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}


@dataclass
class EdfHeader:
    """Each signal's unit and transducer as written, without the annotation signals."""

    units: list[str]
    scaled_by_mne: list[float]
    n_samples: list[int]
    transducers: list[str]
    is_discontinuous: bool
    n_missing_records: int


def read_edf_header(path: Path) -> EdfHeader:
    """Read the header, or say in what way it is broken."""
    with path.open("rb") as file:
        head = file.read(256).decode("latin-1")
        problem = _problem(head)
        if problem:
            raise ValueError(f"{path} has a broken EDF header: {problem}.")
        count = int(head[252:256])
        block = file.read(256 * count)
    if len(block) < 256 * count:
        raise ValueError(f"{path} has a broken EDF header: it ends among its {count} signals.")

    @cache
    def column(offset: int, width: int) -> list[str]:
        fields = (block[offset * count + n * width :][:width] for n in range(count))
        return [_decode(field) for field in fields]

    if not all(text.isdigit() for text in column(216, 8)):
        raise ValueError(f"{path} has a broken EDF header: a signal's sample count is no number.")
    record = sum(map(int, column(216, 8))) * (3 if head[0] == "\xff" else 2)
    held = (path.stat().st_size - 256 * (count + 1)) // max(record, 1)
    if held < 1 or not record:
        raise ValueError(f"{path} holds a header but not one whole record of samples.")
    require_most_is_there(int(head[236:244]), held, "records", path)
    keep = [n for n, label in enumerate(column(0, 16)) if label[1:] != "DF Annotations"]
    return EdfHeader(
        units=[column(96, 8)[n] for n in keep],
        scaled_by_mne=[_MNE_SCALES.get(block[96 * count + 8 * n :][:8].strip(), 1.0) for n in keep],
        n_samples=[int(column(216, 8)[n]) for n in keep],
        transducers=[column(16, 80)[n] for n in keep],
        is_discontinuous=head[195:197] == "+D",
        n_missing_records=max(int(head[236:244]) - held, 0),
    )


def _decode(field: bytes) -> str:
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.replace(b"\x83\xca", b"u").decode("latin-1").strip("\0 ")


def _problem(head: str) -> str | None:
    if len(head) < 256:
        return f"the file has {len(head)} bytes, and the header alone needs 256"
    if not head.startswith(("0", "\xffBIOSEMI")):
        return f"it starts with {head[:8]!r}, so this is not an EDF or BDF file"
    date = re.search(r"\d\d\.\d\d\.\d{4}\.\d\d\.\d\d", head[160:192])
    if date and (shift := date.start() - 8):
        return (
            f"it is {counted(abs(shift), 'byte')} {'short' if shift < 0 else 'too long'} before "
            "the start date, which shifts every later field. Export the file again"
        )
    for name, field in (("size", head[184:192]), ("record count", head[236:244]),
                        ("signal count", head[252:256])):  # fmt: skip
        if not re.fullmatch(r" *-?\d+ *", field):
            return f"its {name} is {field!r}, not a number"
    if int(head[184:192]) != 256 * (int(head[252:256]) + 1):
        return f"its size, {int(head[184:192])} bytes, does not fit {int(head[252:256])} signals"
    return None
