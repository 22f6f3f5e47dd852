"""The ``scanner`` analysis: cleaning alone, with the cleaned recordings as derivatives."""

import numpy as np

from ._job import Analysis, Job
from ._names import by_session
from ._settings import Scanner, TaskSettings


class Settings(TaskSettings):
    """The keys of a ``scanner`` task, in which cleaning needs no asking for."""

    scanner: Scanner = Scanner()


def _participant(job: Job, settings: Settings) -> None:
    for session, paths in by_session(job.recordings).items():
        for path in paths:
            job.save_fif(job.read(path), "desc-clean", path)
        if settings.scanner.gradient:
            residues = np.concatenate([job.residues[path] for path in paths])
            job.measure("residue_median", float(np.median(residues)), "fraction", session)
            job.measure("residue_max", residues.max(), "fraction", session)


ANALYSIS = Analysis(Settings, (("eeg", "emg"), ("physio",)), _participant, apart="recording")
