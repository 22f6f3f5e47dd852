"""Facts that ``Info`` has no field for, kept as lines of ``info["description"]``.

The description survives copying, picking, epoching and saving, which an attribute would not.
"""

import json
import re
from typing import Any

import mne


def _pattern(title: str) -> re.Pattern[str]:
    return re.compile(rf"^{title}: ([\[{{].*[\]}}])$\n?", re.MULTILINE)


def read_note(info: mne.Info, title: str, default: Any) -> Any:
    """Give the list or dictionary that was noted under ``title``."""
    found = _pattern(title).search(info["description"] or "")
    return json.loads(found[1]) if found else default


def write_note(info: mne.Info, title: str, content: list[Any] | dict[str, Any]) -> None:
    """Note ``content`` under ``title``, in place. An empty one removes the note."""
    others = _pattern(title).sub("", info["description"] or "").strip()
    line = f"{title}: {json.dumps(content)}" if content else ""
    info["description"] = f"{others}\n{line}".strip() or None
