import mne
import pytest
from numpy.testing import assert_allclose
from support.helpers import snapshot

from mne_epidermal.cli import main
from mne_epidermal.io import read_raw
from mne_epidermal.mr import remove_gradient_artifact, remove_pulse_artifact
from mne_epidermal.simulation import add_gradient_artifact, add_pulse_artifact, simulate_eeg


@pytest.mark.parametrize("name", ["out.fif", "out.vhdr"])
def test_file_to_file_equals_the_functions(tmp_path, history, name):
    raw = add_gradient_artifact(
        add_pulse_artifact(simulate_eeg(30, n_channels=3))[0], clock_ppm=30
    )[0]
    history(raw).save(tmp_path / "in_raw.fif")
    assert (
        main(["clean", str(tmp_path / "in_raw.fif"), str(tmp_path / "new" / name), "--pulse"]) == 0
    )
    source = read_raw(tmp_path / "in_raw.fif")
    expected = remove_pulse_artifact(remove_gradient_artifact(source))
    written = read_raw(tmp_path / "new" / name, ch_types="eeg")
    assert_allclose(written.get_data(), expected.get_data(), atol=1e-7)
    assert written.get_channel_types() == source.get_channel_types()
    assert written.first_samp == source.first_samp * name.endswith("fif")
    assert_allclose(
        written.annotations.onset - written.first_time, raw.annotations.onset, atol=1e-5
    )
    assert {path.stem for path in (tmp_path / "new").iterdir()} == {"out"}


def test_refusals_leave_everything_as_it_was(tmp_path, capsys):
    source = tmp_path / "in.vhdr"
    mne.export.export_raw(source, simulate_eeg(20, n_channels=2), verbose="error")
    (tmp_path / "old.fif").write_text("precious")
    before = snapshot(tmp_path)
    for output, options, message in [
        ("in.vhdr", ["--overwrite"], "is the input"),
        ("old.fif", [], "--overwrite"),
        ("old.fif", ["--overwrite"], "No scanning"),
        ("new.edf", [], ".fif or .vhdr"),
    ]:
        assert main(["clean", str(source), str(tmp_path / output), *options]) == 1
        assert message in capsys.readouterr().err
        assert snapshot(tmp_path) == before
