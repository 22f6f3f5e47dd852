"""Gradient and pulse removal beside MNE and FACETpy, on simulated and real artifacts."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from measure import BUILD, best_time, run_measured, run_peer
from support.helpers import rms
from support.recordings import DATA, require_data
from support.scanner import CASES, in_band, scan_error, scanner_case
from support.stress import harm, random_scan, sliding_average
from threadpoolctl import threadpool_limits

import mne_epidermal as epi
from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal.viz import plot_beat_average

KINDS = {
    "within the Nyquist frequency": ("EEG", {}),
    "aliased": ("EEG", {"lowpass": 2000}),
    "with nods": ("EEG, nods", {}),
}


def with_mne(raw):
    markers = mne.events_from_annotations(raw)[0][:, 0]
    return mne.preprocessing.remove_fmri_gradient_artifact(raw, markers, tr_tol=1, picks="all")


def accuracy(folder):
    files = folder / "raw.fif", folder / "out.npy"
    for name in CASES:
        truth, raw, onsets, band = scanner_case(name)
        as_eeg = raw.copy().set_channel_types(dict.fromkeys(raw.ch_names, "eeg"))
        as_eeg.save(files[0], overwrite=True)
        ours = best_time(partial(epi.mr.remove_gradient_artifact, raw))
        cleaned = {
            "ours": epi.mr.remove_gradient_artifact(raw),
            "sliding average": epi.mr.remove_gradient_artifact(raw, method="average"),
            "MNE": with_mne(raw),
        }
        theirs = run_peer("facetpy", "peer_facetpy.py", *files, "average")
        cleaned["FACETpy"] = np.load(files[1])
        print(f"{name}: {ours:.2f} s, {theirs / ours:.0f} x FACETpy's speed")
        for tool, values in cleaned.items():
            print(f"{name}: {tool} has an error of {scan_error(values, truth, onsets, band):.3f}")


def full_facetpy(folder):
    """One channel, as it is slow. Its low-pass is at 150 Hz: one at 70 would count as error."""
    truth, raw, onsets, band = scanner_case("EEG", n_channels=1, n_volumes=30)
    files = folder / "raw.fif", folder / "out.npy"
    raw.save(files[0], overwrite=True)
    seconds = run_peer("facetpy", "peer_facetpy.py", *files, "full", 150)
    cleaned = epi.mr.remove_gradient_artifact(raw), np.load(files[1])
    ours, theirs = (scan_error(values, truth, onsets, band) for values in cleaned)
    print(f"FACETpy's full pipeline: error {theirs:.3f} in {seconds:.0f} s; ours {ours:.3f}")


def speed():
    for kind, (name, options) in KINDS.items():
        raw = scanner_case(name, n_channels=32, n_volumes=145, **options)[1]
        ours, theirs = [], []
        for count in (1, 2):
            ours.append(best_time(partial(epi.mr.remove_gradient_artifact, raw, n_jobs=count)))
            with threadpool_limits(count):
                theirs.append(best_time(partial(with_mne, raw), 3 if count == 1 else 1))
        print(
            f"32 channels x 5 kHz x 5 min, {kind}, on 1 and 2 threads: {np.round(ours, 2)} s, MNE "
            f"{np.round(theirs, 2)} s; {np.round(min(theirs) / np.array(ours), 1)} x its best"
        )


def harm_done():
    """Compare with a plain sliding average, on other seeds than the tests and the design used."""
    ratios = []
    for scan in map(random_scan, range(1000, 1090)):
        ours = harm(epi.mr.remove_gradient_artifact(scan.raw, verbose="error"), scan)
        plain = harm(sliding_average(scan.raw, scan.onsets), scan)
        ratios.append([rms(ours[0]) / rms(plain[0]), *np.max(ours[:2] / plain[:2], axis=1)])
    for name, own in zip(("all", "worst channel", "worst peak"), np.transpose(ratios), strict=True):
        print(
            f"Error over a plain average's, {name}: median {np.median(own):.2f}, at most "
            f"{own.max():.2f}, above 1 in {np.sum(own > 1)} of {own.size} scans"
        )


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
        full_facetpy(Path(name))
        memory(Path(name))
    require_data(sys.exit)
    real_pulse()
    harm_done()
