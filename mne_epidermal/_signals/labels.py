"""Channel names for formats that hold only ASCII."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import mne

from .names import unique_names
from .notes import write_note
from .units import channel_units, set_channel_units


def ascii_text(text: str) -> str:
    """Drop accents, and whatever else ASCII lacks."""
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("ß", "ss"))
    return re.sub(r"[^ -~]", "", plain)


def bdf_labels(names: Sequence[str]) -> list[str]:
    """Give distinct labels of at most 16 ASCII characters, changing only the names that need it."""
    plain = [re.sub(r'[,"]', "_", ascii_text(name)).strip() for name in names]
    plain = [
        label.replace("DF Annotations", "DF_Annotations").replace("n/a", "n_a") for label in plain
    ]
    taken = {name for name, label in zip(names, plain, strict=True) if name == label[:16]}
    labels = []
    for number, (name, label) in enumerate(zip(names, plain, strict=True), 1):
        if name != label[:16]:
            base = label = label if len(label) <= 16 else f"{label[:7]}~{label[-8:]}"
            while not label or label in taken:
                label = f"{base[: 15 - len(str(number))]}~{number}"
                number += 1
            taken.add(label)
        labels.append(label)
    return labels


def ascii_changes(names: Sequence[str]) -> dict[str, str]:
    """Give a distinct ASCII name for each that is none."""
    plain = [
        name if name.isascii() else ascii_text(name).strip() or f"ch{number}"
        for number, name in enumerate(names, 1)
    ]
    return {old: new for old, new in zip(names, unique_names(plain), strict=True) if old != new}


@contextmanager
def ascii_names(instance: mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked) -> Iterator[None]:
    """Drop the accents from the channels' names for a while, as MNE must to write FIF.

    The description lists the full names.
    """
    names, description = list(instance.ch_names), instance.info["description"]
    changed = ascii_changes(names)
    if not changed:
        yield
        return
    units = channel_units(instance.info)
    instance.rename_channels(changed, verbose="warning")
    try:
        set_channel_units(instance.info, dict(zip(instance.ch_names, units, strict=True)))
        write_note(instance.info, "Full channel names", {new: old for old, new in changed.items()})
        yield
    finally:
        instance.rename_channels({new: old for old, new in changed.items()}, verbose="warning")
        instance.info["description"] = description
