"""Clean one file into another, with memory that does not grow with its length."""

from collections.abc import Iterable
from pathlib import Path

import mne
import numpy as np

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._signals.picks import pick
from mne_epidermal._types import ChannelTypes, Unit
from mne_epidermal.io import read_raw

from ._gradient.remove import GradientCleaning, Method, Patch
from ._pulse.remove import pulse_patches
from ._volumes.find import find_volumes
from ._volumes.runs import Volumes

_BLOCK = 2**21  # values copied at a time


def clean_file(
    source: Path,
    target: Path,
    *,
    pulse: bool = False,
    marker: str | None = None,
    tr: float | None = None,
    method: Method = "adaptive",
    overwrite: bool = False,
    sfreq: float | None = None,
    ch_types: ChannelTypes = None,
    unit: Unit = None,
) -> Volumes:
    """Write ``source`` without its scanner artifacts as FIF or BrainVision; give the timing."""
    if target.suffix not in (".fif", ".vhdr"):
        raise ValueError(f"{target} must end in .fif or .vhdr, which keep every sample and marker.")
    raw = read_raw(source, sfreq=sfreq, ch_types=ch_types, unit=unit, preload=False)
    is_fif = target.suffix == ".fif"
    outputs = [target] if is_fif else [target.with_suffix(e) for e in (".vhdr", ".vmrk", ".eeg")]
    header = resolve_header(source)
    inputs = [source, header, *(Path(name) for name in raw.filenames if name)]
    inputs += [header.with_suffix(".vmrk")] * (header.suffix == ".vhdr")
    for output in filter(Path.exists, outputs):
        if any(path.exists() and output.samefile(path) for path in inputs):
            raise ValueError(
                f"{output} is the input, which is never overwritten. Name another output."
            )
        if not overwrite:
            raise FileExistsError(f"{output} exists. Use `overwrite` to replace it.")

    pulse_picks = pick(raw.info, default=("eeg", "eog")) if pulse else []
    volumes = find_volumes(raw, marker=marker, tr=tr)
    cleaning = GradientCleaning(raw, volumes, pick(raw.info), method, 25)
    with transaction(target.parent) as change:
        # The samples are cleaned in a BrainVision file, which can be changed piece by piece.
        work = change.scratch / "work.vhdr" if is_fif else change.path(target)
        skipped = raw.first_samp if is_fif else 0
        scales = write_brainvision_header(raw, work)
        samples = _Samples(work.with_suffix(".eeg"), scales, skipped)
        size = max(_BLOCK // len(raw.ch_names), 1)
        for start in range(0, raw.n_times, size):
            samples.write(start, raw.get_data(None, start, min(start + size, raw.n_times)))
        samples.patch(cleaning.picks, cleaning.patches())
        cleaned = mne.io.read_raw_brainvision(work, verbose="error").set_annotations(None)
        cleaned.crop(skipped / cleaned.info["sfreq"], verbose="error")
        cleaned.info = raw.info.copy()
        notes = raw.annotations.copy()
        if notes.orig_time is None:
            notes.onset -= raw.first_time
        if pulse:
            if is_fif or notes.orig_time is None:
                cleaned.set_annotations(notes, emit_warning=False)
            pulses = pulse_patches(cleaned, None, pulse_picks)
            samples.patch(pulse_picks, pulses.patches())
        if is_fif:
            cleaning.annotate(cleaned.set_annotations(notes, emit_warning=False))
            if pulse:
                pulses.annotate(cleaned)
            cleaned.save(change.path(target), verbose="error")
        else:
            cleaning.annotate(raw)
            if pulse:
                pulses.annotate(raw)
            write_brainvision_header(raw, work)
        change.adopt(target)
    return volumes


class _Samples:
    """Multiplexed 32-bit samples on disk, after ``skipped`` ones that stand for ``first_samp``."""

    def __init__(self, path: Path, scales: list[float], skipped: int) -> None:
        self.path, self.scales, self.skipped = path, np.array(scales), skipped
        path.touch()

    def _offset(self, start: int) -> int:
        return 4 * self.scales.size * (self.skipped + start)

    def write(self, start: int, data: np.ndarray, picks: list[int] | None = None) -> None:
        with self.path.open("rb+") as file:
            rows = np.empty((data.shape[1], self.scales.size), "<f4")
            if picks is not None and len(picks) < self.scales.size:
                file.seek(self._offset(start))
                file.readinto(rows.data)
            columns = slice(None) if picks is None else picks
            rows[:, columns] = data.T / self.scales[columns]
            file.seek(self._offset(start))
            file.write(rows.data)

    def patch(self, picks: list[int], patches: Iterable[Patch]) -> None:
        for start, data in patches:
            self.write(start, data, picks)
