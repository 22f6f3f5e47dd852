"""Writes on network drives, other devices and shared folders, and what Windows refuses."""

import errno
import os
import sys
from pathlib import Path

import pytest
from support.processes import exit_code, needs_fork, start

from mne_epidermal._files import atomic
from mne_epidermal._files.atomic import finish_interrupted, transaction


def write(root, text="new"):
    with transaction(root) as change:
        change.write(root / "sub-1/a.tsv", text)
        change.write(root / "sub-1/a.vhdr", text)


def refusing(monkeypatch, error, times=10**9):
    """Make moves out of the staging folder fail."""
    replace, left = Path.replace, iter(range(times))

    def refuse(source, target):
        if "new" in source.parts and next(left, None) is not None:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)


@needs_fork
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_killed_write_is_finished_without_flock_and_by_a_colleague(tmp_path, code, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    def killed():
        os.umask(0o002)
        sys.addaudithook(
            lambda event, to: event == "os.rename" and to[1].endswith("a.vhdr") and os._exit(9)
        )
        write(tmp_path / "out")

    monkeypatch.setattr("fcntl.flock", flock)
    assert exit_code(start(killed)) == 9
    left = [path for path in (tmp_path / "out").rglob("*") if path.suffix != ".lock-file"]
    assert all(path.stat().st_mode & 0o060 == 0o060 for path in left)
    assert tmp_path / "out/sub-1/a.vhdr" in finish_interrupted(tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").rglob("*")) == [
        "a.tsv",
        "a.vhdr",
        "sub-1",
    ]


def test_a_subfolder_on_another_device(tmp_path, monkeypatch):
    write(tmp_path, "old")
    refusing(monkeypatch, OSError(errno.EXDEV, "Invalid cross-device link"))
    write(tmp_path)
    assert [path.read_text() for path in (tmp_path / "sub-1").iterdir()] == ["new", "new"]


@pytest.mark.parametrize("times", [2, 99])
def test_a_file_that_windows_holds_open(tmp_path, monkeypatch, times):
    write(tmp_path, "old")
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = 5
    monkeypatch.setattr(atomic, "_PATIENCE", (0, 0, 0))
    refusing(monkeypatch, error, times)
    if times > 3:
        with pytest.raises(PermissionError, match="a.tsv cannot be replaced. Close it"):
            write(tmp_path)
    else:
        write(tmp_path)
    assert {p.read_text() for p in (tmp_path / "sub-1").iterdir()} == {
        "old" if times > 3 else "new"
    }


@pytest.mark.parametrize(
    "error", [OSError(errno.EFBIG, "Too large"), OSError("9 asked, 0 written")]
)
def test_a_full_disk_is_named(tmp_path, error):
    with pytest.raises(OSError, match="crowded"), transaction(tmp_path / "crowded"):
        raise error
