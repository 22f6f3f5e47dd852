"""Simulated tasks, written as BIDS, for the demo and the example datasets."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from mne_bids import BIDSPath
from PIL import Image

from mne_epidermal._files.tables import format_json, format_results
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.simulation import (
    simulate_emg_fmri,
    simulate_grip,
    simulate_phantom,
    simulate_probe,
)

FIST = """\
[task.fist]
analysis = "emg_fmri"
labels = ["small", "medium", "large"]
outside = { acquisition = "outside" }
"""
GRIP = """\
[task.grip]
analysis = "fatigue"
fresh = 10
"""
PROBE = """\
[task.probe]
analysis = "compare"
contraction = "grip"
probe = "probe"
margins = { rms_rest = "20%", mean_frequency_contraction = 5, cnr = 0.5, axial = "5%" }

[task.probe.images]
files.bare = "sourcedata/sub-{subject}/bare*.tiff"
files.tattoo = "sourcedata/sub-{subject}/tattoo*.tiff"
pixel_size = 0.1
target = [20, 10]
backgrounds = [4.5, 11.5, 28.5, 35.5]
radius = 3.4
points = [[12, 24], [20, 24], [28, 24]]
"""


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


def write_grip(root: Path, subject: str, days: int, seconds: float = 120.0) -> None:
    """Write a tiring bout for each day. Short grips follow the first, as the muscle recovers."""
    array = ElectrodeArray.grid(1, 1, 0.02, placement="Simulated: forearm flexors")
    for day in range(1, days + 1):
        spans = [(0, 2), (0.9, seconds), *[(0, 30), (0.9, 8)] * (4 * (day == 1)), (0, 2)]
        effort = np.concatenate([np.full(round(500 * span), level) for level, span in spans])
        raw = simulate_grip(effort, sfreq=500, endurance=60, recovery=45, seed=day)[0]
        raw.set_meas_date(datetime(2000, 1, day, 9, tzinfo=UTC))
        write_raw_bids(
            raw, BIDSPath(subject, f"day{day}", "grip", root=root), array=array, overwrite=True
        )


def write_probe(root: Path, subject: str, seed: int, session: str | None = None) -> None:
    """Write EMG that a probe leaves alone, in both orders, and images that an electrode dims."""
    array = ElectrodeArray.grid(1, 1, 0.01, placement="Simulated: biceps")
    for run in (1, 2):
        raw = simulate_probe(hold=3, probe_first=run == 2, seed=2 * seed + run)
        write_raw_bids(
            raw,
            BIDSPath(subject, session, "probe", run=run, root=root),
            array=array,
            overwrite=True,
        )
    folder = root / "sourcedata" / f"sub-{subject}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, cnr, lateral in (("bare", 5.3, 0.94), ("tattoo", 4.35, 1.06)):
        frames = simulate_phantom(
            8, cnr=cnr, lateral=lateral, seed=2 * seed + (name == "bare")
        ).data
        for placement, frame in enumerate(frames, 1):  # each has speckle of its own
            Image.fromarray(frame).save(folder / f"{name}-{placement}.tiff")
