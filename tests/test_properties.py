"""What must hold for any input. The examples are the same in every run."""

import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne_bids import BIDSPath
from support.helpers import make_raw, noise, quiet

from mne_epidermal import emg
from mne_epidermal._signals import pieces as _pieces
from mne_epidermal.bids import read_raw_bids, write_raw_bids
from mne_epidermal.decoding import GestureClassifier, StreamDecoder, make_windows
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import simulate_gestures

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
few = settings(seeded, max_examples=10)
NAMES = (
    st.text("abcXYZ019 _-+µéß筋()/", min_size=1, max_size=24)
    .map(str.strip)
    .filter(lambda t: t and t != "n/a")
)


@settings(seeded, max_examples=120)
@given(
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    number=st.sampled_from(["{:.5f}", "{:.7e}", "{:+.5f}", '"{:.5f}"']),
    preamble=st.sampled_from([[], ["# Subject 3"], ["Recorded on Monday", ""]]),
    trailing=st.booleans(),
    n_channels=st.integers(1, 5),
)
def test_table_dialects(dialect, encoding, ending, number, preamble, trailing, n_channels):
    values = noise(n_channels, 30, scale=50)
    rows = [
        [number.format(v).replace(".", dialect[1]) for v in (n / 500, *row)]
        for n, row in enumerate(values.T)
    ]
    header = ["Time (s)", *(f"EMG{n} (µV)" for n in range(n_channels))]
    lines = preamble + [dialect[0].join(row) + dialect[0] * trailing for row in (header, *rows)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.csv").write_bytes((ending.join(lines) + ending).encode(encoding))
        raw = read_raw(Path(folder, "a.csv"))
    assert raw.info["sfreq"] == pytest.approx(500)
    np.testing.assert_allclose(raw.get_data(), 1e-6 * values, atol=1e-10)


@seeded
@given(
    names=st.lists(NAMES, min_size=1, max_size=4, unique=True),
    sfreq=st.floats(100, 6000),
    n_times=st.integers(50, 3000),
    scale=st.integers(-7, -1),
    first=st.integers(0, 10**6),
    dated=st.booleans(),
    events=st.lists(st.tuples(st.floats(0, 0.5), st.floats(0, 0.4), NAMES), max_size=4),
)
def test_bids_round_trip(names, sfreq, n_times, scale, first, dated, events):
    data = noise(len(names), n_times, scale=10.0**scale)
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "emg"), first_samp=first)
    raw.set_meas_date(1.7e9 if dated else None).info["bads"] = names[1:2]
    events = sorted(
        (round(a * n_times) / sfreq, round(b * n_times) / sfreq, text) for a, b, text in events
    )
    raw.set_annotations(mne.Annotations(*zip(*events, strict=True)) if events else None)
    with tempfile.TemporaryDirectory() as folder, quiet():
        back = read_raw_bids(write_raw_bids(raw, BIDSPath("1", task="a", root=folder)))
    assert (back.ch_names, back.info["bads"], back.info["sfreq"]) == (
        names,
        names[1:2],
        pytest.approx(sfreq, rel=1e-9),
    )
    np.testing.assert_allclose(back.get_data(), data, atol=1e-5 * 10.0**scale)
    assert sorted(back.annotations.description) == sorted(text for *_, text in events)
    np.testing.assert_allclose(back.annotations.onset, [onset for onset, *_ in events], atol=3e-6)


@pytest.fixture(scope="module")
def gestures():
    return simulate_gestures(hold=1, n_repetitions=2)


@pytest.fixture(scope="module")
def classifier(gestures):
    return GestureClassifier("tian").fit(
        make_windows(emg.filter_emg(gestures, 20, 400, causal=True))
    )


@few
@given(cuts=st.lists(st.integers(0, 2500), max_size=30))
def test_a_stream_in_any_chunks(gestures, classifier, cuts):
    data, decoder = gestures.get_data()[:, :2500], StreamDecoder(classifier)
    chunked = [d for chunk in np.split(data, sorted(cuts), axis=1) for d in decoder.push(chunk)]
    whole = StreamDecoder(classifier).push(data)
    assert [(d.time, d.label) for d in chunked] == [(d.time, d.label) for d in whole]
    np.testing.assert_allclose(
        [d.confidence for d in chunked], [d.confidence for d in whole], atol=1e-8
    )


@few
@given(seconds=st.floats(9, 14), seed=st.integers(0, 99))
def test_quality_in_pieces_is_that_of_the_whole(seconds, seed):
    raw = simulate_gestures(("fist", "open"), n_repetitions=10, seed=seed).pick([0, 3, 5])
    raw.annotations.append(20, 3, "BAD_knock")
    found, whole = emg.find_contractions(raw), emg.signal_quality(raw, raw.annotations)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pieces, "_VALUES", 1)
        patch.setattr(_pieces, "_SHORTEST", seconds)
        assert _pieces.n_pieces(raw, 3) > 1
        again, pieced = emg.find_contractions(raw), emg.signal_quality(raw, raw.annotations)
    np.testing.assert_allclose(
        [again.onset, again.duration], [found.onset, found.duration], atol=0.05
    )
    np.testing.assert_allclose(pieced[["rms_rest", "snr"]], whole[["rms_rest", "snr"]], rtol=1e-6)
    pd.testing.assert_frame_equal(pieced, whole, rtol=0.2, atol=0.02)


@few
@given(
    order=st.permutations(range(8)),
    scale=st.integers(-3, 6),
    lead=st.integers(1, 5000),
    dated=st.booleans(),
)
def test_crop_channel_order_and_scale_change_nothing(
    gestures, classifier, order, scale, lead, dated
):
    data = np.pad(gestures.get_data()[order], [(0, 0), (lead, 0)])
    other = make_raw(data * 10.0**scale, names=[gestures.ch_names[n] for n in order])
    other.set_meas_date(1.7e9 if dated else None).crop(lead / 1000)
    ours, theirs = emg.find_contractions(gestures), emg.find_contractions(other)
    np.testing.assert_allclose(
        other.set_annotations(theirs).annotations.onset - other.first_time, ours.onset, atol=1e-5
    )
    columns = ["snr", "median_frequency", "mains_share"]
    np.testing.assert_allclose(
        emg.signal_quality(other)[columns],
        emg.signal_quality(gestures)[columns].iloc[order],
        rtol=1e-5,
        atol=1e-9,
    )
    first, second = (
        emg.window_features(raw, ["rms", "zc", "mnf"], duration=0.2, step=0.1)
        for raw in (gestures, other)
    )
    np.testing.assert_allclose(second, first[:, order] * [10.0**scale, 1, 1], rtol=1e-6)
