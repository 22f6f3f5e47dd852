"""Files that could be misread without a word: each is read right, or the reader says why not."""

import h5py
import nptdms
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from support.exports import DISCOVER, EXPORTS, LVM, X, labchart, lvm_segment, rows, siemens, xdf
from support.helpers import quiet

from mne_epidermal.io import read_raw

TIMES = np.arange(600) / 1000
RATE, MICRO = {"sfreq": 1000}, {"unit": "uV", "ch_types": "emg"}
HALVES = X[:, :300], X[:, 300:]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="a.csv", **options):
        if isinstance(content, dict):
            savemat(path := tmp_path / "a.mat", content)
        else:
            (path := tmp_path / name).write_text(content.replace("|", ","), encoding="utf-8")
        return read_raw(path, **options)

    return write_and_read


def assert_is_x(raw, sfreq=1000):
    assert raw.info["sfreq"] == pytest.approx(sfreq)
    assert_allclose(raw.get_data("emg"), 1e-6 * X, atol=1e-12)


TABLES = {
    "a rate for each": ("Sampling rate|1000|1000\nA|B\n" + rows("{a}|{b}"), MICRO),
    "a unit for each": ("Units: uV; mV\nEMG1|EMG2\n" + rows("{a}|{mb}"), RATE),
    "units on top": ("s|uV|mV\nTime|EMG1|EMG2\n" + rows("{t}|{a}|{mb}"), {}),
    "unit within": ("Time(s):|EMG (uV) left|EMG_mV_2\n" + rows("{t}|{a}|{mb}"), {}),
    "single quotes": ("'Time'|'EMG1'|'EMG2'\n'seconds'|'uV'|'uV'\n" + rows("{t}|{a}|{b}"), {}),
    "units twice": ("t (s)|EMG1 (uV)|EMG2 (uV)\ns|uV|uV\n" + rows("{t}|{a}|{b}"), {}),
    "left is no litre": ("TimeMs|FDI (L)|Gastrocnemius (MG)\n" + rows("{n}|{a}|{b}"), MICRO),
    "clock by its unit": ("Tijd (s)|A|B\n" + rows("{t}|{a}|{b}"), MICRO),
    "clock at the end": (rows("{a}|{b}|{t}"), RATE | MICRO),
    "numbered columns": ("0|1\n" + rows("{a}|{b}"), RATE | MICRO),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_that_state_things_in_their_own_way(read, name):
    assert_is_x(read(TABLES[name][0], **TABLES[name][1]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Sampling rate: 2.048 Hz\nA|B\n" + rows("{a}|{b}"), "2048 Hz.*`skip_rows`"),
        ("\n".join("|".join(map(str, row)) for row in X), "rows seem to be channels"),
        ("channel|emg\n" + rows("1|{a}\n2|{b}"), "2 channels below each other"),
        ("time|emg\n" + rows("{t}|{a}", X[:, :50]) * 9, "jumps back"),
        ("A|B\n#DIV/0!|1\n" + rows("{a}|{b}"), "line 2: '#DIV/0!'"),
        ({"emg": X, "fs_emg": "2000"}, "contradicts.*2000"),
        ({"emg": X, "emg_unit": "mV"}, "in mV, which contradicts"),
        ({"data": np.dstack([X] * 3), "t": TIMES / 2, "labels": ["a", "b"]}, "contradicts.*2000"),
        ({"trial1": X, "trial2": X}, "`variable`"),
        ({"fist_ch1": X}, "trials.*`axes`"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_contradicts_the_reading_is_an_error(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, **RATE, **MICRO)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Frequency|2000\nA|B\n" + rows("{a}|{b}"), "seems to state a rate of 2000"),
        ({"emg": X, "dt": 0.0005}, "seems to state a rate of 2000"),
        (rows("{a}|{b}") + "{:.1f}|{:.1f}\n".format(*X.sum(axis=1)), "holds the sums"),
        ("A|B|Mean\n" + rows("{a}|{b}|").replace("|\n", "|3\n", 1), "a single one, for 'Mean'"),
    ],
    ids=["frequency", "dt", "sums", "remark"],
)
def test_what_is_doubtful_gives_a_warning(read, content, message):
    with pytest.warns(RuntimeWarning) as caught:
        assert_is_x(read(content, **RATE, **MICRO))
    assert any(message in str(own.message) for own in caught)


def test_lost_samples_in_the_first_channel_keep_their_place(read):
    content = rows("{a}|{b}", HALVES[0]) + "#N/A|3\n" * 5 + rows("{a}|{b}", HALVES[1])
    with pytest.warns(RuntimeWarning, match="1 gap"):
        raw = read(content, **RATE, **MICRO)
    assert_allclose(raw.get_data()[:, 305:], 1e-6 * HALVES[1])


def test_a_vertical_eog_is_not_in_volts(read):
    raw = read("t|EOG V|EOG H\n" + rows("{t}|{a}|{b}"), unit="uV")
    assert_allclose(raw.get_data("eog"), 1e-6 * X)


def test_zeros_below_a_slower_signal_are_no_samples(read):
    lines = (f"{n / 1000}|{a}|{n / 100 * (n < 60)}|{n * (n < 60)}\n" for n, a in enumerate(X[0]))
    raw = read("X[s]|EMG|X[s]|ACC\n" + "".join(lines), unit="uV")
    assert_allclose(raw.get_data()[1, :590], np.arange(590) / 10, atol=1e-6)


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_below_titles_finds_its_reader(read, name):
    content, options = EXPORTS[name]
    assert_is_x(read("sep=,\nGrip study\n\nday 2\n\n" + content, name, **options))


@pytest.mark.parametrize(
    ("head", "row"),
    [(labchart(values=X[:, :0]), "{t}|{ma}|{b}"), (DISCOVER, "{t}|{ma}|{t}|{mb}")],
    ids=["LabChart", "Discover"],
)
def test_times_that_skip_are_a_gap(read, head, row):
    with pytest.warns(RuntimeWarning, match="1 gap"):
        raw = read(head + rows(row, HALVES[0]) + rows(row, HALVES[1], 500))
    assert_allclose(raw.get_data()[:, 500:], 1e-6 * HALVES[1], atol=1e-12)
    assert set(raw.annotations.description) == {"BAD_gap"}


def test_labchart_times_are_no_channel_if_the_last_one_is_empty(read):
    with pytest.warns(RuntimeWarning, match="'EMG 2', left out"):
        raw = read(labchart(columns="{ma}|"))
    assert_allclose(raw.get_data(), 1e-6 * X[:1], atol=1e-12)


def test_labchart_mat_with_an_empty_block_and_its_array_named(read):
    content = {"data": X.ravel(), "datastart": [[1, -1, 601]], "dataend": [[600, -1, 1200]]}
    content |= {"titles": ["EMG"], "samplerate": [[1e3, 0, 1e3]]}
    assert_allclose(read(content, unit="uV", variable="data").get_data()[0], 1e-6 * X.ravel())


def test_labview_pieces_rates_and_a_rounded_interval(read):
    pieces = LVM + lvm_segment(X[:, :50], 0)
    pieces += "".join(rows("{t}|{va}|{vb}", X[:, n : n + 50]) for n in range(50, 600, 50))
    with pytest.warns(RuntimeWarning, match="begin again"):
        assert_is_x(read(pieces, "a.lvm"))
    rounded = LVM + lvm_segment(X, 0, "|{va}|{vb}").replace("0.001000", "0.000488")
    with pytest.warns(RuntimeWarning, match="2049.2 Hz.*`sfreq`"):
        read(rounded, "a.lvm")
    assert_is_x(read(rounded, "a.lvm", sfreq=2048), 2048)
    head = lvm_segment(X[:, :0], 0).replace("0.001000|\n", "0.002000|\n")
    lines = (f"{n / 1000}|1|{n if n < 300 else ''}\n" for n in range(600))
    raw = read(LVM + head + "".join(lines), "a.lvm")
    assert_allclose(raw.get_data()[1, :598], np.arange(598) / 2, atol=1e-6)


def test_siemens_logs_of_the_oldest_and_the_newest_software(read):
    belt = X[:1].round() + 2048
    words = " ".join(f"{value:.0f} 33554432 98304 67108864 163840" for value in belt[0])
    footer = " 5003\nLogStartMDHTime: 1000\nLogStopMDHTime: 2500\n6003"
    raw = read(f"1 2 20 2 5002 LOGVERSION_RESP   3 6002 {words}{footer}", "a.resp")
    assert (raw.info["sfreq"], raw.ch_names) == (400, ["RESP"])
    assert_allclose(raw.get_data(), belt)
    title = "280 5002 Logging PULSE signal: PULS_SAMPLES_PER_SECOND = 50; 6002 "
    raw = read(siemens("PULS", belt, 12).replace("280 ", title, 1), "a.puls")
    assert raw.info["sfreq"] == 50
    assert_allclose(raw.get_data(), belt)


def test_a_rate_cannot_be_forced_on_mind_monitor(read):
    lines = (f"2021-04-25 10:00:{n / 256:06.3f}|{a}\n" for n, a in enumerate(X[0]))
    with pytest.raises(ValueError, match="sfreq=1000 Hz contradicts.*256"):
        read("TimeStamp|RAW_TP9\n" + "".join(lines), **RATE)


@pytest.mark.parametrize("lacking", [1, 10])
def test_ninapro_keeps_all_its_emg_and_its_labels(read, lacking):
    cues = np.repeat([0, 7], 300)[:-lacking]
    with quiet():
        raw = read({"stimulus": cues, "restimulus": cues, "emg": X.T}, **RATE, **MICRO)
    assert_is_x(raw)
    assert raw.ch_names[0] == "emg1"
    assert raw.annotations.onset[raw.annotations.description == "7"] == pytest.approx([0.3])


def test_frames_of_ced_signal(read):
    about = np.array([("EMG 1", "uV"), ("EMG 2", "mV")], [("title", "O"), ("units", "O")])
    states = np.array([(1,), (2,), (1,)], [("state", "O")])
    values = (X / [[1], [1e3]]).reshape(2, 3, 200).transpose(2, 0, 1)
    fields = {"interval": 1e-3, "points": 200, "chaninfo": about, "frameinfo": states}
    raw = read({"a_wave_data": fields | {"values": values}})
    assert_is_x(raw)
    assert raw.annotations.onset[raw.annotations.description == "state 2"] == pytest.approx([0.2])


def test_hdf5_attributes_describe_their_array(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", data=X.T).attrs.update(units="uV", sampling_rate=1000)
        file.attrs.update(channel_names=["FDI", "APB"], channel_types=["EMG", "EMG"])
    assert_is_x(raw := read_raw(tmp_path / "a.h5"))
    assert raw.ch_names == ["FDI", "APB"]


@pytest.mark.parametrize(
    ("about", "times"),
    [
        ({"wf_increment": 1e-3}, TIMES),
        ({"wf_increment": 1, "wf_xunit_string": "ms"}, TIMES),
        ({}, np.datetime64("2020-01-01") + np.arange(600).astype("m8[ms]").astype("m8[us]")),
    ],
)
def test_tdms_rates_and_dates(tmp_path, about, times):
    channels = [("Time", times, {}), ("A", X[0], about), ("B", X[1], {})]
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as file:
        file.write_segment([nptdms.ChannelObject("g", *own) for own in channels])
    assert_is_x(read_raw(tmp_path / "a.tdms", **MICRO))


def test_xdf_emg_that_states_no_rate(tmp_path):
    (tmp_path / "a.xdf").write_bytes(xdf([("arm", "EMG", 0, 50 + TIMES, X.T.copy(), 0.0)]))
    assert_is_x(read_raw(tmp_path / "a.xdf"))


def test_a_trigger_that_is_filled_in_only_at_events(read):
    lines = (f"{a}|{ {100: 1, 300: 2}.get(n, '') }\n" for n, a in enumerate(X[0]))
    codes = read("EMG|Trigger\n" + "".join(lines), **RATE, **MICRO).get_data("stim")[0]
    assert {n: codes[n] for n in np.flatnonzero(codes)} == {100: 1, 300: 2}


BIOPAC = "a.acq\nRecording on: 2020-01-02\n1 msec/sample\n2 channels\nEMG 1\nmV\nEMG 2\nmV\n"
RESAVED = {
    "Biopac, counted": BIOPAC
    + "sec|CH1|CH2|\n|600 samples|600 samples|\n"
    + rows("{t}|{ma}|{mb}|"),
    "Biopac, not counted": BIOPAC + "CH1|CH2|\n" + rows("{ma}|{mb}|"),
    "LabChart, a title missing": labchart().replace("|EMG 2", "|"),
    "LabChart, inches": labchart().replace("\n0.101|", '|#* 5" mark\n0.101|'),
}


@pytest.mark.parametrize("name", RESAVED)
def test_optional_parts_of_a_header(read, name):
    assert_is_x(read(RESAVED[name], ch_types="emg"))


def test_vicon_without_its_row_of_units(read):
    assert_is_x(read(EXPORTS["vicon.csv"][0].replace("||V|V\n", ""), unit="V"))


@pytest.mark.parametrize("maker", ["Biopac", "Shimmer"])
def test_a_slower_signal_keeps_its_own_clock(read, maker):
    head = BIOPAC + "CH1|CH2\n600|300\n"
    lines = [f"1|{n if n < 300 else ''}\n" for n in range(600)]
    if maker == "Shimmer":
        names = ["System_Timestamp", "A_Timestamp", "A_EMG_CH1", "B_Timestamp", "B_EMG_CH1"]
        head = "|".join(f"{name}_CAL" for name in names) + "\nms|ms|mV|ms|mV\n"
        lines = [
            f"{n // 20 * 20}|{n}|1|" + (f"{2 * n}|{n}\n" if n < 300 else "|\n") for n in range(600)
        ]
    raw = read(head + "".join(lines))
    assert_allclose(raw.get_data()[1, :598], np.arange(598) / 2e3, atol=1e-9)
