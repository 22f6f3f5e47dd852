"""A simulated study, from device files to a report."""

import os
from pathlib import Path

import mne
import numpy as np
from mne_bids import BIDSPath

from mne_epidermal._files.tables import format_json, read_json
from mne_epidermal.app.engine.dataset import open_study
from mne_epidermal.app.engine.group import run_group
from mne_epidermal.app.engine.participant import run_participants
from mne_epidermal.app.engine.study import DEFAULT_PLACE
from mne_epidermal.bids import import_files, write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray
from mne_epidermal.simulation import (
    add_gradient_artifact,
    add_pulse_artifact,
    simulate_ecg,
    simulate_eeg,
    simulate_gestures,
    simulate_oddball,
)

from . import examples

_NAME = "Simulated demo study"
_SUBJECTS = ("01", "02")
_README = "Every recording here is simulated, by `mne-epidermal demo`. No person took part.\n"
_RING = ElectrodeArray.ring(8, 0.26, placement="Simulated: round the forearm")
_STUDY = """\
[task.gestures]
analysis = "gestures"
train = { session = "day1" }
test = { session = "day2" }
method = ["auto", "tian"]
adapt = true

[task.wear]
analysis = "quality"

[task.oddball]
analysis = "p3"
target = "target"
standard = "standard"
channels = ["E1", "E2"]
compare = { E1 = "Pz", E2 = "Pz" }

[task.heart]
analysis = "ecg"

[task.rest]
analysis = "scanner"
scanner = { pulse = true }
"""


def run_demo(folder: Path) -> list[str]:
    """Simulate, import and analyse under ``folder``, and give the failures."""
    root, readme = folder / "bids", folder / "README"
    is_ours = readme.is_file() and readme.read_text() == _README
    if not is_ours and any(
        (folder / name).exists() for name in ("bids", "files", "results", "README")
    ):
        raise FileExistsError(f"{folder} holds files that are not the demo's. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    readme.write_text(_README)
    for person, subject in enumerate(_SUBJECTS):
        _write_gesture_files(folder / "files" / subject, person)
        for day in (1, 2, 3):
            where = BIDSPath(subject, f"day{day}", "wear", root=root)
            write_raw_bids(_worn(person, day), where, array=_RING, overwrite=True)
            raw = simulate_oddball(300, n_channels=28, sfreq=250, seed=10 * person + day)[0]
            raw.info["bads"] = ["E12", "E20"][: day - 1]
            write_raw_bids(raw, where.update(task="oddball"), overwrite=True)
        where = BIDSPath(subject, "day1", "rest", root=root)
        write_raw_bids(_eeg_in_the_scanner(person), where, overwrite=True)
        leads = {"Gel": 1.5e-5, "Tattoo": 2.5e-5}
        heart = simulate_ecg(150, ectopic=0.02, noise=leads, sfreq=250, seed=person)[0]
        write_raw_bids(heart, where.update(task="heart"), overwrite=True)
        examples.write_probe(root, subject, person)
    examples.write_grip(root, _SUBJECTS[0], 2, 60)
    examples.write_fist(root, _SUBJECTS[0], 2, n_trials=18, interval=12, n_channels=2, voxel_size=8)
    pattern = f"{folder}/files/{{subject}}/{{session}}_{{trial_type}}.csv"
    import_files(pattern, root, task="gestures", array=_RING, overwrite=True)

    description = root / "dataset_description.json"
    description.write_text(format_json(read_json(description) | {"Name": _NAME}))
    (root / "README").write_text(_README)
    (root / DEFAULT_PLACE).parent.mkdir(exist_ok=True)
    (root / DEFAULT_PLACE).write_text(
        "\n".join([_STUDY, examples.FIST, examples.GRIP, examples.PROBE])
    )
    study = open_study(root, None, None)
    run_participants(study, folder / "results", nprocs=min(os.cpu_count() or 1, 4))
    return run_group(study, folder / "results")


def _write_gesture_files(folder: Path, person: int) -> None:
    """Write a table for each gesture and day, as an amplifier's software might."""
    folder.mkdir(parents=True, exist_ok=True)
    for day in (1, 2):
        raw = simulate_gestures(
            n_repetitions=4, hold=1.5, pause=0, turn=2 * (day - 1), person=person, seed=day
        )
        data = 1e6 * raw.get_data().reshape(len(raw.ch_names), len(raw.annotations), -1)
        header = ",".join(["Time (s)", *(f"{name} (uV)" for name in raw.ch_names)])
        for label in set(raw.annotations.description):
            held = data[:, raw.annotations.description == label].reshape(len(data), -1)
            table = np.vstack([raw.times[: held.shape[1]], held]).T
            np.savetxt(
                folder / f"day{day}_{label}.csv", table, "%.3f", ",", header=header, comments=""
            )


def _eeg_in_the_scanner(person: int) -> mne.io.BaseRaw:
    raw = add_pulse_artifact(simulate_eeg(60, seed=person), seed=person)[0]
    return add_gradient_artifact(raw, clock_ppm=35, n_dummies=2, nods=[31], peak=5e-3, seed=person)[
        0
    ]


def _worn(person: int, day: int) -> mne.io.BaseRaw:
    """Simulate an array that grows noisier by the day, and of which one electrode lifts."""
    raw = simulate_gestures(("fist", "open", "flex"), person=person, seed=day)
    noise = np.random.default_rng(day).normal(0, 3e-6 * day, (8, raw.n_times))
    noise[5] += 3e-5 * (day - 1) ** 3 * np.sin(2 * np.pi * 50 * raw.times)
    raw[:] = raw.get_data() + noise
    return raw
