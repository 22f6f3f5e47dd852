"""Each part at its usual size and at ten times that; two processes; fMRI; and a day of EMG."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import mne
import numpy as np
from measure import best_time, run_measured
from mne_bids import BIDSPath
from nilearn import datasets

from mne_epidermal import bids, emg, io, mr, simulation
from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal.app.demo.examples import FIST, write_fist

DAY = """
import sys, mne_epidermal as epi
raw = epi.io.read_raw(sys.argv[1], ch_types="emg", preload=False)
assert epi.emg.signal_quality(raw)["snr"].min() > 10
epi.emg.window_features(raw, "hudgins", duration=0.2, step=0.1)
"""


def gestures(times):
    return simulation.simulate_gestures(n_repetitions=8 * times)


def table(folder, times):
    np.savetxt(folder / "a.csv", 1e6 * gestures(times).get_data().T, "%.2f", ",")
    return partial(io.read_raw, folder / "a.csv", sfreq=1000, ch_types="emg", unit="uV")


def write(folder, times):
    raw = gestures(times)
    raw.annotations.append(np.arange(1, raw.times[-1] - 1, 0.1), 0, "tick")
    return partial(bids.write_raw_bids, raw, BIDSPath("1", task="a", root=folder), overwrite=True)


def clean(folder, times):
    raw = simulation.add_gradient_artifact(simulation.simulate_eeg(120 * times, n_channels=4))[0]
    return partial(mr.remove_gradient_artifact, raw)


PARTS = {
    "reading a table": table,
    "writing BIDS": write,
    "reading BIDS": lambda folder, times: partial(bids.read_raw_bids, write(folder, times)()),
    "gradient cleaning": clean,
    "features": lambda _, times: partial(
        emg.window_features, gestures(times), "rosati", duration=0.2, step=0.025
    ),
    "quality": lambda _, times: partial(emg.signal_quality, gestures(times)),
}


def cost(call):
    seconds = best_time(call, 2)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak])


def show(name, usual, large):
    time, memory = np.divide(large, usual)
    print(
        f"{name}: {usual[0]:.2f} s and {usual[1]:.0f} MB; ten times as much takes {time:.1f} x and "
        f"{memory:.1f} x",
        flush=True,
    )


def run_participants(folder, *options):
    command = ["run", folder / "bids", folder / "out", "participant"]
    return run_measured(
        "-m", "mne_epidermal", *command, "--config", folder / "study.toml", *options
    )


def study(folder):
    for subject in range(20):
        bids.write_raw_bids(gestures(1), BIDSPath(str(subject), task="a", root=folder / "bids"))
    (folder / "study.toml").write_text('[task.a]\nanalysis = "gestures"\nstep = 0.1')
    run = partial(run_participants, folder)
    two, twenty = run("--participant-label", 0, 1), run("--force")
    show("the app, by people", two, twenty)
    print(
        f"--nprocs 2: {twenty[0] / run('--force', '--nprocs', 2)[0]:.2f} x as fast as "
        f"{twenty[0]:.0f} s"
    )
    print(f"a second run with nothing changed: {run()[0]:.1f} s", flush=True)


def fmri(folder):
    write_fist(folder / "bids", "1", 5)
    (folder / "bids/sub-1/anat").mkdir()
    datasets.load_mni152_template(1).to_filename(folder / "bids/sub-1/anat/sub-1_T1w.nii.gz")
    (folder / "study.toml").write_text(f"{FIST}voxel_size = 2")
    seconds, peak = run_participants(folder)
    print(f"emg_fmri, five runs preprocessed to 2 mm: {seconds:.0f} s, {peak:.0f} MB", flush=True)


def day(folder):
    raw = gestures(1).set_annotations(None)
    scales = write_brainvision_header(raw, folder / "day.vhdr")
    samples = (raw.get_data().T / scales).astype("<f4").tobytes()
    with (folder / "day.eeg").open("wb") as file:
        for _ in range(-(-86_400_000 // raw.n_times)):
            file.write(samples)
    seconds, peak = run_measured("-c", DAY, folder / "day.vhdr")
    print(f"quality and features of 24 hours x 8 channels at 1 kHz: {seconds:.0f} s, {peak:.0f} MB")


if __name__ == "__main__":
    mne.set_log_level("error")
    for name, prepare in PARTS.items():
        with tempfile.TemporaryDirectory() as folder:
            show(name, *(cost(prepare(Path(folder), times)) for times in (1, 10)))
    for measure in (study, fmri, day):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))
