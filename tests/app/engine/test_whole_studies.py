import json
import os
import shutil
import signal
import time
from functools import partial

import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.cluster import dask_cluster
from support.processes import command, exit_code, needs_fork, wait_for
from threadpoolctl import threadpool_info

from mne_epidermal.app.engine import checksums as _checksums
from mne_epidermal.app.engine import participant as _participant
from mne_epidermal.app.engine.workers import WorkerDied, run_calls
from mne_epidermal.bids import write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.simulation import simulate_gestures

STUDY = '[task.a]\nanalysis = "gestures"\nstep = 0.1\n'


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for subject in range(4):
        for day in "12":
            raw = simulate_gestures(
                hold=0.6, pause=0.4, n_repetitions=2, person=subject, seed=int(day)
            )
            write_raw_bids(raw, BIDSPath(str(subject), day, "a", root=folder / "bids"))
    (folder / "bids/code").mkdir()
    (folder / "bids/code/mne_epidermal.toml").write_text(STUDY)
    assert main(arguments(folder)) == main(arguments(folder, "group")) == 0
    return folder


@pytest.fixture
def study(analysed, tmp_path):
    return shutil.copytree(analysed, tmp_path / "study")


def arguments(folder, level="participant", *more):
    return ["run", str(folder / "bids"), str(folder / "out"), level, *more]


def numbers(folder):
    assert main(arguments(folder, "group")) == 0
    return (folder / "out/summary.tsv").read_text()


def test_only_what_changed_is_redone(study, capsys, monkeypatch):
    def skipped(*more):
        assert main(arguments(study, "participant", *more)) == 0
        return "".join(
            line[12] for line in capsys.readouterr().out.splitlines() if line.startswith("Skipped")
        )

    times = {path: path.stat().st_mtime_ns for path in (study / "out").rglob("*.*")}
    (study / "bids/sub-0/ses-1/emg/sub-0_ses-1_task-a_emg.bdf").touch()
    assert skipped() == "0123"
    assert times == {path: path.stat().st_mtime_ns for path in times}
    events = next((study / "bids/sub-1").rglob("*_events.tsv"))
    events.write_text(events.read_text().replace("fist", "grip"))
    next((study / "out/sub-2").rglob("*.npz")).write_bytes(b"")
    (study / "out/sub-3.html").unlink()
    assert skipped() == "03" and (study / "out/sub-3.html").exists()
    one = "--participant-label", "0"
    assert (skipped(*one), skipped(*one, "--force")) == ("0", "")
    (study / "bids/code/mne_epidermal.toml").write_text(STUDY + "trim = 0.05")
    assert (skipped(*one), skipped(*one)) == ("", "0")
    monkeypatch.setitem(_participant.versions("gestures"), "mne-epidermal", "9")
    assert skipped(*one) == ""


def test_a_large_file_is_read_once_unless_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(_checksums, "_LARGE", 0)
    monkeypatch.setattr(_checksums, "_SETTLED", 0)
    (path := tmp_path / "a").write_text("one")
    checksums, status = _checksums.Checksums(tmp_path), path.stat()
    first = checksums(path)
    checksums.save()
    with monkeypatch.context() as patch:
        patch.setattr(_checksums.zlib, "crc32", None)
        assert _checksums.Checksums(tmp_path)(path) == first
    time.sleep(0.02)
    path.write_text("two")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert _checksums.Checksums(tmp_path)(path) != first


def test_a_damaged_day_leaves_the_other_and_is_listed(study):
    (study / "bids/code/mne_epidermal.toml").write_text('[task.a]\nanalysis = "quality"')
    next((study / "bids/sub-1/ses-2").rglob("*.bdf")).write_bytes(b"damaged")
    assert (
        main(arguments(study, "participant", "--participant-label", "1"))
        == main(arguments(study, "group"))
        == 1
    )
    summary, missing = (
        pd.read_csv(study / f"out/{name}.tsv", sep="\t") for name in ("summary", "missing")
    )
    assert set(zip(summary["subject"], summary["session"], strict=True)) == {(1, 1)}
    assert "sub-1_ses-2_task-a_emg.bdf has a broken EDF header" in missing["reason"][1]
    assert missing["reason"].str.contains("other settings").tolist() == [True, False, True, True]
    assert "broken EDF header" in (study / "out/sub-1.html").read_text()


def test_a_result_cannot_name_files_to_delete_elsewhere(study):
    path = study / "out/sub-0/sub-0_task-a_result.json"
    (study / "precious").touch()
    path.write_text(
        json.dumps(
            json.loads(path.read_text())
            | {"files": ["sub-0/../../precious", str(study / "precious")]}
        )
    )
    assert main(arguments(study)) == 0 and (study / "precious").exists()


@needs_fork
def test_processes_and_separate_jobs_give_the_same_numbers(study):
    expected = numbers(study)
    shutil.rmtree(study / "out")
    assert exit_code(command(*arguments(study, "participant", "--nprocs", "2"))) == 0
    assert numbers(study) == expected
    shutil.rmtree(study / "out")
    jobs = [
        command(*arguments(study, "participant", "--participant-label", str(n))) for n in range(4)
    ]
    assert [exit_code(job) for job in jobs] == [0] * 4 and numbers(study) == expected


@needs_fork
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_command(study, stop):
    psutil = pytest.importorskip("psutil")
    job = command(
        *arguments(study, "participant", "--nprocs", "2", "--force"),
        before=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(
        lambda: len(psutil.Process(job.pid).children()) >= 2 and list(study.glob("out/.*stage*"))
    )
    workers = psutil.Process(job.pid).children()
    os.kill(job.pid, stop)
    assert exit_code(job) in (130, -9)
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))


def test_a_call_that_kills_its_process_stops_no_other():
    calls = [partial(time.sleep, 0.5), partial(os._exit, 1), partial(int, "x"), partial(abs, -1)]
    found = dict(run_calls(calls, 2))
    assert [type(found[n]) for n in range(4)] == [type(None), WorkerDied, ValueError, int]


def test_jobs_use_one_thread(study, monkeypatch):
    from threadpoolctl import threadpool_limits

    from mne_epidermal.app.analyses.gestures import _participant as _gestures

    seen = []
    monkeypatch.setattr(_gestures, "report_scores", lambda *_: seen.extend(threadpool_info()))
    with threadpool_limits(2):
        main(arguments(study, "participant", "--force", "--participant-label", "0"))
    assert {pool["num_threads"] for pool in seen} == {1}


def test_workers_get_the_largest_unit_first(study, monkeypatch):
    longer = simulate_gestures(hold=0.6, pause=0.4, n_repetitions=3, person=2)
    write_raw_bids(longer, BIDSPath("2", "1", "a", root=study / "bids"), overwrite=True)
    given = []

    def note(calls, *_):
        given.extend(call.args[-1].subject for call in calls)
        yield from ()

    monkeypatch.setattr(_participant, "run_calls", note)
    main(arguments(study, "participant", "--force", "--nprocs", "2"))
    assert given[0] == "2" and sorted(given) == ["0", "1", "2", "3"]


def test_a_cluster_that_loses_a_worker(study, tmp_path):
    expected = numbers(study)
    shutil.rmtree(study / "out")
    with dask_cluster(tmp_path) as cluster:
        doomed = cluster.add_worker(1)
        job = cluster.launch(
            "mne_epidermal", *arguments(study, "participant", "--scheduler", cluster.address)
        )
        wait_for(
            lambda: (
                list(study.glob("out/sub-*/*_result.json"))
                and list(study.glob("out/.*stage*/new/sub-*/"))
            )
        )
        doomed.kill()
        assert len(list(study.glob("out/sub-*/*_result.json"))) < 4
        cluster.add_worker(2)
        assert job.wait(120) == 0
    assert numbers(study) == expected


def test_lost_and_truncated_recordings_and_a_broken_list_are_failures(study):
    for path in (study / "bids/sub-0").rglob("*.bdf"):
        path.unlink()
    path = next((study / "bids/sub-1").rglob("*.bdf"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    path = next((study / "bids/sub-2").rglob("*_scans.tsv"))
    path.write_text(path.read_text() + "short\n")
    path = next((study / "bids/sub-3").rglob("*_emg.json"))
    path.with_suffix(".json~").touch()
    assert main(arguments(study)) == main(arguments(study, "group")) == 1
    reasons = pd.read_csv(study / "out/missing.tsv", sep="\t")["reason"]
    assert [
        word in reason
        for word, reason in zip(
            ("There is no file", "cut short", "scans.tsv"), reasons, strict=True
        )
    ] == [True] * 3


def test_somebody_with_another_kind_of_recording_does_not_vanish(study, capsys):
    (study / "a.csv").write_text("x\n" + "1.5\n2.5\n" * 500)
    options = [
        "import",
        str(study / "a.csv"),
        str(study / "bids"),
        *"--subject 9 --task a --sfreq 500 --unit uV".split(),
    ]
    assert main([*options, "--type", "ecg"]) == 0 and main(arguments(study)) == 1
    assert "sub-9 task-a" in capsys.readouterr().err
    assert main([*options, "--type", "emg"]) == 1
    assert "physio.tsv.gz is this recording under another type" in capsys.readouterr().err
