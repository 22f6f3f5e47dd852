import json

import mne
import pytest
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids, make_raw, noise

from mne_epidermal.bids import read_raw_bids, write_raw_bids
from mne_epidermal.bids._bdf import _record_length


def edit(path, **fields):
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def test_several_channels_of_an_event_use_the_declared_delimiter(tmp_path):
    raw = make_raw(noise(3, 2000)).set_annotations(
        mne.Annotations(1, 0.5, "BAD", ch_names=[["ch1", "ch3"]])
    )
    where = write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path))
    sidecar, table = (next(tmp_path.rglob(f"*_events.{ending}")) for ending in ("json", "tsv"))
    assert json.loads(sidecar.read_text())["channel"]["Delimiter"] == "|"
    assert_valid_bids(tmp_path)
    edit(sidecar, channel={"Delimiter": ","})
    write_raw_bids(raw, where, overwrite=True)
    assert "ch1,ch3" in table.read_text()
    assert read_raw_bids(where).annotations.ch_names[0] == ("ch1", "ch3")


def test_events_of_physio_count_from_the_start_of_the_scan(tmp_path):
    raw = make_raw(noise(1, 20_000), types="ecg").set_annotations(mne.Annotations(1, 0, "cue"))
    where = write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path))
    edit(next(tmp_path.rglob("*_physio.json")), StartTime=-10)
    raw = read_raw_bids(where)
    assert (
        raw.annotations.onset[0]
        == read_raw_bids(write_raw_bids(raw, where, overwrite=True)).annotations.onset[0]
        == 11
    )


def test_records_stay_small_or_it_is_said():
    size, duration = _record_length(2048 * 900 + 10, 2048, 8)
    assert size * 8 * 3 < 10 * 2**20 and size / float(duration) == pytest.approx(2048, rel=3e-5)
    for n_times, sfreq in ((1_843_201, 2048), (172_805_099, 2000)):
        with pytest.warns(RuntimeWarning, match="whole seconds"):
            assert n_times % _record_length(n_times, sfreq, 8)[0] == 0
