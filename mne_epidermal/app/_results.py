"""The derivative dataset: its description, and the record of each job."""

from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from .._atomic import Transaction, transaction
from .._tables import format_json, read_json
from ..bids._dataset import BIDS_VERSION, generated_by

FORMAT = 1
_LIBRARIES = ("mne", "mne-bids", "numpy", "scipy", "scikit-learn", "pandas")
_IGNORED = "*.html\nsummary.tsv\n*_result.json\n*_desc-*\n"


@dataclass
class Result:
    """What one task of one person gave, or why it gave nothing."""

    subject: str
    task: str
    settings: dict[str, Any]
    inputs: dict[str, list[int]]
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    measures: list[dict[str, Any]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    for_group: dict[str, Any] = field(default_factory=dict)
    html: str = ""
    versions: dict[str, str] = field(default_factory=lambda: versions())
    format: int = FORMAT


def versions() -> dict[str, str]:
    """Give the versions of the software that the numbers depend on."""
    return {"mne-epidermal": __version__} | {name: version(name) for name in _LIBRARIES}


def _result_file(output: Path, subject: str, task: str) -> Path:
    return output / f"sub-{subject}" / f"sub-{subject}_task-{task}_result.json"


def read_result(output: Path, subject: str, task: str) -> Result | None:
    """Give the stored result, if there is one."""
    path = _result_file(output, subject, task)
    if not path.exists():
        return None
    content = read_json(path)
    if content.get("format") != FORMAT:
        raise ValueError(
            f"{path} is in format {content.get('format')}. Update mne-epidermal to read it."
        )
    return Result(**content)


def write_result(change: Transaction, result: Result) -> None:
    """Store a result in place of the earlier one, whose files go with it."""
    path = _result_file(change.root, result.subject, result.task)
    try:
        earlier = read_json(path).get("files", [])
    except (FileNotFoundError, ValueError):
        earlier = []
    for name in earlier:
        if name not in result.files and Path(name).parts[0] == f"sub-{result.subject}":
            change.remove(change.root / name)
    change.write(path, format_json(asdict(result)))


def describe_output(output: Path, root: Path, study: dict[str, dict[str, Any]]) -> None:
    """Make ``output`` a BIDS derivative that records the versions and settings."""
    path = output / "dataset_description.json"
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
        if not (output / ".bidsignore").exists():
            change.write(output / ".bidsignore", _IGNORED)
