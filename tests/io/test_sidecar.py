import json

import numpy as np
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from support.helpers import make_raw, noise

import mne_epidermal as epi
from mne_epidermal.io import read_raw

VALUES = noise(2, 500, scale=10)
NAMES = {"Columns": ["a", "b"]}
FULL = NAMES | {
    "SamplingFrequency": 250,
    "Manufacturer": "Acme",
    "a": {"ChannelType": "ECG", "Units": "uV", "Description": "Lead II"},
    "b": {"ChannelType": "emg", "Units": "µV"},
}


@pytest.fixture(params=["x.tsv", "x.tsv.gz", "x.bdf"])
def path(request, tmp_path):
    if request.param != "x.bdf":
        np.savetxt(tmp_path / request.param, VALUES.T, delimiter="\t")
        return tmp_path / request.param
    raw = make_raw(1e-6 * VALUES, 250, names=["a", "b"])
    return epi.bids.write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path)).fpath


def test_all_that_it_states_is_used(path):
    raw = read_raw(path, sidecar=FULL | {"SamplingFrequency": 250.5})
    assert (raw.ch_names, raw.get_channel_types()) == (["a", "b"], ["ecg", "emg"])
    assert (raw.info["sfreq"], raw.info["device_info"]["type"]) == (250.5, "Acme")
    assert_allclose(raw.get_data(), 1e-6 * VALUES, atol=1e-10)


def test_the_other_arguments_fill_in_the_rest(path):
    sidecar = NAMES | {"a": {"ChannelType": "ecg"}}
    raw = read_raw(path, sidecar=sidecar, sfreq=251, ch_types={"b": "eog"}, unit="uV")
    assert (raw.info["sfreq"], raw.get_channel_types()) == (251, ["ecg", "eog"])
    assert_allclose(raw.get_data(), 1e-6 * VALUES, atol=1e-10)
    raw = read_raw(path, sidecar=NAMES, sfreq=250, ch_types="eog", unit="uV")
    assert raw.get_channel_types() == ["eog", "eog"]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"sfreq": 500}, "sfreq=500 Hz contradicts"),
        ({}, {"unit": "mV"}, "contradicts unit='mV'"),
        ({}, {"ch_types": "eeg"}, "ch_types='eeg' contradicts the sidecar"),
        ({}, {"ch_types": {"a": "emg"}}, "contradicts the sidecar's `ChannelType` for 'a'"),
        (dict.fromkeys("ab", {"ChannelType": "misc"}), {"ch_types": "emg"}, "contradicts"),  # noqa: RUF024
        ({}, {"variable": "x"}, "`variable` is for MATLAB"),
        ({"Columns": None}, {}, "names as `Columns`"),
        ({"Columns": ["a", "b", "c"]}, {}, "names 3 columns|lists 'a', 'b', 'c'"),
        ({"SamplingFrequency": "fast"}, {}, "`SamplingFrequency` must be a positive number"),
        ({"a": {"ChannelType": "egm"}}, {}, "sidecar's `ChannelType` is no channel type"),
    ],
)
def test_contradictions_and_nonsense_are_refused(path, changes, options, message):
    with pytest.raises(ValueError, match=message):
        read_raw(path, sidecar=FULL | changes, **options)


@pytest.mark.parametrize("path", ["x.bdf"], indirect=True)
def test_a_header_is_not_overruled(path):
    with pytest.raises(ValueError, match="in uV, which contradicts the sidecar's `Units`, mV"):
        read_raw(path, sidecar=FULL | {"a": {"Units": "mV"}})
    with pytest.raises(ValueError, match="500 Hz, contradicts the headers"):
        read_raw(path, sidecar=FULL | {"SamplingFrequency": 500})
    fallback = {"a": {"ChannelType": "emg", "DefaultUnits": "mV"}}
    raw = read_raw(path, sidecar=FULL | fallback, preload=False)
    assert not raw.preload
    assert_allclose(raw.get_data(), 1e-6 * VALUES, atol=1e-10)


def test_a_field_without_effect_is_named(path):
    misspelt = {"StartTime": -2, "A": {"Units": "mV"}, "b": FULL["b"] | {"type": "eeg"}}
    with pytest.warns(RuntimeWarning, match="'StartTime', 'A', 'b: type' of the sidecar had no"):
        read_raw(path, sidecar=FULL | misspelt)


@pytest.mark.parametrize("name", ["x.csv", "x.csv.gz", "x.txt", "x.npy", "x.mat", "x.acq", "x.hea"])
@pytest.mark.parametrize("sidecar", [FULL, {}])
def test_other_formats_are_refused(tmp_path, name, sidecar):
    np.savetxt(tmp_path / name, VALUES.T, delimiter=",")
    with pytest.raises(ValueError, match=f"`sidecar` is for .*{name} is neither"):
        read_raw(tmp_path / name, sidecar=sidecar)


def test_it_is_a_dict_with_names(path):
    with pytest.raises(TypeError, match="`sidecar` must be a dict"):
        read_raw(path, sidecar="x.json")
    with pytest.raises(ValueError, match="`Columns`"):
        read_raw(path, sidecar={})


@pytest.mark.parametrize("path", ["x.tsv.gz"], indirect=True)
def test_it_replaces_the_json_beside_a_table(path):
    path.with_name("x.json").write_text(json.dumps({"Columns": ["y", "z"]}))
    assert read_raw(path, sidecar=FULL).ch_names == ["a", "b"]
