"""Stimulus logs, simulated in each program's format, onto a recording's clock."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import make_raw, noise

from mne_epidermal.bids import import_files, read_raw_bids

TIMES = 5 + np.cumsum(np.random.default_rng(0).uniform(3, 9, 40)).round(2)  # in the recording
LOGGED = (TIMES + 31.7) * (1 + 1e-4)  # by a program that began earlier, on a faster clock
NAMES = ["fist", "open", "open", "flex"] * 10
TRIALS = list(zip(LOGGED, NAMES, strict=True))


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(markers=TIMES, name="01_raw.fif", as_channel=False):
    data = np.vstack([noise(30_000), np.zeros(30_000)])
    data[1, np.round(100 * np.array(markers)).astype(int)] = as_channel
    raw = make_raw(data, 100, ["emg", "stim"])
    if len(markers) and not as_channel:
        raw.annotations.append(markers, 0, "Stimulus/S  1")
    raw.save(name, overwrite=True)


def imported(text, encoding="utf-8", **options):
    Path("01.txt").write_text(text, encoding=encoding)
    import_files("{subject}_raw.fif", "bids", task="a", events="{subject}.txt", **options)
    notes = read_raw_bids("bids/sub-01/emg/sub-01_task-a_emg.bdf").annotations
    return notes[notes.description != "Stimulus/S  1"]


def psychopy(trials=TRIALS):
    rows = [
        f'{name},{t:.4f},{t + 2:.4f},{n},Jane,2024-05-17,"[1, 2]",\n'
        for n, (t, name) in enumerate(trials)
    ]
    head = "condition,cue.started,cue.stopped,trials.thisN,participant,date,keys,\n"
    return head + ",,,,Jane,2024-05-17,,\n" + "".join(rows), "utf-8-sig"


def eprime():
    frame = "\tLevel: 2\n\t*** LogFrame Start ***\n\tCondition: {}\n\tCue.OnsetTime: {:.0f}\n"
    frame += "\tCue.Duration: 2000\n\t*** LogFrame End ***\n"
    body = "".join(frame.format(name, 1e3 * t) for t, name in [*TRIALS, (0, "not shown")])
    end = "Level: 1\n*** LogFrame Start ***\nSessionDate: 05-17-2024\n*** LogFrame End ***\n"
    return f"*** Header Start ***\nSubject: 1\n*** Header End ***\n{body}{end}", "utf-16"


def edataaid():
    rows = "".join(f"1\t{name}\t{1e3 * t:.0f}\t{1e3 * t + 2000:.0f}\n" for t, name in TRIALS)
    return f"C:\\grip-1.edat3\nSubject\tCondition\tCue.OnsetTime\tCue.OffsetTime\n{rows}", "utf-16"


def presentation():
    head = "Subject\tTrial\tEvent Type\tCode\tTime\tTTime\tUncertainty\tDuration\tUncertainty\n\n"
    rows = "".join(
        f"Jane\t1\tPicture\t{name}\t{1e4 * t:.0f}\t0\t1\t20000\t2\n" for t, name in TRIALS
    )
    second = "\nEvent Type\tCode\tType\tResponse\tRT\tTime\n\nPicture\tfist\thit\t1\t3000\t5\n"
    return (
        f"Scenario - grip\nLogfile written - 05/17/2024 09:30:00\n\n{head}{rows}{second}",
        "utf-8",
    )


@pytest.mark.parametrize("write", [psychopy, eprime, edataaid, presentation])
def test_a_log_is_matched_to_the_markers_with_its_drift(write):
    record(np.delete(TIMES, [0, 17]), as_channel=write is eprime)
    notes = imported(*write())
    assert list(notes.description) == NAMES
    assert_allclose(notes.onset, TIMES, atol=1e-3)
    assert_allclose(notes.duration, 2, atol=2e-3)
    written = next(Path("bids").rglob("*_events.tsv")).read_text()
    assert "Jane" not in written and "2024" not in written


@pytest.mark.parametrize(
    "sync", [-31.7, "-31.7", "fist=S 1", f"cue.started={TIMES[0]}", "fist=Stimulus/S  1"]
)
def test_the_clock_can_be_stated(sync):
    record(TIMES[:1])
    assert imported(*psychopy(), event_sync=sync).onset[0] == pytest.approx(TIMES[0], abs=0.005)


def test_plain_tables_count_from_the_first_sample():
    record([])
    notes = imported("Onset (ms);what;rt\n1500;go;0,4\n", event_columns={"trial_type": "what"})
    assert (notes.onset[0], notes.description[0], notes.extras[0]) == (1.5, "go", {"rt": "0,4"})


EVEN = 10 + 5.0 * np.arange(20)


@pytest.mark.parametrize(
    ("markers", "logged"),
    [([], LOGGED), (EVEN, EVEN[:12]), (EVEN[:15], EVEN), (TIMES[-1] + 5 - TIMES[::-1], LOGGED)],
    ids=["no markers", "even, more markers", "even, fewer markers", "another run's"],
)
def test_a_doubtful_match_is_refused(markers, logged):
    record(markers)
    with pytest.raises(ValueError, match="clock of its own.*`event_sync`"):
        imported(*psychopy([(time, "go") for time in logged]))
    assert not Path("bids").exists()


def test_even_cues_that_pair_off_one_to_one_are_matched():
    record(EVEN)
    assert_allclose(imported(*psychopy([(time + 3, "go") for time in EVEN])).onset, EVEN)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("onset,trial_type\n1500,go\n", {}, "outside the recording.*unit"),
        ("onset,trial_type\nsoon,go\n", {}, "'soon'.*no time"),
        ("onset,what\n1,go\n", {}, "holds the trial_type"),
        ("a.started,b.started,c\n1,2,go\n", {"event_columns": {"trial_type": "c"}}, "the onset"),
        ("onset,trial_type\n1,go\n", {"event_sync": "R128"}, "names the marker 'R128'"),
    ],
)
def test_mistakes_are_named(text, options, message):
    record()
    with pytest.raises(ValueError, match=message):
        imported(text, **options)


def test_logs_go_to_runs_in_order_or_not_at_all():
    for run in (1, 2):
        record([], f"01_{run}_raw.fif")
        Path(f"01_May{run + 8}.csv").write_text(f"onset,trial_type\n{run},go\n")
    options = {"task": "a", "events": "{subject}_*.csv", "dry_run": True}
    plan = import_files("{subject}_*_raw.fif", "bids", **options)
    assert [log.name for log in plan["log"]] == ["01_May9.csv", "01_May10.csv"]
    Path("01_May9.csv").unlink()
    with pytest.raises(ValueError, match="cannot be paired"):
        import_files("{subject}_*_raw.fif", "bids", **options)
