import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import rms, snapshot
from support.scanner import scan_with_loops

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
        ("new.set", [], ".fif, .vhdr, .bdf or .edf"),
    ]:
        assert main(["clean", str(source), str(tmp_path / output), *options]) == 1
        assert message in capsys.readouterr().err
        assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["out.fif", "out.vhdr"])
def test_it_says_how_it_went(tmp_path, capsys, name):
    truth = simulate_eeg(60, n_channels=5, sfreq=2000)
    raw, onsets = add_gradient_artifact(truth, n_volumes=25)
    artifact, rng = raw.get_data() - truth.get_data(), np.random.default_rng(0)
    for number, start in enumerate(np.round(onsets * 2000).astype(int)):
        own = artifact[slice(None) if number == 9 else 3, start : start + 4000]
        own[:] = np.roll(own, rng.integers(20, 140), axis=-1)
    raw[:] = truth.get_data() + artifact
    raw.save(tmp_path / "in_raw.fif")
    command = ["clean", str(tmp_path / "in_raw.fif"), str(tmp_path / name), "--trust", "markers"]
    assert main([*command, "--report"]) == 0
    said = capsys.readouterr()
    assert [line.split()[0] for line in said.out.splitlines() if "POOR" in line] == ["EEG4"]
    assert "Poorly cleaned channels: 'EEG4'" in said.err and "volumes: '10'" in said.err
    notes = mne.io.read_raw(tmp_path / name, verbose="error").annotations
    (failed,) = (note for note in notes if note["description"].startswith("BAD_scanner"))
    assert_allclose([failed["onset"], failed["duration"]], [onsets[9], 2], atol=0.002)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "could not be cleaned" in page and page.count("<img") == 2
    (tmp_path / "other.html").write_text("precious")
    assert (
        main([*command[:2], str(tmp_path / "b.fif"), "--report", str(tmp_path / "other.html")]) == 1
    )


def test_loops_are_cleaned_of_gradients_and_then_regressed_out(tmp_path):
    raw, eeg = scan_with_loops()
    raw.save(tmp_path / "in_raw.fif")
    files = [str(tmp_path / name) for name in ("in_raw.fif", "out_raw.fif")]
    assert main(["clean", *files, "--reference", "L1", "L2"]) == 0
    assert rms(mne.io.read_raw(files[1]).get_data("eeg") - eeg) < 0.25 * rms(eeg)


@pytest.mark.parametrize(
    ("ending", "n_samples"), [("edf", 24_000), ("bdf", 23_993), ("fif", 24_000)]
)
def test_other_outputs_keep_samples_markers_and_accented_names(tmp_path, ending, n_samples):
    raw = add_gradient_artifact(simulate_eeg(12, n_channels=2, sfreq=2000), start=1, tr=1)[0]
    raw.crop(0, (n_samples - 1) / 2000).annotations.append(3.25, 0.5, "cue")
    raw.save(tmp_path / "a_raw.fif")
    assert main(["clean", str(tmp_path / "a_raw.fif"), str(tmp_path / "a.vhdr")]) == 0
    raw.rename_channels({raw.ch_names[0]: "Fléchisseur"}).export(
        tmp_path / "b.vhdr", verbose="error"
    )
    assert main(["clean", str(tmp_path / "b.vhdr"), str(tmp_path / f"c_raw.{ending}")]) == 0
    plain, other = (mne.io.read_raw(tmp_path / name) for name in ("a.vhdr", f"c_raw.{ending}"))
    np.testing.assert_allclose(other.get_data()[:, :n_samples], plain.get_data(), atol=2e-7)
    onsets = dict(zip(other.annotations.description, other.annotations.onset, strict=True))
    assert (other.ch_names[0], onsets["Comment/cue"]) == ("Flechisseur", 3.25)
    assert onsets.get("BAD_ACQ_SKIP", 12) == n_samples / 2000
