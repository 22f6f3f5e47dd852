"""Gradient and pulse removal beside MNE and FACETpy, on simulated and real artifacts."""

import sys
import tempfile
from pathlib import Path

import mne
import numpy as np
from measure import BUILD, best_time, run_measured, run_peer
from support.helpers import rms
from support.recordings import DATA, require_data
from support.scanner import CASES, in_band, scan_error, scanner_case

import mne_epidermal as epi
from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal.viz import plot_beat_average


def with_mne(raw):
    markers = mne.events_from_annotations(raw)[0][:, 0]
    return mne.preprocessing.remove_fmri_gradient_artifact(raw, markers, tr_tol=1, picks="all")


def accuracy(folder):
    for name in CASES:
        truth, raw, onsets, band = scanner_case(name)
        raw.copy().set_channel_types(dict.fromkeys(raw.ch_names, "eeg")).save(
            folder / "raw.fif", overwrite=True
        )
        theirs = run_peer("facetpy", "peer_facetpy.py", folder / "raw.fif", folder / "out.npy")
        ours = best_time(lambda raw=raw: epi.mr.remove_gradient_artifact(raw))
        cleaned = {
            "ours": epi.mr.remove_gradient_artifact(raw),
            "sliding average": epi.mr.remove_gradient_artifact(raw, method="average"),
            "MNE": with_mne(raw),
            "FACETpy": np.load(folder / "out.npy"),
        }
        errors = {
            tool: round(float(scan_error(x, truth, onsets, band)), 3) for tool, x in cleaned.items()
        }
        print(f"{name}: {errors}; {ours:.2f} s, {theirs / ours:.0f} x FACETpy's speed")


def speed():
    raw = scanner_case("EEG", n_channels=32, n_volumes=145)[1]
    ours, theirs = (
        best_time(lambda: epi.mr.remove_gradient_artifact(raw)),
        best_time(lambda: with_mne(raw)),
    )
    print(f"32 channels x 5 kHz x 5 min: {ours:.2f} s, {theirs / ours:.1f} x MNE's speed")


def pulse():
    truth = epi.simulation.simulate_eeg(120, n_channels=16, sfreq=500)
    raw, beats = epi.simulation.add_pulse_artifact(truth)
    cleaned = (
        epi.mr.remove_pulse_artifact(raw),
        mne.preprocessing.apply_pca_obs(raw, truth.ch_names, qrs_times=beats),
    )
    ours, theirs = (
        rms(in_band(x.get_data("eeg") - truth.get_data(), (1, 40), 500)) for x in cleaned
    )
    print(f"Pulse: {ours / theirs:.2f} of the error of apply_pca_obs")


def real_pulse():
    """The beats are found from the EEG alone, since the recording has no ECG."""
    raw = epi.io.read_raw(DATA / "scanner_eeg/pulse_raw.fif")
    beats = epi.mr.find_heartbeats(raw)
    stages = [
        x.filter(1, 40) for x in (raw.copy().load_data(), epi.mr.remove_pulse_artifact(raw, beats))
    ]
    figure = plot_beat_average(*stages, beats)
    BUILD.mkdir(exist_ok=True)
    figure.savefig(BUILD / "real_pulse.png", dpi=150)
    before, after = (rms([line.get_ydata() for line in ax.lines]) for ax in figure.axes)
    print(f"Real pulse, mean over beats: {before:.1f} to {after:.1f} µV RMS; drawn in {BUILD}")


def memory(folder):
    """A minute of 64 channels whose scan fills it, repeated."""
    raw = epi.simulation.add_pulse_artifact(epi.simulation.simulate_eeg(60, n_channels=63))[0]
    raw = epi.simulation.add_gradient_artifact(raw, start=0, n_volumes=30, marker=None)[0]
    write_brainvision_header(raw, folder / "long.vhdr")
    minute = (raw.get_data().T * 1e6).astype("<f4").tobytes()
    for minutes, options in ((6, []), (60, []), (60, ["--pulse"])):
        with (folder / "long.eeg").open("wb") as file:
            file.writelines([minute] * minutes)
        command = [
            "-m",
            "mne_epidermal",
            "clean",
            folder / "long.vhdr",
            folder / "out.fif",
            "--overwrite",
            "--type",
            "eeg",
        ]
        seconds, peak = run_measured(*command, *options)
        print(
            f"clean {' '.join(options)}, {minutes} min of 64 channels: {seconds:.0f} s, {peak:.0f} "
            "MB"
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as name:
        speed()
        pulse()
        accuracy(Path(name))
        memory(Path(name))
    require_data(sys.exit)
    real_pulse()
