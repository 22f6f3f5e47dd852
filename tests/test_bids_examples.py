import runpy
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from support.helpers import assert_valid_bids

from mne_epidermal.bids import check_dataset
from mne_epidermal.cli import main

FOLDER = Path(__file__).parents[1] / "bids_examples"
EXPECTED = {
    "printed_matrix": ("snr", 15, 35),
    "oddball_days": ("p3_amplitude", 3, 10),
    "emg_with_fmri": ("n_trials", 12, 12),
    "emg_with_force": ("n_bouts_fatigued", 1, 3),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_valid_and_runs_as_it_is(name, tmp_path):
    # No metadata answer these: electrodes are written for each task, and a grip has no cues.
    assert set(check_dataset(FOLDER / name)["code"]) <= {
        "EVENTS_TSV_MISSING",
        "EXCESSIVE_ELECTRODE_SPECIFICITY",
        "EXCESSIVE_COORDSYSTEM_SPECIFICITY",
    }
    assert list((FOLDER / name).rglob("*_electrodes.tsv"))
    for level in ("participant", "group"):
        assert main(["run", str(FOLDER / name), str(tmp_path), level]) == 0
    assert_valid_bids(tmp_path)
    measure, low, high = EXPECTED[name]
    values = (
        pd.read_csv(tmp_path / "summary.tsv", sep="\t").set_index("measure").loc[[measure], "value"]
    )
    assert values.between(low, high).all()


def test_up_to_date(tmp_path):
    """If this fails, run bids_examples/make_examples.py. Numbers may differ in their last bits."""
    runpy.run_path(str(FOLDER / "make_examples.py"))["main"](tmp_path)
    ours, fresh = (
        {p.relative_to(top) for name in EXPECTED for p in (top / name).rglob("*") if p.is_file()}
        for top in (FOLDER, tmp_path)
    )
    assert ours == fresh and {path.name for path in tmp_path.iterdir()} == set(EXPECTED)
    assert sum((FOLDER / name).stat().st_size for name in ours) < 5e6
    for name in ours:
        pair = FOLDER / name, tmp_path / name
        if name.suffix in (".bdf", ".gz"):
            old, new = (
                nib.load(p).get_fdata()
                if p.suffix == ".gz"
                else mne.io.read_raw(p, verbose="error").get_data()
                for p in pair
            )
            assert np.all(
                np.abs(old - new)
                <= 0.03 * np.abs(new).max(axis=-1, keepdims=True) + (name.suffix == ".gz")
            ) and np.std(old - new) < 1e-3 * np.std(new), name
        elif name.suffix == ".tsv":
            pd.testing.assert_frame_equal(*(pd.read_csv(p, sep="\t") for p in pair), obj=str(name))
        else:
            assert pair[0].read_text() == pair[1].read_text(), name
