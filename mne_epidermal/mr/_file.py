"""Clean one file into another, with memory that does not grow with its length."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_epidermal._files.atomic import finish_interrupted, transaction
from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal._files.headers import resolve_header
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.labels import ascii_names
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import onsets, start_date
from mne_epidermal._types import ChannelTypes, PathLike, Unit, Verbose
from mne_epidermal.io import read_raw

from ._edf import write_edf
from ._gradient.blocks import Patch
from ._gradient.remove import GradientCleaning, Method
from ._gradient.residue import Residue
from ._loops.regress import MAX_LAG, Regression, reference_rows
from ._pulse.remove import pulse_patches
from ._volumes.find import TrustIn, find_volumes
from ._volumes.runs import Volumes

_BLOCK = 2**21  # values copied at a time
_WINDOW = 25  # volumes in a sliding average


@dataclass(frozen=True, repr=False, eq=False)
class FileCleaning:
    """How :func:`clean_file` went. The residue is that straight after the gradients' removal.

    Attributes
    ----------
    volumes : Volumes
        The timing that was used.
    by_channel, by_volume, by_both : DataFrame
        The three tables of :func:`measure_residue`.
    """

    volumes: Volumes
    by_channel: pd.DataFrame
    by_volume: pd.DataFrame
    by_both: pd.DataFrame

    def _repr_html_(self) -> str:
        facts = {"Volumes": len(self.volumes), "Poor volumes": int(self.by_volume["poor"].sum())}
        return summary_html("FileCleaning", facts, self.by_channel)


@public
def clean_file(
    source: PathLike,
    target: PathLike,
    *,
    pulse: bool = False,
    reference: Sequence[str] = (),
    marker: str | None = None,
    tr: float | None = None,
    trust: TrustIn = "auto",
    method: Method = "adaptive",
    overwrite: bool = False,
    sfreq: float | None = None,
    ch_types: ChannelTypes = None,
    unit: Unit = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> FileCleaning:
    """Remove the scanner's artifacts from a file of any length, as ``mne-epidermal clean`` does.

    The gradients go first, then what the references recorded, then the pulse. The output appears
    whole or not at all, with the annotations that those steps make.

    Parameters
    ----------
    source : path-like
        The recording, in a format that :func:`~mne_epidermal.io.read_raw` reads.
    target : path-like
        A ``.fif``, ``.vhdr``, ``.bdf`` or ``.edf`` file, never the source. The last two are put
        together in memory, and their last record may be filled up, under ``BAD_ACQ_SKIP``.
    pulse : bool
        Remove the pulse artifact from EEG and EOG too.
    reference : list of str
        Channels for :func:`regress_reference`, such as carbon-wire loops.
    marker : str | None
        The annotation or the channel that marks the volumes; found if not given.
    tr : float | None
        The nominal repetition time in seconds; found if not given.
    trust : "auto" | "markers"
        Whether to take the markers as they are; see :func:`find_volumes`.
    method : "adaptive" | "average"
        For :func:`remove_gradient_artifact`.
    overwrite : bool
        Replace ``target`` if it exists.
    sfreq : float | None
        The sampling rate in Hz, if the file states none.
    ch_types : str | dict | None
        The channels' types, as for :func:`~mne_epidermal.io.read_raw`.
    unit : str | float | dict | None
        Their units, likewise.
    n_jobs : int | None
        Threads for the gradients; -1 is one for each core, and the default 1.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    cleaning : FileCleaning
        The timing, and the residue.
    """
    source, target = Path(source), Path(target)
    if target.suffix not in (".fif", ".vhdr", ".bdf", ".edf"):
        raise ValueError(f"{target} must end in .fif, .vhdr, .bdf or .edf.")
    raw = read_raw(source, sfreq=sfreq, ch_types=ch_types, unit=unit, preload=False)
    was_killed = target in finish_interrupted(target.parent)
    _refuse_to_replace(source, raw, target, overwrite or was_killed)
    loops = reference_rows(raw.info, reference) if len(reference) else []
    pulse_picks = pick(raw.info, default=("eeg", "eog")) if pulse else []
    volumes = find_volumes(raw, marker=marker, tr=tr, trust=trust)
    picks = sorted({*pick(raw.info), *loops})
    gradients = GradientCleaning(raw, volumes, picks, method, _WINDOW, n_jobs)
    with transaction(target.parent) as change:
        # The samples are cleaned in a BrainVision file, which can be changed piece by piece.
        is_fif = target.suffix == ".fif"
        work = change.path(target) if target.suffix == ".vhdr" else change.scratch / "work.vhdr"
        samples = _Samples(raw, work, raw.first_samp if is_fif else 0)
        for rows, patch in gradients.patches():
            samples.patch(rows, [patch])
        cleaned = samples.opened()
        gradients.findings.report(cleaned)
        residue = Residue(raw, cleaned, volumes)
        result = FileCleaning(volumes, residue.by_channel(), residue.by_volume(), residue.by_both())
        if loops:
            regression = Regression(cleaned, reference, None, MAX_LAG)
            samples.patch(regression.picks, regression.patches())
        if pulse:
            pulses = pulse_patches(cleaned, None, [n for n in pulse_picks if n not in loops])
            samples.patch(pulses.picks, pulses.patches())
            pulses.annotate(cleaned)
        if is_fif:
            with ascii_names(cleaned):
                cleaned.save(change.path(target), verbose="error")
        elif target.suffix == ".vhdr":
            write_brainvision_header(cleaned, work)
        else:
            write_edf(cleaned, change.path(target))
        change.adopt(target)
    return result


def _refuse_to_replace(source: Path, raw: mne.io.BaseRaw, target: Path, overwrite: bool) -> None:
    endings = (".vhdr", ".vmrk", ".eeg") if target.suffix == ".vhdr" else (target.suffix,)
    header = resolve_header(source)
    inputs = [source, header, *(Path(name) for name in raw.filenames if name)]
    inputs += [header.with_suffix(".vmrk")] * (header.suffix == ".vhdr")
    for output in filter(os.path.lexists, map(target.with_suffix, endings)):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise ValueError(
                f"{output} is the input, which is never overwritten. Name another output."
            )
        if not overwrite:
            raise FileExistsError(f"{output} exists. Use `overwrite` to replace it.")


class _Samples:
    """A recording's copy on disk, after ``skipped`` samples that stand for ``first_samp``."""

    def __init__(self, raw: mne.io.BaseRaw, header: Path, skipped: int) -> None:
        self.raw, self.header, self.skipped = raw, header, skipped
        self.path, self.scales = (
            header.with_suffix(".eeg"),
            np.array(write_brainvision_header(raw, header)),
        )
        self.path.touch()
        size = max(_BLOCK // len(raw.ch_names), 1)
        for start in range(0, raw.n_times, size):
            self.write(start, raw.get_data(None, start, min(start + size, raw.n_times)))

    def opened(self) -> mne.io.BaseRaw:
        """Give the copy, which reads whatever has been written to it by then."""
        copy = mne.io.read_raw_brainvision(self.header, verbose="error").set_annotations(None)
        copy.crop(self.skipped / copy.info["sfreq"], verbose="error")
        copy.info, notes = self.raw.info.copy(), self.raw.annotations
        # Without the skipped samples, the date must be that of the first one there is.
        date = self.raw.info["meas_date"] if self.skipped else start_date(self.raw)
        copy.set_meas_date(date)
        copy.set_annotations(None)
        copy.annotations.append(
            onsets(self.raw) + copy.first_time,
            notes.duration,
            notes.description,
            notes.ch_names,
            extras=notes.extras,
        )
        return copy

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
