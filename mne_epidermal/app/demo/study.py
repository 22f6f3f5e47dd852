"""A simulated study, from device files to a report."""

import os
import tempfile
from functools import partial
from pathlib import Path

from mne_epidermal._files.bids_names import BIDS_VERSION, generated_by
from mne_epidermal._files.tables import format_json, read_json
from mne_epidermal.app.engine.dataset import open_study
from mne_epidermal.app.engine.group import run_group
from mne_epidermal.app.engine.participant import run_participants
from mne_epidermal.app.engine.study import DEFAULT_PLACE
from mne_epidermal.app.engine.workers import run_calls

from . import examples, people

_NAME = "Simulated demo study"
_CONTENTS = ("bids", "files", "results", "README")
_SIGNATURE = b"simulated, by `mne-epidermal demo`. No person took part."
_README = b"All eight people here, and every recording, are " + _SIGNATURE + b"\n"
_STUDY = """\
[task.fist]
analysis = "emg_fmri"
labels = ["small", "medium", "large"]
smoothing_fwhm = 12
confounds = ["trans_x", "trans_y", "trans_z"]

[task.oddball]
analysis = "p3"
target = "target"
standard = "standard"
ica = true
compare = { E1 = "Pz" }
components.n100 = { window = [0.08, 0.14], polarity = "negative", condition = "all" }

[task.gestures]
analysis = "gestures"
train = { session = "day1" }
test = { session = "day2" }
step = 0.05
adapt = true

[task.wear]
analysis = "quality"

[task.grip]
analysis = "fatigue"
fresh = 10
annotate_artifacts = true
interpolate_bads = true

[task.lift]
analysis = "force"
step = 0.05
remove_ecg = true

[task.heart]
analysis = "ecg"

[task.rest]
analysis = "scanner"
scanner = { pulse = true }
"""


def run_demo(folder: Path) -> list[str]:
    """Simulate, import and analyse under ``folder``, and give the failures."""
    root, readme, nprocs = folder / "bids", folder / "README", min(os.cpu_count() or 1, 4)
    present = [folder / name for name in _CONTENTS if (folder / name).exists()]
    if present and not (readme.is_file() and _SIGNATURE in readme.read_bytes()):
        raise FileExistsError(f"{folder} holds files that are not the demo's. Name another folder.")
    if present and readme.read_bytes() != _README:  # another release's, with other people
        aside = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
        for path in present:
            path.rename(aside / path.name)
    folder.mkdir(parents=True, exist_ok=True)
    readme.write_bytes(_README)
    calls = [
        partial(write, folder, n) for write, count in people.TASKS.items() for n in range(count)
    ]
    for _, failure in run_calls(calls, nprocs):
        if failure is not None:
            raise failure
    _describe(root)
    study = open_study(root, None, None)
    run_participants(study, folder / "results", nprocs=nprocs)
    return run_group(study, folder / "results")


def _describe(root: Path) -> None:
    description = root / "dataset_description.json"
    description.write_bytes(format_json(read_json(description) | {"Name": _NAME}).encode())
    derived = {
        "Name": "Simulated BOLD, laid out as fMRIPrep's outputs are",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": generated_by(),
    }
    (root / people.PREPROCESSED / description.name).write_bytes(format_json(derived).encode())
    (root / "README").write_bytes(_README)
    (root / DEFAULT_PLACE).parent.mkdir(exist_ok=True)
    (root / DEFAULT_PLACE).write_bytes(f"{_STUDY}\n{examples.PROBE}".encode())
