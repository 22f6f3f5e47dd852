import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids, run_study

from mne_epidermal.app.demo.examples import write_grip
from mne_epidermal.bids import read_array_bids, read_raw_bids, write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.emg import conduction_velocity
from mne_epidermal.fatigue import FatigueMonitor, read_monitor
from mne_epidermal.simulation import simulate_grid


def test_one_fresh_model_for_three_days(tmp_path):
    write_grip(tmp_path / "bids", "1", 3)
    (tmp_path / "study.toml").write_text('[task.grip]\nanalysis = "fatigue"\nfresh = 10\n')
    assert not main(
        [
            "run",
            str(tmp_path / "bids"),
            str(tmp_path / "out"),
            "participant",
            "--config",
            str(tmp_path / "study.toml"),
        ]
    )
    (model,) = (tmp_path / "out").rglob("*.zip")
    assert read_monitor(model).fresh == 10
    bouts = pd.read_csv(next((tmp_path / "out").rglob("*_bouts.tsv")), sep="\t")
    first = bouts[bouts["bout"] == 1]
    assert len(first) == 3 and first["fatigued"].all() and first["starts_fresh"].all()
    assert len(bouts) == 7 and bouts["starts_fresh"][4]
    assert_valid_bids(tmp_path / "out")


@pytest.mark.parametrize("method", ["gain", "yang"])
def test_the_fresh_recording_and_the_method_can_be_chosen(tmp_path, method):
    write_grip(tmp_path / "bids", "1", 2, 30)
    study = '[task.grip]\nanalysis = "fatigue"\nfresh = 10\nfresh_from = { session = "day2" }'
    run_study(tmp_path, study + f'\nmethod = "{method}"')
    raw = read_raw_bids(BIDSPath("1", "day2", "grip", datatype="emg", root=tmp_path / "bids"))
    saved = read_monitor(next((tmp_path / "out").rglob("*.zip")))
    pd.testing.assert_frame_equal(
        saved.transform(raw),
        FatigueMonitor(fresh=10, method=method).fit(raw).transform(raw),
        rtol=1e-4,
    )


def test_the_grid_of_an_imported_file_gives_a_velocity(data, tmp_path):
    source = data / "devices/otb/vastus_lateralis.mat"
    assert not main(["import", str(source), str(tmp_path / "bids"), "--subject=1", "--task=hold"])
    (path,) = (tmp_path / "bids").rglob("*_emg.bdf")
    found = conduction_velocity(read_raw_bids(path), read_array_bids(path))
    # The force is still under 6% of its maximum, so only the best columns have a velocity.
    assert len(found) == 5 and found["velocity"][1:3].between(3.6, 4.2).all()
    assert found["innervation_zone"][1:4].between(0.064, 0.08).all()


def test_a_grid_gives_the_slope_of_conduction_velocity(tmp_path):
    times = np.arange(20 * 1024) / 1024
    held = (times > 3) & (times < 18)
    raw, array = simulate_grid(held, velocity=4.5 - (times - 3) / 40, shape=(9, 2), sfreq=1024)
    raw["E11", 8 * 1024 : 10 * 1024], raw.info["bads"] = 0, ["E2"]
    write_raw_bids(raw, BIDSPath("1", task="hold", root=tmp_path / "bids"), array=array)
    study = '[task.hold]\nanalysis = "fatigue"\nforce = false\nderive = "double_differential"\n'
    summary = run_study(tmp_path, study + "annotate_artifacts = true\ninterpolate_bads = true")
    found = summary.set_index("measure")["value"]
    assert found["conduction_velocity"] == pytest.approx(4.5, rel=0.01)
    assert found["conduction_velocity_slope"] == pytest.approx(-1.5, rel=0.05)
    assert "conduction_velocity_slope" in next(tmp_path.rglob("*group_means.tsv")).read_text()
    assert (tmp_path / "out/sub-1.html").read_text().count("Artifacts: ") == 1
