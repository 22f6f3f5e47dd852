"""Check a dataset: the validator, what it misses in EMG, and the metadata still to state."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from os.path import lexists
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mne_epidermal._files.atomic import finish_interrupted, transaction
from mne_epidermal._files.bids_names import inherited, inherited_table, is_recording, parse_name
from mne_epidermal._files.tables import NA
from mne_epidermal._log import collect_warnings, listing, log_level, warn
from mne_epidermal._public import public
from mne_epidermal._types import PathLike, Verbose
from mne_epidermal.bids._arrays import read_array_bids
from mne_epidermal.bids._read import read_raw_bids

from . import missing
from .fields import OF_THE_SAMPLES
from .metadata import described_files, require_dataset
from .validator import find_validator, run_validator

_ASKS_FOR_A_FIELD = ("SIDECAR_KEY_RECOMMENDED", "SIDECAR_KEY_REQUIRED")


class _Finding(NamedTuple):
    level: str
    source: str
    code: str
    field: str
    file: str
    message: str


@public
def check_dataset(
    root: PathLike, *, template: PathLike | None = None, verbose: Verbose = None
) -> pd.DataFrame:
    """Find what stands between a dataset and its publication, as ``mne-epidermal check`` does.

    It runs the official validator if that is installed, and opens each recording. Unlike the
    validator, it notices a broken EDF header, an absent EMG ``coordsystem.json``, and a
    ``signal_electrode`` or ``reference`` that is no electrode.

    Parameters
    ----------
    root : path-like
        The dataset.
    template : path-like | None
        Where to write a metadata file with the missing fields, to fill in for
        :func:`add_metadata`. A file that is there is never replaced: the name then gets a number.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    findings : DataFrame
        A row for each finding: its ``level`` (``"error"`` or ``"warning"``), its ``source``
        (``"validator"``, ``"recordings"`` or ``"metadata"``), a ``code``, any ``field`` that it
        concerns, the ``file`` and a ``message``. ``attrs["template"]`` is the metadata file's path,
        or ``None`` if there is nothing to fill in.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> from mne_bids import BIDSPath
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1)
    >>> path = epi.bids.write_raw_bids(raw, BIDSPath(subject="01", task="grip", root="bids"))
    >>> findings = epi.bids.check_dataset("bids", template="metadata.toml")
    >>> set(findings["level"]), "Authors" in set(findings["field"])
    ({'warning'}, True)
    """
    root = require_dataset(root)
    finish_interrupted(root)
    files, findings = described_files(root), list[_Finding]()
    answers: missing.Answers = defaultdict(dict)
    for path in (root / "dataset_description.json", *files):
        if is_recording(path):
            findings += _open_recording(path, root)
        try:
            asked = (
                missing.of_a_file(path, root)
                if path.parent != root
                else missing.of_the_dataset(root)
            )
            for entry, is_answered in asked:
                answers[entry][path] = is_answered
        except (ValueError, OSError) as error:
            if not any(own.message == str(error) for own in findings):
                findings.append(_ours("error", "SIDECAR_UNREADABLE", path, root, str(error)))
    findings += _validate(root, files, answers)
    findings += [
        _not_stated(entry, _name(path, root))
        for entry, own in answers.items()
        for path in own
        if not own[path]
    ]
    table = pd.DataFrame(findings, columns=_Finding._fields)
    table = table.sort_values("level", kind="stable", ignore_index=True)
    table.attrs["template"] = None
    if template is not None and "metadata" in set(table["source"]):
        table.attrs["template"] = _write_new(Path(template), missing.format_template(answers))
    return table


def _not_stated(entry: missing.Entry, file: str) -> _Finding:
    field, message = entry.key, entry.hint
    if entry.kind == "channels":
        field, message = "target_muscle", f"the muscle under {entry.key}"
    return _Finding("warning", "metadata", "NOT_STATED", field, file, message)


def _name(path: Path, root: Path) -> str:
    return path.relative_to(root).as_posix()


def _ours(level: str, code: str, path: Path, root: Path, message: str) -> _Finding:
    return _Finding(level, "recordings", code, "", _name(path, root), message)


def _open_recording(path: Path, root: Path) -> Iterator[_Finding]:
    if not path.exists():
        advice = "It was not checked. Fetch it with `datalad get` or `git annex get`."
        yield _ours("warning", "NOT_FETCHED", path, root, advice)
        return
    steps: dict[str, Callable[[], Any]] = {"RECORDING": lambda: read_raw_bids(path, preload=False)}
    if parse_name(path)[1] == "emg":
        steps["ELECTRODES"] = lambda: _open_electrodes(path, root)
    for subject, step in steps.items():
        try:
            with log_level("warning"), collect_warnings() as messages:
                step()
        except (ValueError, OSError) as error:
            yield _ours("error", f"{subject}_INVALID", path, root, str(error))
        for message in messages:
            level = "error" if "cut short" in message else "warning"
            yield _ours(level, f"{subject}_DOUBTFUL", path, root, message)


def _open_electrodes(path: Path, root: Path) -> None:
    if inherited(path, root, "electrodes", ".tsv"):
        read_array_bids(path)
        return
    rows = inherited_table(path, root, "channels")
    if named := {row.get("signal_electrode", NA) for row in rows} - {NA}:
        warn(
            f"channels.tsv names the electrodes {listing(sorted(named), 3)}, but there is "
            "no electrodes.tsv."
        )


def _validate(root: Path, files: list[Path], answers: missing.Answers) -> Iterator[_Finding]:
    """Give the validator's findings, and note the further fields that it asks for, as of MRI."""
    if (program := find_validator()) is None:
        advice = "The official validator was not run. Install it: pip install bids-validator-deno"
        yield _Finding("warning", "validator", "NOT_INSTALLED", "", "", advice)
        return
    try:
        issues = run_validator(program, root)
    except (ValueError, OSError) as error:
        yield _Finding("error", "validator", "FAILED_TO_RUN", "", "", str(error))
        return
    by_name = {_name(path, root): path for path in files}
    known = {(entry.kind, entry.key): entry for entry in answers}
    for issue in issues:
        name, key = issue.get("location", "").lstrip("/"), issue.get("subCode", "")
        yield _Finding(issue["severity"], "validator", issue["code"], key, name, issue["message"])
        is_ours_to_write = key in OF_THE_SAMPLES
        if issue["code"] in _ASKS_FOR_A_FIELD and name in by_name and not is_ours_to_write:
            suffix = parse_name(by_name[name])[1]
            hint = issue["message"].removeprefix("Field description: ").partition(". ")[0]
            entry = missing.entry_for(key, suffix, hint[:100].rstrip("."))
            if (entry.kind, key) not in known:  # the files of which it does not complain have it
                answers[entry] = {path: True for path in files if parse_name(path)[1] == suffix}
            answers[known.setdefault((entry.kind, key), entry)][by_name[name]] = False


def _write_new(wanted: Path, text: str) -> Path | None:
    """Write under the first name that is free, unless a file has this text already."""
    numbered = (wanted.with_stem(f"{wanted.stem}-{n}") if n > 1 else wanted for n in count(1))
    path = next(
        p for p in numbered if not lexists(p) or (p.is_file() and p.read_bytes() == text.encode())
    )
    try:
        with transaction(path.parent) as change:
            change.write(path, text)
    except OSError as error:
        warn(f"{path} could not be written ({error.strerror}). Name another place as `template`.")
        return None
    return path
