import multiprocessing
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath
from support.helpers import noise
from support.processes import command, exit_code, fault, needs_fork

from mne_epidermal.bids import read_raw_bids, write_raw_bids
from mne_epidermal.cli import main
from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg, simulate_gestures

resource = pytest.importorskip("resource")  # which Windows lacks

pytestmark = needs_fork
IMPORT = "--task a --sfreq 1000 --type emg --unit uV --overwrite".split()


def visible(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and "/.mne-epidermal" not in str(p))
    return {p.relative_to(folder).as_posix(): comparable(p) for p in files}


def comparable(path):
    """Without the time at which it was written."""
    if path.suffix == ".html":
        return path.read_text().rpartition("</html>")[2]
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return [np.asarray(arrays[name]).tobytes() for name in sorted(arrays)]
    return path.read_bytes()


def prepare(name, source, out):
    """Leaves earlier data in ``out``, and gives a command that changes and adds to it."""
    if name == "import":
        arguments = ["import", f"{source}/{{subject}}.csv", str(out), *IMPORT]
        np.savetxt(source / "1.csv", noise(2000, 2, scale=9), delimiter=",")
        assert main(arguments) == 0
        for subject in (1, 2):
            np.savetxt(
                source / f"{subject}.csv", noise(3000, 3, seed=subject, scale=9), delimiter=","
            )
    elif name == "clean":
        arguments = ["clean", str(source / "a_raw.fif"), str(out / "a.vhdr"), "--overwrite"]
        for n_channels in (1, 2):
            raw = simulate_eeg(12, n_channels=n_channels, sfreq=2000)
            add_gradient_artifact(raw, start=1, tr=1)[0].save(arguments[1], overwrite=True)
            assert n_channels == 2 or main(arguments) == 0
    else:
        write_raw_bids(simulate_gestures(hold=0.5, pause=0), BIDSPath("1", task="a", root=source))
        arguments = ["run", str(source), str(out), "participant", "--config", str(source / "study")]
        for step in (0.1, 0.05):
            (source / "study").write_text(
                f'[task.a]\nanalysis = "gestures"\nmethod = "tian"\nstep = {step}'
            )
            assert step == 0.05 or main(arguments) == 0
    return arguments


@pytest.mark.parametrize("name", ["import", "clean", "run"])
def test_a_fault_at_any_moment_loses_nothing(name, tmp_path, capfd):
    source, out = tmp_path / "source", tmp_path / "out"
    source.mkdir()
    arguments = prepare(name, source, out)
    shutil.copytree(out, tmp_path / "earlier")
    earlier, count = visible(out), multiprocessing.get_context("fork").RawValue("i")
    assert exit_code(command(*arguments, before=fault(None, 0, out, count))) == 0
    undisturbed, kinds = visible(out), ["kill", "ctrl-c", "full", "locked", "too large"]
    assert undisturbed != earlier
    moments = np.linspace(1, count.value - 3, 15 if name == "run" else 30).astype(int).tolist()
    for number, moment in enumerate(moments):
        shutil.rmtree(out)
        shutil.copytree(tmp_path / "earlier", out)
        kind = kinds[number % 5]
        strike = fault(kind, moment, out)
        if kind == "too large":  # the system's own refusal, in the middle of a write

            def strike(size=100 * moment):
                return resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

        capfd.readouterr()
        code = exit_code(command(*arguments, before=strike))
        found, said = visible(out), capfd.readouterr().err
        assert code or found == undisturbed, (kind, moment)
        assert "Traceback" not in said and "Unexpected" not in said, (kind, moment, said)
        assert found.keys() >= earlier.keys() - {"a.vhdr"}  # which the next run puts in place
        for file, content in found.items():
            assert content in (earlier.get(file), undisturbed[file]) or (
                file.endswith(".html") and code
            ), (kind, moment, file)
        if name == "import":
            assert read_raw_bids(BIDSPath("1", task="a", root=out)).n_times in (2000, 3000)
        elif name == "clean" and (out / "a.vhdr").exists():
            raw = mne.io.read_raw(out / "a.vhdr")
            assert raw.n_times == 24_000, (kind, moment)
        assert main(arguments) == 0
        assert visible(out) == undisturbed, (kind, moment)
        assert not list(out.rglob(".mne-epidermal-stage*")), (kind, moment)


def test_imports_at_once_lose_no_row(tmp_path):
    np.savetxt(tmp_path / "a.csv", noise(1000, 2, scale=9), delimiter=",")
    jobs = [
        command(
            "import",
            tmp_path / "a.csv",
            tmp_path / "bids",
            *IMPORT,
            "--subject",
            subject,
            "--task",
            task,
        )
        for subject in range(4)
        for task in "abcd"
    ]
    assert [exit_code(job) for job in jobs] == [0] * 16
    assert len(pd.read_csv(tmp_path / "bids/participants.tsv", sep="\t")) == 4
    assert [len(pd.read_csv(path, sep="\t")) for path in tmp_path.rglob("*_scans.tsv")] == [4] * 4
