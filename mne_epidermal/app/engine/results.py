"""The derivative dataset: its description, and the record of each job."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.resources import files
from pathlib import Path
from typing import Any

from mne_epidermal import __version__
from mne_epidermal._files.atomic import Transaction, transaction
from mne_epidermal._files.bids_names import BIDS_VERSION, generated_by, parse_name
from mne_epidermal._files.links import require_fetched
from mne_epidermal._files.tables import format_json, read_json

FORMAT = 2
_LIBRARIES = ("mne", "mne-bids", "numpy", "scipy", "scikit-learn", "pandas")
_FURTHER = {"emg_fmri": ("nilearn", "nibabel", "nipy", "dipy"), "compare": ("pydicom",)}
_ONCE_IGNORED = "*.html\nmissing.tsv\nsummary.tsv\n*_result.json\n*_desc-*\n"
_IGNORED = f"""\
# What BIDS has no name for
{_ONCE_IGNORED}methods.txt
*_methods.txt
# What it has a name for
!**/eeg/*_channels.*
!**/eeg/*_eeg.*
!**/eeg/*_events.*
!**/func/*_mask.*
"""


@dataclass
class Result:
    """What one task of one person gave, or why it gave nothing."""

    subject: str
    task: str
    settings: dict[str, Any]
    inputs: dict[str, list[int]]
    versions: dict[str, str]
    error: str | None = None
    left_out: list[str] = field(default_factory=list)  # damaged recordings that the rest survived
    warnings: list[str] = field(default_factory=list)
    measures: list[dict[str, Any]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    for_group: dict[str, Any] = field(default_factory=dict)
    html: str = ""
    finding: str = ""
    methods: str = ""
    source: str = ""  # stands for the study file that asked for it; format 1 does not say
    format: int = FORMAT

    @property
    def name(self) -> str:
        """As in ``sub-01 task-grip``."""
        return f"sub-{self.subject} task-{self.task}"

    @property
    def failures(self) -> list[str]:
        """All that went wrong."""
        return self.left_out + ([self.error] if self.error else [])

    @property
    def is_outdated(self) -> bool:
        """Whether other code than this computed it."""
        return any(self.versions.get(name) != own for name, own in _own_version().items())

    def answers(self, other: "Result") -> bool:
        """Tell whether both are of the same settings, in the same order, and software."""
        ours, theirs = (json.dumps([r.settings, r.versions]) for r in (self, other))
        return ours == theirs


@cache
def _own_version() -> dict[str, str]:
    """Identify our own code, so that a fix redoes results even if the version stays the same."""
    digest = hashlib.sha256()
    package = Path(str(files("mne_epidermal")))
    sources = [*package.rglob("[!.]*.py"), *package.glob("app/report/templates/[!.]*")]
    for path in sorted(sources, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {"mne-epidermal": __version__, "mne-epidermal source": digest.hexdigest()[:12]}


@cache
def versions(analysis: str | None = None) -> dict[str, str]:
    """Give the versions of the software that an analysis depends on."""
    found = dict(_own_version())
    for name in (*_LIBRARIES, *_FURTHER.get(analysis or "", ())):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def result_file(output: Path, subject: str, task: str) -> Path:
    """Give the place of a job's record."""
    return output / f"sub-{subject}" / f"sub-{subject}_task-{task}_result.json"


def methods_file(subject: str, task: str) -> Path:
    """Give the place of a job's methods paragraph, within the output."""
    return Path(f"sub-{subject}", f"sub-{subject}_task-{task}_methods.txt")


def stored_tasks(output: Path, subject: str) -> list[str]:
    """Give the tasks of which a person has a result."""
    stored = (output / f"sub-{subject}").glob("sub-*_task-*_result.json")
    return sorted(parse_name(path)[0]["task"] for path in stored)


def read_result(output: Path, subject: str, task: str) -> Result | None:
    """Give the stored result, if there is one and it is whole."""
    path = result_file(output, subject, task)
    try:
        content = read_json(path)
    except (FileNotFoundError, ValueError):
        return None
    if isinstance(found := content.get("format"), int) and found > FORMAT:
        raise ValueError(f"{path} is in format {found}. Update mne-epidermal to read it.")
    with suppress(TypeError):
        return Result(**content)
    return None


def write_result(change: Transaction, result: Result) -> None:
    """Store a result in place of the earlier one, whose files go with it."""
    remove_result(change, result.subject, result.task)
    path = result_file(change.root, result.subject, result.task)
    change.path(path).write_bytes(format_json(asdict(result)).encode())


def remove_result(change: Transaction, subject: str, task: str) -> None:
    """Delete a result and its files, but for those that ``change`` writes."""
    earlier = read_result(change.root, subject, task)
    for name in earlier.files if earlier else ():
        if Path(name).parts[:1] == (f"sub-{subject}",) and ".." not in Path(name).parts:
            change.remove(change.root / name)
    change.remove(result_file(change.root, subject, task))


def describe_output(output: Path, root: Path, study: dict[str, dict[str, Any]]) -> None:
    """Make ``output`` a BIDS derivative that records the versions and settings."""
    path = output / "dataset_description.json"
    require_fetched(path)
    earlier = read_json(path) if path.exists() else {}
    ours = any(tool.get("Name") == "mne-epidermal" for tool in earlier.get("GeneratedBy", []))
    if output.resolve() == root.resolve() or (
        earlier and not (ours and earlier.get("DatasetType") == "derivative")
    ):
        raise ValueError(f"{output} holds another dataset. Give the results a folder of their own.")
    source = read_json(root / "dataset_description.json")
    description = {
        "Name": f"mne-epidermal results for {source.get('Name', root.name)}",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": generated_by(),
    }
    with transaction(output) as change:
        change.write(path, format_json(earlier | description))
        change.write(
            output / "code/settings.json", format_json({"versions": versions(), "task": study})
        )
        ignored = output / ".bidsignore"
        if not ignored.exists() or ignored.read_bytes() == _ONCE_IGNORED.encode():
            change.write(ignored, _IGNORED)
