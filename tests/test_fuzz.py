"""Damaged copies of good files give a result, or an error that names the file."""

import gzip
import json
import os
import random
import re
import warnings

import numpy as np
import pytest
from mne_bids import BIDSPath
from scipy.io import savemat
from support.exports import EXPORTS, X, poly5, rows, siemens
from support.helpers import make_raw, noise, quiet

from mne_epidermal import bids, decoding, electrodes, fatigue, io, simulation
from mne_epidermal.app.demo.examples import FIST, PROBE
from mne_epidermal.app.engine.study import read_study

ROUNDS = int(os.environ.get("MNE_EPIDERMAL_FUZZ_ROUNDS", 80))
TOKENS = [
    b"",
    b"-1",
    b"0",
    b"1e308",
    b"99999999999",
    b"nan",
    b"inf",
    b"n/a",
    b"null",
    b"[]",
    b'"',
    b"\xff",
    b"true",
]
ROWS = [(n / 1000, n, *row) for n, row in enumerate(noise(40, 2, scale=50).round(2))]


def mutate(content, rng):
    at, words = (
        rng.randrange(len(content)),
        list(re.finditer(rb'"[^"\n]*"|[\w.+-]+', content[:1500])),
    )
    word, lines = rng.choice(words), content.split(b"\n")
    line = rng.randrange(min(len(lines), 12))
    return rng.choice(
        [
            content[:at],
            content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :],
            content[:at] + content[at + rng.randrange(1, 40) :],
            content[: word.start()] + rng.choice(TOKENS) + content[word.end() :],
            content[: word.start()]
            + rng.choice(TOKENS).ljust(len(word[0]))[: len(word[0])]
            + content[word.end() :],
            b"\n".join(
                lines[:line] + lines[line : line + 1] * rng.choice([0, 2]) + lines[line + 1 :]
            ),
        ]
    )


def fuzz(path, read, name=None):
    with quiet():
        read()
    content, rng, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged := mutate(content, rng))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = read()
        except (ValueError, OSError) as error:
            assert (name or path.stem) in str(error) or "`" in str(error), damaged[:2000]
            refused += 1
        else:
            if hasattr(result, "get_data"):
                assert np.isfinite(result.get_data()).all() and result.info["sfreq"] > 0, damaged[
                    :2000
                ]
    path.write_bytes(content)
    assert refused


def table(template, separator=","):
    return "".join(separator.join(template.format(*row).split()) + "\n" for row in ROWS)


PLUX = {
    "00:07": {
        "device": "biosignalsplux",
        "sampling rate": 1000,
        "resolution": [16],
        "sensor": ["EMG"],
        "label": ["CH1"],
        "column": ["nSeq", "DI", "CH1"],
    }
}
TEXTS = {
    "plain.csv": "Time (s),EMG1 (uV),EMG2 (uV),Marker\n" + table("{0} {2} {3} 0"),
    "plux.txt": f"# OpenSignals Text File Format\n# {json.dumps(PLUX)}\n# EndOfHeader\n"
    + table("{1} 0 3{1}", "\t"),
    "openbci.txt": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    "Sample Index, EXG Channel 0, EXG Channel 1\n" + table("{1} {2} {3}"),
    "delsys.csv": "".join(
        f"Label: Arm: EMG {n} Sampling frequency: 1.0e+003 "
        "Number of points: 40 start: 0.0 Unit: V "
        f"Domain Unit: s\n"
        for n in (1, 2)
    )
    + "X[s],Arm: EMG 1,X[s],Arm: EMG 2\n"
    + table("{0} {2} {0} {3}"),
    "biopac.txt": "a.acq\n1 msec/sample\n2 channels\nEMG\nmV\nECG\nmV\nsec\tCH1\tCH2\n\t40\t40\n"
    + table("{0} {2} {3}", "\t"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_device_texts(name, tmp_path):
    (path := tmp_path / name).write_text(TEXTS[name])
    fuzz(path, lambda: io.read_raw(path))


@pytest.mark.parametrize("name", [*EXPORTS, "muse.csv", "signals.ecg", "signals.poly5"])
def test_exports(name, tmp_path):
    muse = "TimeStamp,RAW_TP9,Elements\n" + rows("2021-04-25 10:00:0{t},{a}")
    others = {"muse.csv": muse, "signals.ecg": siemens("ECG", X + 2048, 1.5)}
    text, options = EXPORTS.get(name, (others.get(name, ""), {}))
    options = {"sfreq": 1000} if name == "muse.csv" else options
    (path := tmp_path / name).write_bytes(text.replace("|", "\t").encode() or poly5())
    fuzz(path, lambda: io.read_raw(path, **options))


@pytest.mark.parametrize("name", ["signals.mat", "signals.npz", "signals.edf", "signals.json"])
def test_binary_files_and_physio(name, tmp_path):
    path, content = tmp_path / name, {"data": noise(2, 60), "fs": 1000.0}
    if name.endswith("edf"):
        make_raw(noise(2, 200), 100.0).export(path)
    elif name.endswith("json"):
        path.write_text(
            json.dumps(
                {"SamplingFrequency": 100, "Columns": ["cardiac"], "cardiac": {"Units": "mV"}}
            )
        )
        path.with_suffix(".tsv.gz").write_bytes(gzip.compress(table("{2}").encode()))
    else:
        savemat(path, content, do_compression=True) if name.endswith("mat") else np.savez(
            path, **content
        )
    fuzz(path, lambda: io.read_raw(path, **({} if name[-1] in "fn" else {"unit": "V"})))


@pytest.mark.parametrize(
    "ending",
    ["emg.json", "channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json", "scans.tsv"],
)
def test_sidecars(ending, tmp_path):
    raw = simulation.simulate_gestures(hold=0.1, pause=0, n_repetitions=1).set_meas_date(1.7e9)
    where = bids.write_raw_bids(
        raw, BIDSPath("1", task="a", root=tmp_path), array=electrodes.ElectrodeArray.ring(8)
    )
    read = bids.read_array_bids if ending.startswith(("ele", "coo")) else bids.read_raw_bids
    fuzz(next(tmp_path.rglob(f"*_{ending}")), lambda: read(where), "sub-1")


def test_spectra_layouts_and_the_study_file(tmp_path):
    (path := tmp_path / "spectrum.csv").write_text(
        "f (Hz),Re (Ohm),Im (Ohm)\n" + table("1{1} {2} {3}")
    )
    fuzz(path, lambda: electrodes.read_impedance(path))
    (path := tmp_path / "layout.csv").write_text("name,x,y\n" + table("E{1} {2} {3}"))
    fuzz(path, lambda: electrodes.ElectrodeArray.from_table(path, unit="mm"))
    (path := tmp_path / "study.toml").write_text(FIST + PROBE)
    fuzz(path, lambda: read_study(path, ["fist", "probe"]))


def test_saved_models(tmp_path):
    windows = decoding.make_windows(simulation.simulate_gestures(hold=0.3, n_repetitions=1))
    decoding.GestureClassifier("tian").fit(windows).save(path := tmp_path / "classifier")
    fuzz(path, lambda: decoding.read_classifier(path))
    raw = simulation.simulate_grip(np.repeat([0, 1.0], [2000, 9000]))[0]
    fatigue.FatigueMonitor(fresh=8).fit(raw).save(path := tmp_path / "monitor")
    fuzz(path, lambda: fatigue.read_monitor(path))
