"""Write the example datasets again: ``python bids_examples/make_examples.py [FOLDER]``."""

import json
import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path

import mne
from mne_bids import BIDSPath

import mne_epidermal as epi
from mne_epidermal.app.demo import examples

MATRIX = """\
[task.gestures]
analysis = "quality"
band = "rosati"
"""
ODDBALL = """\
[task.oddball]
analysis = "p3"
target = "target"
standard = "standard"
compare = { E1 = "Pz" }
"""


def printed_matrix(root: Path) -> tuple[str, str]:
    """Write one recording, and give the dataset's name and study file."""
    array = epi.electrodes.ElectrodeArray.rosati(0.02, placement="Simulated: volar forearm")
    raw = epi.simulation.simulate_gestures(("fist", "open", "flex"), hold=1, pause=1)
    epi.bids.write_raw_bids(raw, BIDSPath("01", task="gestures", root=root), array=array)
    return "a printed 4 x 4 EMG matrix, read as eight pairs", MATRIX


def oddball_days(root: Path) -> tuple[str, str]:
    """Write three days, on the last of which an electrode is lost."""
    for day in (1, 2, 3):
        raw = epi.simulation.simulate_oddball(100, n_channels=4, noise=5e-6, sfreq=128, seed=day)[0]
        raw.set_meas_date(datetime(2000, 1, day, 9, tzinfo=UTC)).info["bads"] = ["E4"] * (day == 3)
        epi.bids.write_raw_bids(raw, BIDSPath("01", f"day{day}", "oddball", root=root))
    return "an EEG oddball on three days of wear", ODDBALL


def emg_with_fmri(root: Path) -> tuple[str, str]:
    """Write one short run, in coarse voxels."""
    examples.write_fist(
        root, "01", 1, n_trials=12, interval=12, n_channels=1, sfreq=1500, voxel_size=12
    )
    return "EMG inside and outside a scanner, with BOLD", examples.FIST


def emg_with_force(root: Path) -> tuple[str, str]:
    """Write two days."""
    examples.write_grip(root, "01", 2)
    return "EMG with grip force, to fatigue and back", examples.GRIP


def main(folder: Path) -> None:
    """Replace each example in ``folder``."""
    mne.set_log_level("warning")
    for write in (printed_matrix, oddball_days, emg_with_fmri, emg_with_force):
        root = folder / write.__name__
        shutil.rmtree(root, ignore_errors=True)
        subject, study = write(root)
        (root / "code").mkdir()
        (root / "code/mne_epidermal.toml").write_text(study)
        (root / "README").write_text(
            f"An example of {subject}.\n\n"
            "All of it is simulated, by mne-epidermal; no person took part. To use it as a\n"
            "template, replace the data and the facts in the sidecars. To analyse it:\n\n"
            f"    mne-epidermal run {root.name} results participant\n"
            f"    mne-epidermal run {root.name} results group\n"
        )
        path = root / "dataset_description.json"
        description = json.loads(path.read_text()) | {
            "Name": f"Simulated: {subject}",
            "License": "BSD-3-Clause",
        }
        path.write_text(json.dumps(description, indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
