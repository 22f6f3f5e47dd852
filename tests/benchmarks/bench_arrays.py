"""Accuracy of conduction velocity, of interpolation, and of the search for artifacts."""

import mne
import numpy as np
from scipy import io
from support.fibres import motor_units, vastus, with_faults
from support.helpers import make_raw, rms
from support.recordings import DATA

from mne_epidermal import emg
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal.electrodes import ElectrodeArray


def velocities():
    rng = np.random.default_rng(1)
    for n_rows, snr in ((13, 20), (13, 5), (8, 20), (5, 20)):
        errors, zones = [], []
        for seed in range(30):
            velocity, zone = rng.uniform(3, 6), 0.008 * rng.uniform(-2, n_rows - 2)
            made = motor_units(velocity, zone, n_rows=n_rows, snr=snr, seconds=2, seed=100 + seed)
            found = emg.conduction_velocity(*made).iloc[0]
            errors.append(100 * abs(found["velocity"] / velocity - 1))
            zones += [1e3 * abs(found["innervation_zone"] - zone)] * (zone >= 0.008)
        print(
            f"{n_rows} rows, {snr} dB: error {np.nanmedian(errors):.1f}%, at most "
            f"{np.nanmax(errors):.1f}%, {np.isnan(errors).sum()} of 30 NaN; zone within "
            f"{np.nanmax(zones):.1f} mm, {np.isnan(zones).sum()} of {len(zones)} missed"
        )
    print(emg.conduction_velocity(*vastus(DATA)).round(3).to_string())


def flexible_grid():
    folder = DATA / "gestures_flexible_grid"
    order = io.loadmat(folder / "arraymap.mat")["arraymap"]
    values = io.loadmat(sorted(folder.glob("*/*.mat"))[0])["raw"][11_000:14_000, order.ravel() - 1]
    return make_raw(values.T), ElectrodeArray.grid(*order.shape, 0.014)


def interpolation():
    for name, (raw, array) in (("vastus", vastus(DATA)), ("flexible grid", flexible_grid())):
        raw = emg.filter_emg(raw.crop(0, 2), 20, 400)
        absent, errors = list(raw.info["bads"]), []
        for lost in raw.ch_names[1::2]:
            raw.info["bads"] = [*absent, lost]
            found = emg.interpolate_bads(raw, array, verbose="error").get_data(lost)
            errors.append(100 * (rms(found - raw.get_data(lost)) / rms(raw.get_data(lost))) ** 2)
        print(f"{name}: {np.median(errors):.0f}% of the power missed, at most {max(errors):.0f}%")


def artifacts():
    channels = [(row, 2048) for row in vastus(DATA)[0].get_data()[1::4]]
    for path in sorted(DATA.glob("trunk_ecg/*.npz")):
        channels += [(row, 1920) for row in np.load(path)["emg"]]
    for path in sorted(DATA.glob("gestures_3dc/*/*/EMG/*.txt"))[::10]:
        channels.append((np.loadtxt(path, delimiter=",")[:, len(channels) % 10], 1000))
    found, false = [], []
    for values, sfreq in channels:
        if values.size > 4.5 * sfreq:
            raw = make_raw([values, *with_faults(values, sfreq, 2.0)[0]], sfreq)
            raw.set_annotations(emg.annotate_artifacts(raw))
            marked = np.array([bad_samples(raw, [name]) for name in raw.ch_names])
            false.append(marked[0].mean())
            found.append(marked[1:, 2 * sfreq : 4 * sfreq].mean(axis=1))
    shares = ", ".join(f"{share:.0%}" for share in np.mean(found, axis=0))
    print(f"{len(found)} channels: marked of flat, mains, clipping and movement {shares}")
    print(f"marked of the same channels as recorded {np.mean(false):.2%}")


if __name__ == "__main__":
    mne.set_log_level("warning")
    velocities()
    interpolation()
    artifacts()
