"""Real files against independent readers, and other versions of their formats made here."""

import json

import bioread
import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import noise, quiet

from mne_epidermal._signals.units import channel_units
from mne_epidermal.io import read_raw


@pytest.mark.parametrize("name", ["r42_test.acq", "physio-5.0.1-c.acq"])
def test_biopac(data, name):
    with quiet():
        raw = read_raw(data / "devices/biopac" / name)
    for channel in bioread.read(data / "devices/biopac" / name).channels:
        ours = raw.get_data(channel.name)[0, :: channel.frequency_divider][: channel.point_count]
        assert_allclose(ours, channel.data * (1e-3 if channel.units == "mV" else 1), atol=1e-12)
    assert raw.get_channel_types().count("ecg") == 1


def test_biopac_markers_fall_on_the_breaths_that_they_name(data):
    raw = read_raw(data / "devices/biopac/physio-5.0.1-c.acq")
    breaths = raw.annotations.onset[["Deep" in text for text in raw.annotations.description]]
    belt = raw.get_data("resp")[0]
    assert len(breaths) == 3
    assert belt[raw.time_as_index(breaths)].min() > np.quantile(belt, 0.95)


def test_biopac_cut_short(data, tmp_path):
    whole = data / "devices/biopac/r42_test.acq"
    (tmp_path / "cut.acq").write_bytes(whole.read_bytes()[:60000])
    with pytest.warns(RuntimeWarning, match="cut short"):
        raw = read_raw(tmp_path / "cut.acq", ch_types="emg")
    assert 4000 < raw.n_times < 7000
    assert_array_equal(raw.get_data(), read_raw(whole, ch_types="emg").get_data(stop=raw.n_times))


def test_delsys_emgworks(data):
    path = data / "devices/delsys/truncated_trigno_sample.csv"
    with pytest.warns(RuntimeWarning, match="cut short"):
        raw = read_raw(path)
    table = pd.read_csv(path, skiprows=17)
    assert raw.info["sfreq"] == pytest.approx(1259.259)
    assert_allclose(raw.get_data("emg"), table.iloc[:, [1, 15]].T)
    # Every second sample of acceleration falls on every seventeenth of EMG.
    assert_allclose(raw.get_data()[1, ::17], table.iloc[::2, 3].dropna(), atol=1e-4)
    assert channel_units(raw.info)[:5] == ["V", "g", "g", "g", "deg/s"]


@pytest.mark.parametrize("with_times", [True, False])
def test_delsys_discover(tmp_path, with_times):
    def row(first, second, third, fourth):
        return ", ".join([first, second, third, fourth] if with_times else [second, fourth])

    lines = [
        "Application:, Trigno Discover (2.0)",
        "Date/Time:, 1/2/2024",
        "Collection Length (seconds):, 1",
    ]
    lines += ["Biceps (81)", "sensor mode: 65"]
    lines += [row("EMG 1 Time Series (s)", "EMG 1 (mV)", "ACC X Time Series (s)", "ACC X (G)")]
    lines += [row("", "1000 Hz", "", "100 Hz"), row("", "0.001 s", "", "0.01 s")]
    for n in range(1000):
        lines.append(
            row(f"{n / 1000}", f"{n % 7}", *([f"{n / 100}", f"{n}"] if n < 100 else ["", ""]))
        )
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    raw = read_raw(tmp_path / "a.csv")
    assert raw.ch_names == ["Biceps (81): EMG 1", "Biceps (81): ACC X"]
    assert_allclose(
        raw.get_data()[:, :990], [np.arange(990) % 7 * 1e-3, np.arange(990) / 10], atol=1e-9
    )


def test_openbci(data):
    path = next((data / "devices/openbci").glob("*.txt"))
    raw, table = read_raw(path, ch_types="eeg"), pd.read_csv(path, comment="%")
    assert raw.info["sfreq"] == 250
    assert raw.get_channel_types() == ["eeg"] * 8 + ["misc"] * 3
    assert_allclose(raw.get_data("eeg"), table.iloc[:, 1:9].T * 1e-6)


def test_old_openbci_ganglion_with_lost_samples(tmp_path):
    kept = np.delete(np.arange(900), np.r_[300:305])
    lines = ["%OpenBCI Raw EEG Data", "%Number of channels = 4", "%Sample Rate = 200.0 Hz"]
    lines += ["%Other Columns = EEG data in microvolts followed by Accel Data (in G)"]
    lines += [
        f"{n % 201}, {n}.5, 2, 3, 4, 0.1, 0.2, 0.9, 12:00:53.329, {1557936053329 + 5 * n}"
        for n in kept
    ]
    (tmp_path / "a.txt").write_text("\n".join(lines) + "\n")
    with pytest.warns(RuntimeWarning, match="1 gap"):
        raw = read_raw(tmp_path / "a.txt", ch_types="emg")
    assert raw.get_channel_types() == ["emg"] * 4 + ["misc"] * 3
    assert_allclose(raw.get_data()[0], (np.arange(900) + 0.5) * 1e-6)


@pytest.mark.parametrize(("name", "bits"), [("emg_bursts.h5", 16), ("emg_fatigue.h5", 12)])
def test_opensignals_hdf5(data, name, bits):
    with h5py.File(data / "devices/plux" / name) as file:
        counts = next(iter(next(iter(file.values()))["raw"].values()))[:, 0]
    raw = read_raw(data / "devices/plux" / name)
    assert raw.get_channel_types() == ["emg"]
    assert_allclose(raw.get_data()[0], (counts / 2**bits - 0.5) * 3e-3)


def test_bitalino_without_a_sensor_is_in_counts(data):
    path = data / "devices/bitalino/SampleEMG.txt"
    with pytest.warns(RuntimeWarning, match="no scale.*counts"):
        raw = read_raw(path, ch_types="emg")
    assert_array_equal(raw.get_data("emg")[0], np.loadtxt(path)[:, 5])


def test_opensignals_text_of_two_devices(tmp_path):
    common = {"sampling rate": 100, "column": ["nSeq", "DI", "CH1"], "label": ["CH1"]}
    devices = {
        "B": {
            **common,
            "device": "bitalino_rev",
            "sensor": ["ECGBIT"],
            "resolution": [4, 1, 10],
            "position": 1,
        },
        "A": {
            **common,
            "device": "biosignalsplux",
            "sensor": ["EMG"],
            "resolution": [16],
            "position": 0,
        },
    }
    rows = "".join(f"{n}\t0\t49152\t{n % 16}\t0\t768\t\n" for n in range(50))
    (tmp_path / "a.txt").write_text(
        f"# OpenSignals Text File Format\n# {json.dumps(devices)}\n# EndOfHeader\n{rows}"
    )
    raw = read_raw(tmp_path / "a.txt")
    assert raw.get_channel_types() == ["emg", "ecg"]
    assert_allclose(raw.get_data()[:, 0], [0.75e-3, 0.75e-3])


def test_xtrodes_motion_keeps_its_type_and_unit(data):
    path = data / "devices/xtrodes/test.edf"
    raw, signals = read_raw(path, ch_types="emg"), edfio.read_edf(path).signals
    assert raw.get_channel_types() == ["emg"] * 16 + ["misc"] * 6
    assert channel_units(raw.info)[15:20] == ["V", "g", "g", "g", "deg/s"]
    assert_allclose(raw.get_data()[[0, 16]], [signals[0].data * 1e-6, signals[16].data], atol=1e-9)
    with pytest.warns(RuntimeWarning, match="states no type"):
        read_raw(path)


def test_biosemi_agrees_with_its_brainvision_export(data):
    bdf = read_raw(data / "devices/myonset/example_data.bdf", ch_types="emg")
    vision = read_raw(data / "devices/myonset/example_bva/example_data.dat", ch_types="emg")
    assert bdf.get_channel_types() == vision.get_channel_types() == ["emg"] * 4 + ["stim"]
    assert_allclose(np.diff(bdf.get_data("emg")), np.diff(vision.get_data("emg")), atol=2e-8)
    ours = bdf.annotations.onset[bdf.annotations.description == "20"]
    theirs = vision.annotations.onset[vision.annotations.description == "Stimulus/S 20"]
    assert_allclose(ours, theirs, atol=1e-3)


def test_edf_units_that_mne_does_not_scale(tmp_path):
    values = noise(500, scale=10)
    signals = [
        edfio.EdfSignal(values, 100, label=f"EMG {u}", physical_dimension=u)
        for u in ("UV", "nV", "uV")
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert_allclose(
        read_raw(tmp_path / "a.edf").get_data() / [[1e-6], [1e-9], [1e-6]], [values] * 3, atol=1e-2
    )


@pytest.mark.parametrize("name", ["acp3m1_22_m.csv", "nkp3m1_23_m.csv"])
def test_interleaved_grip(data, name):
    with quiet():
        raw = read_raw(data / "grip" / name, unit="mV")
    table = pd.read_csv(data / "grip" / name)
    emg, force = table.iloc[:, [0, 4, 6]].dropna().to_numpy(), table.iloc[:, :2].dropna().to_numpy()
    assert raw.get_channel_types() == ["misc", "emg", "emg"]
    assert raw.info["sfreq"] == pytest.approx(32768 / 33)
    assert_allclose(raw.get_data()[1, (emg[:, 2] - emg[0, 2]).astype(int)], emg[:, 1] * 1e-3)
    assert len(raw.annotations) == np.sum(np.diff(emg[:, 2]) > 1)
    expected = np.interp(raw.times, force[:, 0] - emg[0, 0], force[:, 1])
    assert np.abs(raw.get_data()[0] - expected).mean() < 0.002 * np.ptp(expected)


def test_grip_without_a_header(data):
    path = data / "grip/EMGforce2.txt"
    raw = read_raw(path, sfreq=2000, ch_types={"ch1": "force", "ch2": "emg"}, unit="mV")
    assert_allclose(raw.get_data(), np.loadtxt(path)[:, 1:].T * [[1], [1e-3]])


def test_muse(data):
    for path in (data / "oddball_muse").glob("*/*.csv"):
        raw, table = read_raw(path, sfreq=256, unit="uV"), pd.read_csv(path)
        assert raw.get_channel_types() == ["eeg"] * 4 + ["misc"]
        assert_allclose(raw.get_data(), table.iloc[:, 1:6].T * 1e-6)
        events, _ = mne.events_from_annotations(raw)
        assert_array_equal(events[:, 0], np.flatnonzero(table["Marker"]))


def test_wfdb_matches_the_checksums_in_its_header(data, tmp_path):
    raw = read_raw(data / "ecg_mitdb/100.dat")
    counts = np.round(raw.get_data("ecg") * 200e3 + 1024).astype(int)
    assert_array_equal(counts.sum(axis=1).astype(np.int16), [-22131, 20052])
    assert raw.annotations.count()["N"] == 2239
    (tmp_path / "100.hea").write_bytes((data / "ecg_mitdb/100.hea").read_bytes())
    (tmp_path / "100.dat").write_bytes((data / "ecg_mitdb/100.dat").read_bytes()[:30001])
    with pytest.warns(RuntimeWarning, match="cut short"):
        assert_array_equal(read_raw(tmp_path / "100").get_data(), raw.get_data(stop=10_000))


def test_physio(data):
    path = next((data / "scanner_ecg").glob("*.tsv.gz"))
    raw = read_raw(path)
    assert (raw.info["sfreq"], raw.get_channel_types()) == (496, ["ecg", "resp", "stim"])
    assert_allclose(raw.get_data(), np.loadtxt(path).T)


@pytest.mark.parametrize("pattern", ["gestures_3dc/*1/*/*/*.txt", "gestures_shift/*[05]/*/*.csv"])
def test_gesture_tables(data, pattern):
    paths = list(data.glob(pattern))
    assert len(paths) > 50
    for path in paths:
        raw = read_raw(path, sfreq=200, ch_types="emg", unit="counts")
        assert_array_equal(raw.get_data(), np.loadtxt(path, delimiter=",").T)


def test_flexible_grid(data):
    for path in (data / "gestures_flexible_grid").glob("*/*.mat"):
        raw = read_raw(path, sfreq=1000, ch_types="emg", unit=3e-6)
        assert_allclose(raw.get_data(), scipy.io.loadmat(path)["raw"].T * 3e-6)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
def test_arrays_with_a_rate_and_labels(tmp_path, name):
    content = {"emg": noise(2, 900, scale=1), "fs": 300.0, "label": np.arange(900) // 450}
    if name == "a.h5":
        with h5py.File(tmp_path / name, "w") as file:
            file.update(content)
    elif name == "a.mat":
        scipy.io.savemat(tmp_path / name, {"trial": content})
    else:
        np.savez(tmp_path / name, **content)
    raw = read_raw(tmp_path / name, unit="mV")
    assert_allclose(raw.get_data(), content["emg"] * 1e-3)
    assert_allclose([raw.annotations.onset, raw.annotations.duration], [[0, 1.5], [1.5, 1.5]])


def test_unrelated_arrays_need_a_choice(tmp_path):
    np.savez(tmp_path / "a.npz", first=noise(900, 2), second=noise(700, 2))
    with pytest.raises(ValueError, match="`variable`"):
        read_raw(tmp_path / "a.npz", sfreq=100, unit="V")
    assert (
        read_raw(tmp_path / "a.npz", sfreq=100, unit="V", ch_types="emg", variable="second").n_times
        == 700
    )


@pytest.mark.parametrize(
    "ending", ["acq", "edf", "bdf", "mat", "npy", "h5", "hea", "vhdr", "fif", "xyz"]
)
def test_a_file_in_another_format_is_named(tmp_path, ending):
    (tmp_path / f"wrong.{ending}").write_text("This is not a recording.\n" * 40)
    with pytest.raises(ValueError, match=f"wrong.{ending}"):
        read_raw(tmp_path / f"wrong.{ending}")


@pytest.mark.parametrize("dimension", ["µV".encode(), b"\xb5V", b"uV\0\0\0\0\0\0"])
def test_edf_microvolts_however_spelt_and_slower_signals(tmp_path, dimension):
    signals = [
        edfio.EdfSignal(noise(3000, scale=50), 1000, label="EMG", physical_dimension="XXXXXXXX"),
        edfio.EdfSignal(np.linspace(0, 100, 300), 100, label="Force", physical_dimension="N"),
        edfio.EdfSignal(5.0 * (np.arange(300) // 10 == 9), 100, label="Trigger"),
    ]
    (tmp_path / "a.edf").write_bytes(
        edfio.Edf(signals).to_bytes().replace(b"XXXXXXXX", dimension.ljust(8))
    )
    raw = read_raw(tmp_path / "a.edf")
    assert_allclose(raw.get_data()[0], signals[0].data * 1e-6, atol=1e-12)
    assert_allclose(raw.get_data()[1, :2990], np.arange(2990) / 29.9, atol=0.01)
    assert_array_equal(mne.find_events(raw), [[900, 0, 5]])


def test_biopac_text(tmp_path):
    preamble = (
        "a.acq\n0.5 msec/sample\n2 channels\nEMG100C\nmV\nClench\nkg\nmin\tCH1\tCH2\t\n\t3\t3\t\n"
    )
    (tmp_path / "a.txt").write_text(preamble + "0\t1\t7\t\n8.3E-06\t2\t8\t\n1.6E-05\t3\t9\t\n")
    raw = read_raw(tmp_path / "a.txt")
    assert (raw.info["sfreq"], channel_units(raw.info)) == (2000, ["V", "kg"])
    assert_allclose(raw.get_data(), [[1e-3, 2e-3, 3e-3], [7, 8, 9]])


def test_each_structure_has_its_own_rate_and_each_column_its_unit(tmp_path):
    table = np.c_[np.arange(900) / 2000, noise(900, 2, scale=1)]
    emg = {
        "data": table,
        "fs": 2000,
        "labels": ["time", "Flexor", "Biceps"],
        "units": ["s", "mV", "uV"],
    }
    scipy.io.savemat(tmp_path / "a.mat", {"emg": emg, "force": {"data": noise(450), "fs": 1000}})
    raw = read_raw(tmp_path / "a.mat", variable="emg.data")
    assert raw.info["sfreq"] == 2000
    assert_allclose(raw.get_data(), (table[:, 1:] * [1e-3, 1e-6]).T)


@pytest.mark.parametrize("base", [0, 100])
def test_ganglion_packets_hold_two_samples(tmp_path, base):
    packets = np.tile([0, *np.repeat(base + np.arange(1, 101), 2)], 5)
    rows = [
        f"{packet}, {n}.5, 1.5, 2.5, 3.5\n" for n, packet in enumerate(packets) if n not in (11, 12)
    ]
    (tmp_path / "a.txt").write_text(
        "%OpenBCI Raw EEG Data\n%Sample Rate = 200 Hz\n" + "".join(rows)
    )
    with pytest.warns(RuntimeWarning, match="1 gap.* 10 ms"):
        raw = read_raw(tmp_path / "a.txt", ch_types="emg")
    assert_allclose(raw.get_data()[0], 1e-6 * (np.arange(packets.size) + 0.5))
