"""From device files and images to a dataset that is ready to publish."""

import gzip
import json
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support.helpers import assert_valid_bids, make_raw, noise, snapshot

from mne_epidermal._files.brainvision import write_brainvision_header
from mne_epidermal.bids import add_metadata, check_dataset, import_files, read_raw_bids
from mne_epidermal.bids._curating import check
from mne_epidermal.cli import main
from mne_epidermal.electrodes import ElectrodeArray

DATE = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
PATTERN = "{subject}_{session}_raw.fif"
EMG = Path("bids/sub-01/ses-a/emg/sub-01_ses-a_task-grip_emg.bdf")


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for days, session in ((0, "a"), (7, "b")):
        raw = make_raw(noise(2, 2000, seed=days)).set_meas_date(DATE + timedelta(days))
        raw.annotations.append(1, 0.5, "fist")
        raw.save(f"01_{session}_raw.fif")


@pytest.fixture
def no_validator(monkeypatch):
    monkeypatch.setattr(check, "find_validator", lambda: None)


def run(**options):
    return import_files(PATTERN, "bids", **{"task": "grip"} | options)


def fields(path):
    return json.loads(Path(path).read_text())


def image(name, shape, **about):
    img = nib.Nifti1Image(np.arange(np.prod(shape), dtype="int16").reshape(shape), np.eye(4))
    img.header.set_xyzt_units("mm", "sec")
    img.header.set_zooms((3, 3, 3, 2)[: len(shape)])
    img.header["descrip"] = "Doe;Time=093000"
    img.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"Jane Doe"))
    Path("mri/01").mkdir(parents=True, exist_ok=True)
    img.to_filename(f"mri/01/{name}")
    about |= {"PatientName": "Doe^Jane", "AcquisitionDateTime": "2024-05-17T09:31:00.500000"}
    Path(f"mri/01/{name.partition('.')[0]}.json").write_text(json.dumps(about))
    return img


def test_the_file_that_check_writes_answers_every_warning(capsys):
    options = ["--task", "grip", "--participants", "people.csv"]
    Path("people.csv").write_text("Subject;Age;Sex;group\n1;31,5;F;patient\n")
    assert main(["import", PATTERN, "bids", *options]) == main(["check", "bids"]) == 0
    assert "InstitutionName" in capsys.readouterr().out
    template = Path("bids/code/metadata.toml")
    before = snapshot(Path("bids"))
    add_metadata("bids", template)  # nothing is filled in yet
    assert snapshot(Path("bids")) == before
    text = template.read_text()
    particular = {"HEDVersion": '"8.4.0"', "SourceDatasets": "[]", "PowerLineFrequency": "50",
                  "Authors": '["A", "B"]', "README": f'"{"Simulated. " * 20}"',
                  "HardwareFilters": "{ highpass = { cutoff_hz = 10 } }"}  # fmt: skip
    for key, value in particular.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
    template.write_text(text.replace('""', '"some"'))
    assert main(["import", PATTERN, "bids", *options, "--metadata", str(template)]) == 0
    assert check_dataset("bids").to_dict("records") == []
    people = Path("bids/participants.tsv").read_text()
    assert people == "participant_id\tage\tsex\tgroup\nsub-01\t31.5\tF\tpatient\n"


def test_narrow_tables_win_and_a_template_spares_what_is_stated(no_validator):
    run()
    run(task="rest", metadata={"emg": {"Manufacturer": "Acme"}})
    check_dataset("bids", template="m.toml")
    asked = tomllib.loads(Path("m.toml").read_text())
    assert "Manufacturer" not in asked["emg"] and "Manufacturer" in asked["task"]["grip"]["emg"]
    narrow = {"emg": {"Gain": 2}, "channels": {"ch2": {"target_muscle": "FDS"}}}
    add_metadata("bids", {"only": {"ses-a": narrow}, "emg": {"Gain": 1}})
    other = Path(str(EMG).replace("ses-a", "ses-b"))
    assert [fields(path.with_suffix(".json"))["Gain"] for path in (EMG, other)] == [2, 1]
    table = pd.read_csv(next(EMG.parent.glob("*channels.tsv")), sep="\t", keep_default_na=False)
    assert list(table["target_muscle"]) == ["n/a", "FDS"]
    Path("m.toml").write_text("# mine")
    assert check_dataset("bids", template="m.toml").attrs["template"] == Path("m-2.toml")
    assert Path("m.toml").read_text() == "# mine"
    with pytest.warns(RuntimeWarning, match="'ch9', but there are only"):
        add_metadata("bids", {"channels": {"ch9": {"target_muscle": "FDS"}}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metadata": {"dataset": {"Licence": "CC0"}}}, "Did you mean License"),
        ({"metadata": {"dataset": {"Authors": "A, B"}}}, "a list of texts"),
        ({"metadata": {"emg": {"SamplingFrequency": 1}}}, "comes from the import"),
        ({"metadata": {"hardware": {}}}, "none of the tables"),
        ({"metadata": {"channels": {"ch1": {"status": "noisy"}}}}, "good or bad"),
        ({"participants": pd.DataFrame({"subject": ["01"], "sex": [1]})}, "male or female"),
        ({"participants": pd.DataFrame({"subject": ["01", "sub-01"]})}, "twice"),
        ({"anonymize": 100, "sourcedata": True}, "cannot go with"),
        ({"anonymize": 0}, "whole number of days"),
    ],
)
def test_mistakes_stop_an_import_before_it_writes(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)
    assert not Path("bids").exists()


@pytest.mark.parametrize(
    ("ending", "damage", "message"),
    [
        ("coordsystem.json", None, "no coordsystem.json"),
        ("electrodes.tsv", lambda data: data.replace(b"E2", b"E7"), "'E2'"),
        ("emg.bdf", lambda data: data[:50] + data[51:], "broken EDF header"),
        ("emg.bdf", lambda data: data[:-300], "cut short"),
    ],
)
def test_what_the_validator_misses_is_an_error(no_validator, capsys, ending, damage, message):
    run(array=ElectrodeArray.grid(1, 2, 0.02))
    path = next(EMG.parent.glob(f"*{ending}"))
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert main(["check", "bids"]) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert message in said and "validator was not run" in said


def test_anonymizing_keeps_intervals_and_leaves_no_name_or_date():
    raw = make_raw(noise(2, 2000)).set_meas_date(DATE)
    raw.info["subject_info"] = {"first_name": "Jane", "last_name": "Doe"}
    raw.annotations.append(1, 0, "jane coughs")
    raw.save("01_a_raw.fif", overwrite=True)
    image("bold.nii", (4, 4, 4, 12), RepetitionTime=2)
    people = pd.DataFrame({"subject": ["01"], "Last name": "Doe", "dob": "1990", "age": 34})
    with pytest.warns(RuntimeWarning, match="replaced with X|left out"):
        run(anonymize=1000, participants=people)
    import_files("mri/{subject}/*", "bids", session="a", task="grip", anonymize=1000)
    dates = [read_raw_bids(path).info["meas_date"] for path in sorted(Path().rglob("*.bdf"))]
    assert dates == [DATE - timedelta(1000), DATE - timedelta(993)]
    assert "2021-08-21T09:31:00.5" in next(EMG.parents[1].glob("*scans.tsv")).read_text()
    with pytest.warns(RuntimeWarning, match="replaced with X|dataset is anonymized"):
        run(overwrite=True)
    for path in Path("bids").rglob("sub-*.*"), Path("bids").glob("*.*"):
        for file in path:
            data = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
            assert not re.search(rb"(?i)jane|doe\b|2024-|1990|\.05\.24", data[:2000]), file
    assert nib.load(next(Path("bids").rglob("*.nii.gz"))).get_fdata().max() == 767
    with pytest.raises(ValueError, match="dataset that was anonymized"):
        run(sourcedata=True)


def test_anonymizing_afterwards_needs_overwrite_and_names_what_it_left():
    run(sourcedata=True)
    with pytest.raises(FileExistsError, match="another date"):
        run(anonymize=10)
    Path("01_b_raw.fif").unlink()
    with pytest.warns(RuntimeWarning, match="ses-b.* keep their dates|sourcedata is not") as said:
        run(anonymize=10, overwrite=True)
    assert len(said) == 2 and read_raw_bids(EMG).info["meas_date"] == DATE - timedelta(10)


def test_originals_are_kept_with_their_companions():
    raw = make_raw(noise(2, 100), types="eeg", names=["Cz", "Pz"])
    write_brainvision_header(raw, Path("p1.vhdr"))
    raw.get_data().T.astype("<f4").tofile("p1.eeg")
    for _ in range(2):
        import_files("p{subject}.vhdr", "bids", task="a", sourcedata=True)
    kept = sorted(Path("bids/sourcedata/sub-1/sub-1_task-a").iterdir())
    assert [path.suffix for path in kept] == [".eeg", ".vhdr", ".vmrk"]
    assert all(path.read_bytes() == Path(path.name).read_bytes() for path in kept)


def test_a_folder_from_dcm2niix_is_sorted_out():
    first = image("fist_5.nii", (4, 4, 4, 12), RepetitionTime=2, EchoTime=0.03)
    image("fist_12.nii.gz", (4, 4, 4, 14), RepetitionTime=2)
    image("anat_2.nii.gz", (4, 4, 4), BidsGuess=["anat", "_acq-tfl3_run-2_T1w"])
    image("scout_1.nii.gz", (4, 4, 3), SeriesDescription="localizer")
    for run in (1, 2):
        rows = f"Event Type\tCode\tTime\nPulse\t99\t100000\nPicture\tfist\t{100000 + run * 25000}\n"
        Path(f"01_{run}.log").write_text(rows)
    options = {"task": "fist", "events": "{subject}_{run}.log", "keep_going": True}
    table = import_files("mri/{subject}/*", "bids", **options).set_index("name")
    assert table["status"].to_dict() == {
        "sub-01_T1w": "written",
        "sub-01_task-fist_run-1_bold": "written",
        "sub-01_task-fist_run-2_bold": "written",
        "sub-01_unknown": "failed",
    }
    stem = "bids/sub-01/func/sub-01_task-fist_run-1"
    assert_array_equal(nib.load(f"{stem}_bold.nii.gz").dataobj, first.dataobj)
    assert fields(f"{stem}_bold.json").items() >= {"TaskName": "fist", "EchoTime": 0.03}.items()
    assert pd.read_csv(f"{stem}_events.tsv", sep="\t")["onset"].tolist() == [0, 2.5]
    assert_valid_bids("bids")
    before = snapshot(Path("bids"))
    assert "written" not in set(import_files("mri/{subject}/*", "bids", **options)["status"])
    assert snapshot(Path("bids")) == before


def test_echoes_are_no_runs_and_a_damaged_image_is_refused():
    for echo in (1, 2):
        image(f"fist_e{echo}.nii", (4, 4, 4, 12), RepetitionTime=2, EchoTime=echo / 100)
    plan = import_files("mri/{subject}/*.nii", "bids", task="a", dry_run=True)
    assert plan["name"].tolist() == ["sub-01_task-a_echo-1_bold", "sub-01_task-a_echo-2_bold"]
    path = Path("mri/01/fist_e1.nii")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="cut short"):
        import_files("mri/{subject}/*.nii", "bids", task="a")
    path.with_suffix(".json").unlink()
    with pytest.raises(ValueError, match="RepetitionTime"):
        import_files("mri/{subject}/*.nii", "bids", task="a")
    assert not Path("bids").exists()
