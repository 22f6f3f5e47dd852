"""The text that devices' programs export, as they write it and as people save it again."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.exports import EXPORTS, LVM, X, labchart, lvm_segment, rows, siemens
from support.helpers import quiet

from mne_epidermal._files import text
from mne_epidermal.io import inspect_file, read_raw


def decimal_comma(content):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", content)


SAVINGS = {
    "tabs": lambda content: content.replace("|", "\t").encode(),
    "commas, CRLF": lambda content: content.replace("|", ",").replace("\n", "\r\n").encode(),
    "German": lambda content: decimal_comma(content).replace("|", ";").encode("cp1252"),
    "UTF-16": lambda content: decimal_comma(content).replace("|", "\t").encode("utf-16"),
    "empty rows": lambda content: (content + "||\n\n").replace("|", "\t").encode("utf-8-sig"),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="export.txt", **options):
        content = content if isinstance(content, bytes) else content.replace("|", "\t").encode()
        (tmp_path / name).write_bytes(content)
        return read_raw(tmp_path / name, **options)

    return write_and_read


def events(raw):
    return list(zip(raw.annotations.onset.round(4), raw.annotations.description, strict=True))


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_samples_however_it_was_saved(read, name, saving, monkeypatch):
    monkeypatch.setattr(text, "_PIECE", 4099)  # so that rows and characters span pieces
    content, options = EXPORTS[name]
    raw = read(SAVINGS[saving](content), name, **options)
    assert (raw.info["sfreq"], raw.get_channel_types()) == (1000, ["emg", "emg"])
    assert_allclose(raw.get_data(), 1e-6 * X, atol=1e-12)
    marked = {"vicon.csv": [(0.25, "Left Foot Off")], "discover.csv": [(0.25, "go")]}
    assert events(raw) == marked.get(name, [])


def test_labchart_blocks_keep_their_own_units_and_comments(read):
    first = labchart().replace("\n0.101|", "|#* go #2 now\n0.101|")
    content = first + labchart("10.00 V|5.000 mV", "{va}|{mb}")
    raw = read(content)
    assert_allclose(raw.get_data(), 1e-6 * np.hstack([X, X]), atol=1e-12)
    assert events(raw) == [(0.1, "go"), (0.1, "now"), (0.6, "BAD boundary"), (0.6, "EDGE boundary")]
    assert f"{raw.info['meas_date']:%F %T}" == "2025-07-17 12:00:00"
    other_rate = content.replace("0.001 s", "0.002 s", 1)
    with pytest.raises(ValueError, match="Block 2.*1000 Hz, not 500.*`variable`"):
        read(other_rate)
    assert read(other_rate, variable="2").info["sfreq"] == 1000


@pytest.mark.parametrize(("start", "n_marks"), [(0.3, 0), (5.0, 2)])
def test_labview_segments_are_joined_and_a_pause_is_marked(read, start, n_marks):
    raw = read(LVM + lvm_segment(X[:, :300], 0) + lvm_segment(X[:, 300:], 0, start=start))
    assert_allclose(raw.get_data(), 1e-6 * X, atol=1e-12)
    assert len(raw.annotations) == n_marks


def test_a_slower_biometrics_channel_spans_the_recording(read):
    head = "Channel 1: 'EMG', 600 values, engineering units: mV\n"
    head += "Channel 2: 'Knee', 60 values, engineering units: deg\n"
    raw = read(head + "".join(f"0.{n % 7}|{n if n < 60 else ''}\n" for n in range(600)), sfreq=1000)
    assert_allclose(raw.get_data("Knee")[0, :590], np.arange(590) / 10, atol=1e-6)


def test_trigno_rates_are_exact_and_sensors_keep_their_kinds(read):
    head = "Application:| Trigno Discover (1.4.2)\nArm (1)| | EKG 2 (2)| Analog 3 (3)\n"
    head += "EMG 1 (1259Hz)| ACC X (148Hz)| EMG 1 (1259Hz)| Analog I (1259Hz)\n"
    lines = (f"0.1| {n if n < 200 else ''}| 0.{n % 5}| 1\n" for n in range(1700))
    raw = read(head + "".join(lines), unit="mV")
    assert raw.get_channel_types() == ["emg", "misc", "ecg", "misc"]
    assert raw.info["sfreq"] == pytest.approx(17 / 0.0135)
    assert raw.get_data()[1, 1683] == pytest.approx(198)  # two samples for every 17


def test_mind_monitor_keeps_samples_even_and_finds_a_loss(read):
    rng, kept = np.random.default_rng(0), np.r_[:3000, 3240:6000]
    arrivals = np.maximum.accumulate(kept // 12 * 12 / 256 + rng.exponential(0.01, 500)[kept // 12])
    lines = [f"2021-04-25 10:00:{t:06.3f},1,{n}.5,\n" for t, n in zip(arrivals, kept, strict=True)]
    lines.insert(1024, "2021-04-25 10:00:04.000,,,/muse/elements/blink\n")
    with pytest.warns(RuntimeWarning, match="1 gap"):
        raw = read("TimeStamp,Delta_TP9,RAW_TP9,Elements\n" + "".join(lines), "a.csv")
    assert (raw.ch_names, raw.info["sfreq"]) == (["TP9"], 256)
    assert_allclose(raw.get_data()[0, :3000], 1e-6 * (np.arange(3000) + 0.5))
    assert raw.n_times == pytest.approx(6000, abs=6)  # half a packet
    assert list(raw.annotations.description) == ["blink", "BAD_gap"]
    assert_allclose(raw.annotations.onset, [4, 3000 / 256], atol=0.03)


@pytest.mark.parametrize(("name", "n_leads", "sfreq"), [("ECG", 4, 400), ("RESP", 1, 50)])
def test_siemens_logs(read, name, n_leads, sfreq):
    leads = np.vstack([X, -X])[:n_leads].round() + 2048
    raw = read(siemens(name, leads, 600 / sfreq), f"a.{name.lower()}")
    assert (raw.info["sfreq"], events(raw)) == (sfreq, [(100 / sfreq, f"{name} trigger")])
    assert_allclose(raw.get_data(), leads)
    with pytest.raises(ValueError, match="no usual rate. Give `sfreq`"):
        read(siemens(name, leads, 4.2), f"a.{name.lower()}")


def test_siemens_log_with_tics(read):
    head = "LogDataType = ECG\nSampleTime  = 1\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
    lines = [
        f"   {9000 + n}  ECG{lead}  {n * lead} {'ECG_TRIGGER' * ((n, lead) == (40, 1))}\n"
        for n in range(200)
        for lead in (1, 2)
    ]
    raw = read(head + "".join(lines), "Physio_ECG.log")
    assert (raw.info["sfreq"], events(raw)) == (400, [(0.1, "ECG_TRIGGER")])
    assert_allclose(raw.get_data("ecg"), np.outer([1, 2], np.arange(200)))


def test_a_signature_without_a_reader_is_refused_by_name(read):
    content = "NO_OF_SAMPLES|600\nFREQUENCY|1000\n" + rows("{a}|{b}")
    options = {"sfreq": 1000, "unit": "uV", "ch_types": "emg"}
    with pytest.raises(ValueError, match="Qualisys.*`skip_rows`"):
        read(content, **options)
    assert_allclose(read(content, skip_rows=2, **options).get_data(), 1e-6 * X)
    with pytest.raises(ValueError, match="LabChart document.*Export"):
        read(content, "a.adicht")


def test_a_plain_table_accounts_for_all_its_numbers(read):
    options = {"sfreq": 1000, "unit": "uV", "ch_types": "emg"}
    content = rows("{a}|{b}|{a}", X[:, :20]) + "A|B\n" + rows("{a}|{b}")
    with pytest.raises(ValueError, match="ragged|`skip_rows`"):
        read(content, **options)
    assert_allclose(read(content, skip_rows=20, **options).get_data(), 1e-6 * X)
    shorter = rows("{a}|{b}", X[:, :100]) + rows("{a}|", X[:, 100:])
    with pytest.warns(RuntimeWarning) as caught:
        assert_allclose(read(shorter, **options).get_data()[0], 1e-6 * X[0])
    assert "lengths differ" in str(caught[0].message)


def test_a_title_and_a_clock_that_disagree_need_sfreq(read):
    content = "Sampling rate: 500 Hz\ntime (s)|EMG (uV)\n" + rows("{t}|{a}")
    with pytest.raises(ValueError, match="states 500 Hz.*give 1000 Hz.*`sfreq`"):
        read(content)
    assert [read(content, sfreq=rate).info["sfreq"] for rate in (500, 1000)] == [500, 1000]


@pytest.mark.parametrize("header", ["sample_ms|emg\n", "index|emg\n", ""])
def test_whole_milliseconds_are_no_counter(read, header):
    lines = (f"{n * 1000 // 960}|{value}\n" for n, value in enumerate(X[0]))
    raw = read(header + "".join(lines), sfreq=960, unit="uV", ch_types="emg")
    assert_allclose(raw.get_data(), 1e-6 * X[:1])


def test_a_unit_that_is_not_understood_is_not_volts(read):
    content = "time|EMG 1|EMG 2\ns|uV|zorks\n" + rows("{t}|{a}|{b}")
    with pytest.warns(RuntimeWarning, match="'zorks', which is not understood"):
        assert read(content).get_channel_types() == ["emg", "misc"]
    raw = read(content, unit={"EMG 2": "uV"}, ch_types={"EMG 2": "emg"})
    assert_allclose(raw.get_data("emg"), 1e-6 * X)


def test_inspect_tells_sources_doubts_and_what_is_missing(tmp_path):
    (path := tmp_path / "a.csv").write_text("EMG (mV),B\n" + rows("{a},{b}"))
    account = inspect_file(path)
    assert re.search(r"EMG +emg \(its name\) +V \(mV in the file\)", account)
    assert re.search(r"B +emg \(assumed\) +\? \(not stated\)", account)
    assert re.search(r"'EMG' have an RMS of about \d\d\.?\d? mV.*no skin electrode", account)
    assert re.search(r"missing:.*`sfreq`.*\n.*missing:.*'B'.*`unit`", account)
    with quiet():
        settled = inspect_file(path, sfreq=1000, unit={"EMG": "uV", "B": "uV"}, ch_types="emg")
    assert "0.6 s" in settled and "overrides" in settled and not re.search("skin|missing", settled)


# The rate, the numbers of channels and samples, a value in volts as the file's text or its maker's
# library has it, and the number of EMG channels.
@pytest.mark.parametrize(
    ("name", "options", "shape", "value", "n_emg"),
    [
        ("biometrics/5Nmar.txt", {}, (1000, 5, 6563), (0, 100, -0.8e-6), 4),
        ("c3d/Gait.c3d", {}, (1000, 28, 4870), (23, 100, 0.201465), 16),
        ("delsys/api_example.csv", {"unit": "mV"}, (1925.926, 4, 73736), (1, 13000, 0.34375), 1),
        ("labchart/two_blocks.txt", {}, (100, 9, 12000), (2, 100, 0.6560156e-3), 2),
        ("labview/emg.lvm", {}, (1000, 1, 11000), (0, 100, -1.29559), 1),
        ("labview/raw1.tdms", {}, (50000, 7, 2000), (0, 100, 0.219123), 7),
        (
            "ninapro/S13_A1_E1.mat",
            {"sfreq": 100, "unit": 1},
            (100, 35, 10000),
            (1, 100, 0.0659),
            10,
        ),
        ("otb/vastus_lateralis.mat", {}, (2048, 75, 4096), (0, 100, 19.8364e-6), 64),
        ("spike2/tremor_kinetic.smr", {"unit": 1}, (5000, 4, 222459), (0, 1000, 6.05265e-6), 3),
        ("vicon/analogs.csv", {}, (2000, 38, 2000), (6, 100, -17.0e-6), 38),
        ("vicon/analogs.xlsx", {}, (2000, 2, 994), (0, 100, -0.0202968), 2),
        ("backyardbrains/pulse_max.wav", {"unit": 1e-6}, (44100, 1, 70144), (0, 100, 24e-6), 1),
        ("spike2/eeg_int16.mat", None, (17000, 5, 340000), (4, 100, -28.6102e-6), 0),
        ("siemens/sample_VE11C.puls", None, (400, 1, 3676), (0, 100, 2655), 0),
        ("tmsi/vent_data_synth_pocc.Poly5", None, (100, 3, 42000), (0, 100, 4.505566), 0),
    ],
)
def test_real_exports(data, name, options, shape, value, n_emg):
    given = {} if options is None else {"ch_types": "emg", **options}
    raw = read_raw(data / "devices" / name, **given)
    assert (raw.info["sfreq"], len(raw.ch_names), raw.n_times) == pytest.approx(shape)
    assert raw.get_data()[value[:2]] == pytest.approx(value[2], rel=2e-3)
    assert raw.get_channel_types().count("emg") == n_emg
