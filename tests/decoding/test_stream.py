import itertools
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_epidermal.decoding import GestureClassifier, StreamDecoder, make_windows
from mne_epidermal.emg import filter_emg
from mne_epidermal.simulation import simulate_gestures


def filtered(raw):
    return filter_emg(raw, 20, 400, line_freq=50, causal=True)


@pytest.fixture(scope="module")
def classifier():
    return GestureClassifier().fit(make_windows(filtered(simulate_gestures(hold=1))))


@pytest.fixture
def raw():
    return simulate_gestures(n_repetitions=1, hold=1, pause=0.2, seed=1).apply_function(
        lambda x: x + 0.05, "emg"
    )


@pytest.mark.parametrize("n_chunks", [1, 37, 2500])
def test_any_chunks_give_the_offline_decisions(classifier, raw, n_chunks):
    cuts = np.sort(np.random.default_rng(0).integers(0, raw.n_times, n_chunks - 1))
    decoder = StreamDecoder(classifier)
    live = [d for chunk in np.split(raw.get_data(), cuts, axis=1) for d in decoder.push(chunk)]
    windows = make_windows(
        filtered(raw.set_annotations(mne.Annotations(0, raw.n_times / 1000, "all")))
    )
    assert [d.label for d in live] == list(classifier.predict(windows))
    assert_allclose(
        [d.confidence for d in live], classifier.predict_proba(windows).max(axis=1), atol=1e-9
    )
    assert_allclose([d.time for d in live], windows.metadata["onset"] + 0.2)


def test_lost_and_frozen_samples_give_no_decision_and_decoding_resumes(classifier, raw):
    data = raw.get_data()
    data[3, 1800] = np.nan
    data[:, 4000:4600] = data[:, 3999:4000]
    decoder = StreamDecoder(classifier)
    live = decoder.push(data[:, :3000])
    decoder.skip(100)
    labels = {round(d.time, 3): d.label for d in live + decoder.push(data[:, 3100:])}
    assert not [t for t in labels if 1.8 < t <= 2 or 3 < t < 3.3 or 4.1 < t <= 4.6]
    assert (labels[1.8], labels[2.025], labels[3.3], labels[5.5]) == (
        "fist",
        "fist",
        "open",
        "extend",
    )


def test_no_vote_outlives_a_frozen_stretch_whatever_the_chunks(classifier, raw):
    data = raw.get_data()
    data[:, 2013:2900] = data[:, 2012:2013]  # from one gesture into the next

    def decode(size, vote):
        decoder = StreamDecoder(classifier, vote=vote)
        chunks = np.split(data, range(size, raw.n_times, size), axis=1)
        return {round(d.time, 3): d.label for chunk in chunks for d in decoder.push(chunk)}

    whole, plain = decode(raw.n_times, 15), decode(25, 1)
    resumed = min(time for time in whole if time > 2.9)
    assert whole[resumed] == plain[resumed] != whole[2.0]
    assert whole == decode(25, 15) == decode(333, 15)


def test_votes_rejection_and_constant_memory(classifier, raw):
    plain, voted, strict = (
        StreamDecoder(classifier, **options).push(raw.get_data())
        for options in ({}, {"vote": 9}, {"min_confidence": 0.9})
    )
    changes = [sum(a.label != b.label for a, b in itertools.pairwise(d)) for d in (plain, voted)]
    assert changes[1] < changes[0]
    assert [d.label for d in strict] == [d.label if d.confidence >= 0.9 else None for d in plain]
    decoder, sizes = StreamDecoder(classifier), []
    tracemalloc.start()
    for _ in range(8):
        decoder.push(raw.get_data())
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 100_000


def test_the_command_on_a_replayed_stream_that_is_lost_and_returns(classifier, tmp_path):
    (tmp_path / "lsl.cfg").write_text(
        "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
        f"MachineAddresses = {{127.0.0.1}}\n[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = "
        f"test{os.getpid()}\n"
    )
    classifier.save(tmp_path / "model.npz")
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg")}
    command = [
        sys.executable,
        "-m",
        "mne_epidermal",
        "stream",
        tmp_path / "model.npz",
        "--name",
        "arm",
        "--duration",
        "120",
    ]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as decoder:
        try:
            replay = [sys.executable, Path(__file__).with_name("replay.py")]
            heard = subprocess.check_output(replay, env=environment, text=True, timeout=110)
        finally:
            decoder.terminate()
        shown = decoder.stdout.read()
    assert heard.split()[-2:] == ["fist", "open"]
    assert (shown.count("Decoding 'arm'"), "was lost" in shown, "s  fist" in shown) == (
        2,
        True,
        True,
    )
