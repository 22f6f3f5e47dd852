"""Simulated tasks, written as BIDS, for the demo and the example datasets."""

from pathlib import Path
from typing import Any

from mne_bids import BIDSPath

from .._tables import format_json, format_results
from ..bids import write_raw_bids
from ..electrodes import ElectrodeArray
from ..simulation import simulate_emg_fmri


def write_fist(root: Path, subject: str, n_runs: int, **options: Any) -> list[Any]:
    """Write runs of EMG with BOLD and one of EMG outside the scanner; give each run's truth."""
    array = ElectrodeArray.grid(
        1, options.get("n_channels", 4), 0.02, placement="Simulated: right forearm"
    )
    where, truths = BIDSPath(subject, task="fist", root=root), []
    func = root / f"sub-{subject}" / "func"
    for run in range(1, n_runs + 1):
        raw, img, truth = simulate_emg_fmri(seed=run, **options)
        write_raw_bids(raw, where.copy().update(run=run), array=array, overwrite=True)
        func.mkdir(exist_ok=True)
        stem = func / f"sub-{subject}_task-fist_run-{run}"
        img.to_filename(f"{stem}_bold.nii.gz")
        Path(f"{stem}_bold.json").write_text(
            format_json({"TaskName": "fist", "RepetitionTime": 2.0})
        )
        Path(f"{stem}_events.tsv").write_text(format_results(truth.drop(columns="effort")))
        truths.append(truth)
    outside: dict[str, Any] = options | {
        "n_trials": 6,
        "interval": 6.0,
        "voxel_size": 16,
        "scanner": False,
    }
    where.update(acquisition="outside")
    write_raw_bids(simulate_emg_fmri(**outside)[0], where, array=array, overwrite=True)
    return truths
