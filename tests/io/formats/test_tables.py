import gzip

import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose, assert_array_equal
from support.helpers import quiet

from mne_epidermal._signals.units import channel_units
from mne_epidermal.io import read_raw

VALUES = np.random.default_rng(0).normal(0, 50, (300, 2)).round(3)
ROWS = [f"{n / 500:.3f},{a:.3f},{b:.3f}" for n, (a, b) in enumerate(VALUES)]
HEADER = "Time (s),Flexor (µV),Extensor é (µV)"
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_raw(tmp_path / name, **options)

    return write_and_read


def stamped(times, values, digits=6):
    return "time,emg (V)\n" + "".join(
        f"{t:.{digits}f},{v:.9f}\n" for t, v in zip(times, values, strict=False)
    )


DIALECTS = {
    "clean": CLEAN,
    "semicolon": CLEAN.replace(",", ";"),
    "decimal comma": EUROPEAN,
    "tab, decimal comma": EUROPEAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces, decimal comma": EUROPEAN.replace(";", "  "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "".join(f'"{line}"\n'.replace(";", '","') for line in EUROPEAN.splitlines()),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "Grip study, day 2\nGain,1000\n,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows": HEADER + "\n" + ",\n".join(ROWS) + ",\n",
    "no last line end": CLEAN.rstrip(),
    "units in a row": "Time,Flexor,Extensor é\ns,uV,uV\n" + "\n".join(ROWS),
    "upper case": CLEAN.replace("Time (s)", "TIME [S]").replace("(µV)", "[UV]"),
    "minus sign": CLEAN.replace("-", "−"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_same_raw(read, dialect):
    raw = read(DIALECTS[dialect])
    assert (raw.ch_names, raw.info["sfreq"]) == (["Flexor", "Extensor é"], 500)
    assert raw.get_channel_types() == ["emg", "emg"]
    assert_allclose(raw.get_data(), VALUES.T * 1e-6, rtol=1e-12)


def test_without_a_header_the_time_column_is_still_found(read):
    raw = read("\n".join(ROWS), sfreq=500, unit="uV", ch_types="emg")
    assert_allclose(raw.get_data(), VALUES.T * 1e-6)


def test_one_column_with_a_decimal_comma(read):
    text = "\n".join(f"{v:.3f}".replace(".", ",") for v in VALUES[:, 0])
    for content in (text, "EMG\n" + text):
        raw = read(content, sfreq=500, unit="V", ch_types="emg")
        assert_allclose(raw.get_data(), VALUES.T[:1])


def test_columns_keep_their_roles(read):
    lines = ["Sample,TIME [ms],A,ECG,Force (N),Acc X (g),Trigger,Marker"]
    lines += [
        f"{n},{2 * n},{n % 7},1,3,1,{5 * (n > 50)},{ {10: 1, 60: 2}.get(n, 0) }" for n in range(99)
    ]
    raw = read("\n".join(lines), ch_types="emg", unit="mV")
    assert raw.ch_names == ["A", "ECG", "Force", "Acc X", "Trigger"]
    assert raw.get_channel_types() == ["emg", "ecg", "misc", "misc", "stim"]
    assert channel_units(raw.info) == ["V", "V", "N", "g", "n/a"]
    assert raw.info["chs"][2]["unit"] == FIFF.FIFF_UNIT_N
    assert_allclose(raw.get_data()[:, -2], [6e-3, 1e-3, 3, 1, 5])
    assert list(raw.annotations.description) == ["1", "2"]
    assert_allclose(raw.annotations.onset, [0.02, 0.12])


def test_a_stated_rate_wins_within_one_percent_and_markers_stay_on_their_samples(read):
    text = "t,emg (uV),marker\n" + "".join(
        f"{n / 500},{n % 9},{int(n == 900)}\n" for n in range(999)
    )
    raw = read(text, sfreq=503)
    assert (raw.info["sfreq"], raw.n_times) == (503, 999)
    assert raw.annotations.onset[0] * 503 == pytest.approx(900, abs=1e-3)
    with pytest.raises(ValueError, match="sfreq=510 Hz contradicts.*500"):
        read(text, sfreq=510)


@pytest.mark.parametrize("sfreq", [256, 800, 993, 1925.926, 2048])
def test_rounded_time_stamps_leave_the_samples_alone(read, sfreq):
    values = np.random.default_rng(1).normal(size=9000).round(9)
    raw = read(stamped(np.arange(9000) / sfreq, values, digits=3))
    assert raw.info["sfreq"] == pytest.approx(sfreq, rel=1e-5)
    assert_allclose(raw.get_data()[0], values)


def test_jitter_is_interpolated_without_shift(read):
    times = (np.arange(4000) + np.random.default_rng(2).uniform(-0.3, 0.3, 4000)) / 1000
    with pytest.warns(RuntimeWarning, match="uneven"):
        raw = read(stamped(times + 1, np.sin(2 * np.pi * 60 * times)))
    assert raw.info["sfreq"] == pytest.approx(1000, rel=1e-5)
    assert_allclose(raw.get_data()[0, 2:-2], np.sin(2 * np.pi * 60 * raw.times[2:-2]), atol=0.01)


@pytest.mark.parametrize("digits", [3, 6])
def test_each_gap_is_annotated_and_a_long_one_is_bad(read, digits):
    kept = np.delete(np.arange(5000), np.r_[500, 1000:1010, 3000:3500])
    with pytest.warns(RuntimeWarning, match="3 gap"):
        raw = read(stamped(kept / 1000, np.sin(kept), digits))
    assert list(raw.annotations.description) == ["gap", "gap", "BAD_gap"]
    assert_allclose(raw.annotations.onset, [0.5, 1, 3])
    assert_allclose(raw.annotations.duration, [0.001, 0.01, 0.5])
    assert_allclose(raw.get_data()[0, kept], np.sin(kept), atol=1e-8)


def test_a_slower_signal_joins_the_fastest_without_images_or_shift(read):
    rows = [(n / 1000, f"{n % 5},") for n in range(4000)]
    rows += [(t, f",{np.sin(2 * np.pi * 20 * t):.9f}") for t in np.arange(593) / 148.148 + 2e-4]
    raw = read("time,emg (uV),force (N)\n" + "".join(f"{t:.7f},{c}\n" for t, c in sorted(rows)))
    assert (raw.info["sfreq"], raw.n_times) == (1000, 4000)
    assert_allclose(
        raw.get_data()[1, 30:-30], np.sin(2 * np.pi * 20 * raw.times[30:-30]), atol=1e-3
    )


def test_counts_stay_unscaled(read):
    raw = read("emg\n1\n5\n-3\n", sfreq=100, unit="counts")
    assert_array_equal(raw.get_data(), [[1, 5, -3]])
    assert channel_units(raw.info) == ["counts"]


@pytest.mark.parametrize("cut", [3, 12])
def test_a_file_cut_short_gives_what_it_holds(read, cut):
    with pytest.warns(RuntimeWarning, match="cut short in line 301"):
        raw = read(CLEAN[:-cut])
    assert_allclose(raw.get_data(), VALUES[:-1].T * 1e-6)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (HEADER + "\n", {}, "line 1.*no samples"),
        ("emg\n1\n2\n", {"unit": "uV"}, "`sfreq`"),
        ("emg\n1\n2\n", {"sfreq": 100}, "`unit`"),
        (CLEAN, {"unit": "mV"}, "in uV, which contradicts"),
        (CLEAN, {"ch_types": {"Flexxor": "emg"}}, "Flexxor"),
        (CLEAN.replace(ROWS[40], "0.080,1"), {}, "line 42.*ragged"),
        (CLEAN.replace(ROWS[40], ROWS[40] + ",7"), {}, "line 42.*ragged"),
        (CLEAN.replace(ROWS[0], "0.000,1"), {}, "line 2"),
        (CLEAN.replace(ROWS[40], "0.080,oops,1"), {}, "line 42.*oops"),
        (CLEAN.replace(ROWS[0], "0.000,oops,1"), {}, "line 2.*oops"),
        (CLEAN.replace(ROWS[40], "0.080,inf,1"), {}, "line 42.*finite"),
        (CLEAN + "\n".join(ROWS), {}, "jumps back"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "line.*binary"),
        ("a\tb\n" + "1,200\t900\n800\t5\n" * 9, {}, "thousands"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_errors_name_the_file_and_the_cause(read, content, options, message):
    with quiet(), pytest.raises(ValueError, match=message) as caught:
        read(content, **options)
    assert "table.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("title", "sfreq"),
    [
        ("Sampling rate: 1 000 Hz", 1000),
        ("Fs = 2.000000e+003", 2000),
        ("Sample rate (kHz): 1,5", 1500),
        ("Sampling rate: 1925.926 Hz", 1925.926),
        ("Sampling rate: 1.000 Hz", None),
        ("Force sampling rate: 100\nEMG sampling rate: 1000", None),
    ],
)
def test_a_rate_in_a_title_counts_only_if_it_is_plain(read, title, sfreq):
    text = f"{title}\nemg (uV);ecg (uV)\n" + "1;2\n3;5\n" * 9
    if sfreq is None:
        with pytest.raises(ValueError, match="`sfreq`"):
            read(text)
    else:
        assert read(text).info["sfreq"] == sfreq


def test_one_word_does_not_turn_a_signal_into_something_else(read):
    header = "EMG_grip,Real-time EMG,EMG gesture 1 (uV),Stimulus (V),Event"
    text = "\n".join([header, *(",".join([f"{a}"] * 5) for a in VALUES[:, 0])])
    raw = read(text, sfreq=100, unit="uV", ch_types={"Event": "emg"})
    assert raw.get_channel_types() == ["emg", "emg", "emg", "misc", "emg"]
    assert not len(raw.annotations)


@pytest.mark.parametrize(
    "stamp", ["12:00:00:{:03}", "1:00:00.{:03} PM", "2024-03-01T10:00:00.{:03}", "sparse"]
)
def test_other_clocks(read, stamp):
    stamps = [
        (f"{n / 1000}" * (n % 10 == 1) if stamp == "sparse" else stamp.format(n))
        for n in range(300)
    ]
    raw = read(
        "time,emg (V)\n" + "".join(f"{t},{v}\n" for t, v in zip(stamps, VALUES[:, 0], strict=True))
    )
    assert raw.info["sfreq"] == 1000
    assert_allclose(raw.get_data()[0], VALUES[:, 0])


def test_doubtful_rows_are_never_lost_silently(read):
    options, rows = {"sfreq": 100, "unit": "V", "ch_types": "emg"}, "1.5,2.5\n3.5,-1\n" * 20
    with pytest.raises(ValueError, match="line 2.*OVER"):
        read("A,B\n" + "1.2,OVER\n" * 5 + rows, **options)
    with pytest.warns(RuntimeWarning, match="30 empty rows after line 41"):
        read("A,B\n" + rows + ",\n" * 30 + rows, **options)
    with pytest.warns(RuntimeWarning, match="decimal comma"):
        read("".join(f"{500 + n % 7},{1 + n % 9}\n" for n in range(99)), **options)
    assert read("Subject 12\n1000,2\nA,B\n" + rows, **options).ch_names == ["A", "B"]
