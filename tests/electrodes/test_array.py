import json
from dataclasses import replace

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from numpy.testing import assert_allclose
from support.helpers import assert_valid_bids, make_raw, noise

from mne_epidermal.bids import read_array_bids, write_raw_bids
from mne_epidermal.electrodes import ElectrodeArray

DATA = noise(16, 500)
GRID = DATA.reshape(4, 4, -1)


def test_derivations_follow_their_formulas(history):
    array, raw = ElectrodeArray.grid(4, 4, (0.01, 0.02)), history(make_raw(DATA))
    inner = GRID[:-2, 1:-1] + GRID[2:, 1:-1] + GRID[1:-1, :-2] + GRID[1:-1, 2:]
    for derived, expected in (
        (array.bipolar(raw), GRID[:-1] - GRID[1:]),
        (array.double_differential(raw), np.diff(GRID, 2, axis=0)),
        (array.laplacian(raw), 4 * GRID[1:-1, 1:-1] - inner),
        (ElectrodeArray.rosati(0.02).bipolar(raw), GRID[::2] - GRID[1::2]),
        (ElectrodeArray.tian(0.03).bipolar(raw), DATA[:8] - DATA[8:]),
        (ElectrodeArray.ring(16).bipolar(raw), DATA - np.roll(DATA, -1, axis=0)),
    ):
        assert_allclose(derived.get_data(), expected.reshape(-1, 500), atol=1e-18)
        assert derived.first_samp == raw.first_samp


def test_names_beat_order_and_bad_electrodes_spread(history):
    array = ElectrodeArray.grid(3, 1, 0.01)
    raw = make_raw(DATA[:4], types=["emg", "misc", "emg", "emg"], names=["E3", "force", "E1", "E2"])
    raw.info["bads"] = ["E3"]
    raw = history(
        raw.set_annotations(
            mne.Annotations([0.1, 0.2], 0.05, ["fist", "BAD"], ch_names=[[], ["E1"]])
        )
    )
    derived = array.bipolar(raw)
    assert (derived.ch_names, derived.info["bads"]) == (["E1-E2", "E2-E3", "force"], ["E2-E3"])
    assert_allclose(derived.get_data(), [DATA[2] - DATA[3], DATA[3] - DATA[0], DATA[1]])
    assert_allclose(derived.annotations.onset, raw.annotations.onset)
    assert derived.annotations.ch_names[1] == ("E1-E2",)
    with pytest.raises(ValueError, match="already"):
        array.bipolar(derived)
    with pytest.raises(ValueError, match="16 channels.*3 electrodes"):
        array.bipolar(make_raw(DATA))
    with pytest.raises(ValueError, match="neighbours"):
        array.laplacian(raw)
    with pytest.raises(ValueError, match="metres"):
        ElectrodeArray.grid(2, 2, 10)


def test_a_free_layout_as_a_spreadsheet_saves_it(tmp_path):
    text = "Name;X (mm);Y [cm];Size (mm);Reference\nch1;0;1,5;5;ch3\nch2;10,5;0;5;ch3\nch3;7;3;8;\n"
    (tmp_path / "layout.csv").write_text(text, "utf-16")
    array = ElectrodeArray.from_table(tmp_path / "layout.csv")
    assert_allclose(array.positions, [[0, 0.015, 0], [0.0105, 0, 0], [0.007, 0.03, 0]])
    assert_allclose(array.bipolar(make_raw(DATA[:3])).get_data(), DATA[:2] - DATA[2])


@pytest.fixture
def where(tmp_path):
    return BIDSPath(subject="01", task="grip", run=1, root=tmp_path)


ARRAYS = {
    "grid": ElectrodeArray.grid(2, 8, 0.0143, size=0.004, material="Ag", placement="volar forearm"),
    "ring": ElectrodeArray.ring(16),
    "tian": ElectrodeArray.tian(0.03),
    "nested": ElectrodeArray.rosati(0.02).anchored(
        "E1", [10, 80, 50], parent="forearm", description="Wrist to elbow"
    ),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_through_bids_and_back(where, name):
    array, raw = ARRAYS[name], make_raw(DATA)
    write_raw_bids(raw, where, array=array)
    path = write_raw_bids(array.bipolar(raw), where.copy().update(run=2), array=array).fpath
    assert_valid_bids(where.root)
    back = read_array_bids(where)
    pd.testing.assert_frame_equal(
        back.electrodes, array.electrodes, check_like=True, check_dtype=False, atol=1e-9
    )
    assert (back.spaces, back.placement, back.ground) == (
        array.spaces,
        array.placement,
        array.ground,
    )
    assert_allclose(back.bipolar(raw).get_data(), array.bipolar(raw).get_data())
    channels = pd.read_csv(str(path).replace("emg.bdf", "channels.tsv"), sep="\t")
    assert list(channels["name"]) == [
        f"{a}-{b}".replace("E", "ch")
        for a, b in channels[["signal_electrode", "reference"]].to_numpy()
    ]


def test_what_the_validator_misses_is_refused(where):
    array = ARRAYS["nested"]
    folder = write_raw_bids(make_raw(DATA), where, array=array).fpath.parent
    with pytest.raises(ValueError, match="other coordinate systems"):
        write_raw_bids(make_raw(DATA), where.copy().update(run=2), array=ARRAYS["ring"])
    with pytest.raises(ValueError, match="lies in it"):
        loop = {
            "ParentCoordinateSystem": "array",
            "AnchorElectrode": "E1",
            "AnchorCoordinates": [0],
        }
        replace(
            array,
            spaces=json.loads(json.dumps(array.spaces))
            | {"forearm": array.spaces["forearm"] | loop},
        )
    for pattern, old, new, message in [
        ("*channels.tsv", "\tE2\t", "\tE99\t", "signal_electrode 'E99'"),
        ("*array_coordsystem.json", '"E1"', '"E77"', "anchored by 'E77'"),
        ("*array_coordsystem.json", '"forearm"', '"leg"', "'leg', which is not described"),
    ]:
        file = next(folder.glob(pattern))
        text = file.read_text()
        file.write_text(text.replace(old, new))
        with pytest.raises((ValueError, RuntimeWarning), match=message):
            read_array_bids(where)
        file.write_text(text)
    for file in folder.glob("*coordsystem.json"):
        file.unlink()
    with pytest.raises(ValueError, match="no coordsystem.json"):
        read_array_bids(where)


@pytest.mark.filterwarnings("ignore:.*anchored by 'E65'")  # a slip in one of them
def test_the_standards_examples(data):
    counts = {}
    for path in sorted((data / "bids_emg").glob("*/sub-01/emg/*_emg.edf")):
        try:
            counts[path.parts[-4][4:]] = read_array_bids(mne_bids.get_bids_path_from_fname(path))
        except FileNotFoundError:
            assert "Bipolar" in str(path) or "bipolar" in path.name or "IndependentMod" in str(path)
    assert {name: len(array) for name, array in counts.items()} == {
        "ConcurrentIndependentUnits": 130, "CustomBipolarFace": 12, "MultiBodyParts": 2,
        "Multimodal": 10, "TwoHDsEMG": 130, "TwoWristbands": 32,
    }  # fmt: skip
    assert_allclose(counts["TwoHDsEMG"].positions[1], [0, 0.008, 0])
    assert counts["TwoHDsEMG"].spaces["grid1"]["ParentCoordinateSystem"] == "forearm"
