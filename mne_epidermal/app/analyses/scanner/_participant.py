"""One person's part of the analysis."""

import numpy as np

from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import by_session

from ._settings import Settings


def analyse_person(job: Job, settings: Settings) -> None:
    for session, paths in by_session(job.recordings).items():
        for path in paths:
            raw = job.read(path)
            job.save_fif(raw, "desc-clean", path)
            if path.parent.name == "eeg" and "eeg" in raw.get_channel_types():
                job.save_eeg(raw, "desc-clean", path)
        if settings.scanner.gradient:
            residues = np.concatenate([job.residues[path] for path in paths])
            job.measure("residue_median", float(np.median(residues)), "fraction", session)
            job.measure("residue_max", residues.max(), "fraction", session)
