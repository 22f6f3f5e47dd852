import pandas as pd
import pytest
import scipy.io
from mne_bids import BIDSPath
from support.helpers import assert_valid_bids, run_study

from mne_epidermal._signals import pieces as _pieces
from mne_epidermal.app.analyses.quality import _participant as _quality
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.emg import signal_quality
from mne_epidermal.simulation import simulate_gestures


def test_the_flexible_grid_and_the_printed_array(data, tmp_path):
    numbers = scipy.io.loadmat(data / "gestures_flexible_grid/arraymap.mat")["arraymap"]
    rows = [
        f"ch{numbers[row, column]},{14.3 * column},{14.3 * row}\n"
        for row in range(16)
        for column in range(4)
    ]
    (tmp_path / "layout.csv").write_text("name,x,y\n" + "".join(rows))
    bids, out, study = (str(tmp_path / name) for name in ("bids", "out", "study.toml"))
    grid = f"{data}/gestures_flexible_grid/{{subject}}-Session{{session}}T*/*-00{{run}}.mat"
    options = (
        f"--task grid --sfreq 1000 --type emg --unit 3.0517578125e-6 --layout {tmp_path}/layout.csv"
    )
    assert main(["import", grid, bids, *options.split()]) == 0
    options = "--subject 002 --task printed --type emg --layout grid:4x4:15"
    assert main(["import", f"{data}/devices/xtrodes/test.edf", bids, *options.split()]) == 0
    assert_valid_bids(bids)
    (tmp_path / "study.toml").write_text(
        '[task.grid]\nanalysis = "quality"\nline_freq = 60\n'
        '[task.printed]\nanalysis = "quality"\nderive = "bipolar"\n'
    )
    for level in ("participant", "group"):
        assert main(["run", bids, out, level, "--config", study]) == 0
    summary = pd.read_csv(f"{out}/summary.tsv", sep="\t")
    assert summary.query("task == 'grid' and measure == 'snr'")["value"].between(
        5, 30
    ).tolist() == [True, True]
    assert "cut to the Nyquist frequency" in (tmp_path / "out/sub-002.html").read_text()


def test_other_gestures_are_no_rest_and_a_long_recording_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(_pieces, "_VALUES", 1)
    monkeypatch.setattr(_pieces, "_SHORTEST", 8)
    monkeypatch.setattr(_quality, "_SHOWN", 25)
    write_raw_bids(simulate_gestures(), BIDSPath("1", task="a", root=tmp_path / "bids"))
    summary = run_study(tmp_path, '[task.a]\nanalysis = "quality"\nlabels = "fist"')
    assert 4.5 < summary.set_index("measure")["value"]["rms_rest"] < 5.5
    assert "are of its first" in (tmp_path / "out/sub-1.html").read_text()


@pytest.mark.parametrize("source", ["events", "detect", "snap"])
def test_early_cues_mislead_only_if_they_are_believed(tmp_path, source):
    raw = simulate_gestures(("fist", "open"), hold=1, pause=3)
    truth = signal_quality(raw, raw.annotations)["rms_contraction"].median()
    raw.annotations.onset -= 0.6
    write_raw_bids(raw, BIDSPath("1", task="a", root=tmp_path / "bids"))
    summary = run_study(tmp_path, f'[task.a]\nanalysis = "quality"\ncontractions = "{source}"')
    found = 1e-6 * summary.set_index("measure")["value"]["rms_contraction"]
    assert found / truth == pytest.approx(0.4**0.5 if source == "events" else 1, abs=0.1)
