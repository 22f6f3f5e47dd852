"""The demo's simulated people: what is true of each, and their recordings."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne_bids import BIDSPath

from mne_epidermal import simulation
from mne_epidermal._files.tables import format_json, format_results
from mne_epidermal._images.brain import MOTION
from mne_epidermal._signals.units import set_channel_units
from mne_epidermal.bids import import_files, write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray

from . import examples

# What the analyses should find, for each person.
P3_PEAKS = (7.0e-6, 9.5e-6, 6.0e-6, 8.5e-6, 10.5e-6, 7.5e-6, 6.5e-6, 8.5e-6)  # V, at Pz
P3_LATENCIES = (0.34, 0.36, 0.33, 0.37, 0.35, 0.34, 0.36, 0.35)  # s
HEART_RATES = (62, 68, 71, 75)  # a minute
VELOCITIES = (4.1, 4.3, 4.5)  # m/s, of the fresh muscle
LIFTED = ("03", "EMG6")  # the planted fault: this electrode has lost contact by the last day
PREPROCESSED = Path("derivatives/fmriprep")

_RING = ElectrodeArray.ring(8, 0.26, placement="Simulated: round the forearm")
_GESTURES = ("rest", "fist", "open", "flex", "extend", "pinch", "point", "pronate", "supinate")


def _write(
    raw: mne.io.BaseRaw,
    folder: Path,
    person: int,
    task: str,
    day: int = 1,
    array: ElectrodeArray | None = None,
) -> None:
    raw.set_meas_date(datetime(2000, 1, day, 9, tzinfo=UTC))
    where = BIDSPath(label(person), f"day{day}", task, root=folder / "bids")
    write_raw_bids(raw, where, array=array, overwrite=True)


def label(person: int) -> str:
    """Give a person's label in BIDS."""
    return f"{person + 1:02}"


def _gestures(folder: Path, person: int) -> None:
    """Import a table for each gesture, as an amplifier saves them. On day 2 the band is turned."""
    (files := folder / "files" / label(person)).mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng([1, person])
    for day in (1, 2):
        raw = simulation.simulate_gestures(
            _GESTURES, n_repetitions=4, hold=0.8, pause=0, turn=day - 1, person=person, seed=day
        )
        data = 1e6 * raw.get_data().reshape(len(raw.ch_names), len(raw.annotations), -1)
        # Effort and contact differ from trial to trial.
        data *= rng.lognormal(0, 0.3, (*data.shape[:2], 1))
        data += rng.normal(0, 15, data.shape)
        header = ",".join(["Time (s)", *(f"{name} (uV)" for name in raw.ch_names)])
        for gesture in _GESTURES:
            held = data[:, raw.annotations.description == gesture].reshape(len(data), -1)
            table = np.vstack([raw.times[: held.shape[1]], held]).T
            np.savetxt(files / f"day{day}_{gesture}.csv", table, "%.3f", ",", header=header)
    pattern = f"{files}/{{session}}_{{trial_type}}.csv"
    import_files(
        pattern,
        folder / "bids",
        subject=label(person),
        task="gestures",
        array=_RING,
        overwrite=True,
    )


def _wear(folder: Path, person: int) -> None:
    """Simulate an array that has grown noisier after a week."""
    for day in (1, 7):
        raw = simulation.simulate_gestures(_GESTURES[1:4], hold=1.2, person=person, seed=day)
        level = 2e-6 if day == 1 else 6e-6 + 1e-6 * person
        noise = np.random.default_rng([person, day]).normal(0, level, (8, raw.n_times))
        if (label(person), day) == (LIFTED[0], 7):
            noise[raw.ch_names.index(LIFTED[1])] += 2e-4 * np.sin(2 * np.pi * 50 * raw.times)
        raw[:] = raw.get_data() + noise
        _write(raw, folder, person, "wear", day, _RING)


def _oddball(folder: Path, person: int) -> None:
    raw = simulation.simulate_oddball(
        400,
        n_channels=12,
        amplitude=P3_PEAKS[person],
        latency=P3_LATENCIES[person],
        sfreq=125,
        seed=person,
    )[0]
    _write(raw, folder, person, "oddball")


def _fist(folder: Path, person: int) -> None:
    """Write the BOLD as fMRIPrep would leave it, so that the demo needs no registration."""
    raw, img, _ = simulation.simulate_emg_fmri(
        24, interval=17, n_channels=1, sfreq=2000, voxel_size=6, seed=person
    )
    _write(raw, folder, person, "fist")
    (func := folder / "bids" / PREPROCESSED / f"sub-{label(person)}/ses-day1/func").mkdir(
        parents=True, exist_ok=True
    )
    stem = func / f"sub-{label(person)}_ses-day1_task-fist"
    image = f"{stem}_space-MNI152NLin2009aSym_desc-preproc_bold"
    img.to_filename(f"{image}.nii.gz")
    Path(f"{image}.json").write_bytes(format_json({"RepetitionTime": 2.0}).encode())
    steps = np.random.default_rng([4, person]).normal(size=(img.shape[3], 6))
    motion = pd.DataFrame(np.cumsum(steps, axis=0) * np.repeat([0.01, 2e-4], 3), columns=MOTION)
    Path(f"{stem}_desc-confounds_timeseries.tsv").write_bytes(format_results(motion).encode())


def _rest(folder: Path, person: int) -> None:
    eeg = simulation.simulate_eeg(60, n_channels=4, seed=person)
    raw = simulation.add_pulse_artifact(eeg, seed=person)[0]
    raw = simulation.add_gradient_artifact(raw, clock_ppm=35, nods=[25], peak=5e-3, seed=person)[0]
    _write(raw, folder, person, "rest")


def _grip(folder: Path, person: int) -> None:
    """Simulate a tiring hold under a grid of which one electrode is not connected."""
    sfreq = 2000
    effort = np.repeat([0, 0.9, 0], [3 * sfreq, 60 * sfreq, 3 * sfreq])
    grip, tired = simulation.simulate_grip(
        effort, sfreq=sfreq, endurance=60 + 15 * person, seed=person
    )
    raw, array = simulation.simulate_grid(
        effort * (1 + 0.15 * tired),
        velocity=VELOCITIES[person] * (1 - 0.3 * tired),
        innervation_zone=0.025,
        shape=(11, 2),
        pitch=0.005,
        sfreq=sfreq,
        seed=person,
    )
    raw.add_channels([grip.pick("force")], force_update_info=True)
    set_channel_units(raw.info, {"force": "N"})
    raw.info["bads"] = ["E3"]
    _write(raw, folder, person, "grip", array=array)


def _lift(folder: Path, person: int) -> None:
    """Simulate graded efforts of a trunk muscle, with the heart in its EMG."""
    levels = np.random.default_rng([3, person]).uniform(0.1, 0.9, 12)
    effort = np.repeat(np.column_stack([np.zeros(12), levels]), [1500, 2000] * 12)
    effort = np.convolve(effort, np.full(400, 1 / 400), "same")
    raw = simulation.simulate_grip(effort, endurance=np.inf, seed=person)[0]
    others = 1 + 0.25 * np.sin(raw.times + person)  # muscles that share the load, unrecorded
    raw.apply_function(lambda force: force * others, picks="force")
    _write(
        simulation.add_ecg(raw, rate=HEART_RATES[person], seed=person)[0], folder, person, "lift"
    )


def _heart(folder: Path, person: int) -> None:
    leads = {"Gel": 1.5e-5, "Tattoo": 2.5e-5}
    raw = simulation.simulate_ecg(
        150, rate=HEART_RATES[person], ectopic=0.02, noise=leads, sfreq=250, seed=person
    )[0]
    _write(raw, folder, person, "heart")


def _probe(folder: Path, person: int) -> None:
    examples.write_probe(folder / "bids", label(person), person, "day1")


# What writes each task, and how many people did it. A map for the group needs the most.
TASKS: dict[Callable[[Path, int], None], int] = {
    _fist: 8,
    _oddball: len(P3_PEAKS),
    _gestures: 6,
    _wear: 5,
    _heart: len(HEART_RATES),
    _grip: len(VELOCITIES),
    _lift: 3,
    _rest: 3,
    _probe: 3,
}
