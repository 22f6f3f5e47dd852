"""Run the official BIDS validator, where it is installed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

_PROGRAMS = ("bids-validator-deno", "bids-validator")


def find_validator() -> str | None:
    """Give the program: that of this Python's environment, or else one on the path."""
    folders = (str(Path(sys.executable).parent), None)
    found = (shutil.which(name, path=folder) for name in _PROGRAMS for folder in folders)
    return next(filter(None, found), None)


def run_validator(program: str, root: Path) -> list[dict[str, Any]]:
    """Give its errors and warnings, each with a ``message``."""
    done = subprocess.run(
        [program, str(root.absolute()), "--json"],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    try:
        report = json.loads(done.stdout)["issues"]
        issues, general = report["issues"], report.get("codeMessages", {})
    except (ValueError, KeyError, TypeError) as error:
        said = (done.stderr.strip() or done.stdout.strip() or "nothing")[-300:]
        raise ValueError(
            f"{program} gave no report of the kind that version 2 and later give. It said: {said}"
        ) from error
    return [
        issue
        | {
            "message": " ".join(
                (issue.get("issueMessage") or general.get(issue["code"], "")).split()
            )
        }
        for issue in issues
        if issue.get("severity") in ("error", "warning")
    ]
