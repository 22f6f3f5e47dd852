"""A first study file for a dataset, from its tasks, channels and events."""

import json
import os
import textwrap
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mne_epidermal._files.atomic import transaction
from mne_epidermal._files.bids_names import (
    find_recordings,
    inherited,
    inherited_json,
    inherited_table,
    parse_name,
)
from mne_epidermal._files.delimited import to_number
from mne_epidermal._files.tables import NA, Rows
from mne_epidermal._log import counted, listing
from mne_epidermal._signals.names import kind_from_name, words
from mne_epidermal._signals.timing import SHORTEST_HOLD, is_event, is_movement

from .events import plain_code
from .registry import ANALYSES, load_analysis
from .study import DEFAULT_PLACE

_OPENING = """\
# How `mne-epidermal run` analyses each task. These are guesses from the dataset's channels and
# events: check each table. Below it, commented out, are the analysis's other keys with their
# defaults, which the manual's page "The study file" explains. The analyses are
# {analyses}.
"""
_VOLUME_WORDS = {"r", "volume", "volumes", "scanner", "tr", "sync"}  # R128 is Brain Products'
_RESPONSE_WORDS = {"response", "button", "key", "keypress", "press", "rt"}
_TARGET_WORDS = {"target", "oddball", "deviant", "rare"}
_MASTOIDS = ({"M1", "M2"}, {"TP9", "TP10"}, {"A1", "A2"}, {"LM", "RM"})
_FEWEST_TRIALS = 10  # of an event that is a stimulus
_ODDBALL = 2  # times as many standards as targets, at least


@dataclass
class _Task:
    """What the sidecars of a task's recordings say."""

    recordings: list[Path] = field(default_factory=list)
    channels: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    events: Rows = field(default_factory=list)
    has_bold: bool = False

    def add(self, path: Path, root: Path) -> None:
        self.recordings.append(path)
        self.events += inherited_table(path, root, "events")
        for row in inherited_table(path, root, "channels"):
            self.channels[row.get("type", "misc").lower()][row.get("name", NA)] = None
        if parse_name(path)[1] == "physio":
            fields = inherited_json(inherited(path, root, "physio", ".json"))
            for name in fields.get("Columns", ()):
                about = fields[name] if isinstance(fields.get(name), dict) else {}
                kind = about.get("ChannelType") or kind_from_name(name)
                kind = kind or kind_from_name(about.get("Description", "")) or "misc"
                self.channels[kind.lower()][name] = None

    @property
    def column(self) -> str:
        """The column that tells the events apart best."""
        kinds = {c: {row.get(c, NA) for row in self.events} - {NA} for c in ("trial_type", "value")}
        is_coarse = len(kinds["trial_type"]) < 2 or "stimulus" in kinds["trial_type"]
        return "value" if is_coarse and len(kinds["value"]) > 1 else "trial_type"

    def counts(self, *, held: bool = False) -> Counter[str]:
        """Count the experiment's events; or with ``held``, those that last."""
        column = self.column
        names = (
            plain_code(row.get(column, NA))
            for row in self.events
            if not held or to_number(row.get("duration", NA)) > SHORTEST_HOLD
        )
        return Counter(name for name in names if name != NA and is_event(name))

    def labels(self, key: str) -> list[str]:
        return list(
            dict.fromkeys(filter(None, (parse_name(p)[0].get(key) for p in self.recordings)))
        )


def draft_study(root: Path, *, overwrite: bool = False) -> Path:
    """Write a commented study file into a dataset, and give its place."""
    if not (root / "dataset_description.json").is_file():
        raise FileNotFoundError(
            f"{root} is not a BIDS dataset: it has no dataset_description.json."
        )
    if os.path.lexists(path := root / DEFAULT_PLACE) and not overwrite:
        raise FileExistsError(f"{path} exists. Use `overwrite` to replace it.")
    tasks: dict[str, _Task] = defaultdict(_Task)
    for recording in find_recordings(root):
        if name := parse_name(recording)[0].get("task"):
            tasks[name].add(recording, root)
    if not tasks:
        raise FileNotFoundError(f"{root} holds no EMG, EEG or physio recording.")
    for depth in ("", "derivatives/*/"):
        for between in ("", "ses-*/"):
            for image in root.glob(f"{depth}sub-*/{between}func/sub-*_bold.nii*"):
                if (name := parse_name(image)[0].get("task")) in tasks:
                    tasks[name].has_bold = True
    tables = [_table(name, task) for name, task in tasks.items()]
    with transaction(root) as change:
        change.write(path, "\n".join([_OPENING.format(analyses=", ".join(ANALYSES)), *tables]))
    return path


def _table(name: str, task: _Task) -> str:
    keys, reason = _guess(task)
    sessions = f", sessions {listing(task.labels('ses'))}" * bool(task.labels("ses"))
    kinds = (f"{kind.upper()} {listing(names, 6)}" for kind, names in task.channels.items())
    events = [f"{event!r} x {count}" for event, count in task.counts().most_common(12)]
    about = [
        f"{counted(len(task.recordings), 'recording')} of "
        f"{counted(len(task.labels('sub')), 'person', 'people')}{sessions}.",
        f"Channels: {'; '.join(kinds) or 'not listed'}.",
        f"Events, under {task.column}: {', '.join(events) or 'none'}.",
        reason,
    ]
    lines = [f"# {line}" for text in about for line in textwrap.wrap(text, 96)]
    if task.column != "trial_type":
        keys["event_column"] = task.column
    # A table that lacks what its analysis needs would stop the others too.
    off = "# " * (None in keys.values())
    lines.append(f"{off}[task.{name if name.isalnum() else json.dumps(name)}]")
    lines += [f"{off}{key} = {_toml(value)}" for key, value in keys.items()]
    for key, own in load_analysis(keys["analysis"]).settings.model_fields.items():
        if key not in keys:
            lines.append(f"# {key} = {_toml(own.default)}")
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if value is None:
        return "..."
    if hasattr(value, "model_dump"):
        return "true"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(own)}' for key, own in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def _guess(task: _Task) -> tuple[dict[str, Any], str]:
    """Give the keys of the likeliest analysis, and why it is that."""
    counts = task.counts()
    volumes = [name for name in counts if _VOLUME_WORDS & set(words(name.rpartition("/")[2]))]
    volumes = [name for name in volumes if not name.startswith("Response/R ")]
    cues = [name for name in counts if name not in volumes and is_movement(name)]
    if "emg" in task.channels and task.has_bold:
        keys = {"analysis": "emg_fmri", "labels": sorted(cues) or None}
        return keys, "There is BOLD too. Set scanner = false if the EMG is already cleaned."
    in_scanner = {"scanner": {"pulse": "eeg" in task.channels}} if volumes or task.has_bold else {}
    if "eeg" in task.channels and (oddball := _oddball(task, cues, counts)):
        return oddball | in_scanner, "The rare event is taken for an oddball task's target."
    if in_scanner:
        return {"analysis": "scanner", **in_scanner}, "It was recorded in a scanner."
    if "emg" in task.channels:
        return _guess_for_emg(task)
    if "ecg" in task.channels:
        return {"analysis": "ecg"}, "It has an ECG."
    keys = {"analysis": "p3", "target": None, "standard": None}
    return keys, (
        "No analysis is evident. For the P3, name its events and remove the # signs. If it was "
        'recorded in a scanner without markers, the table needs only analysis = "scanner".'
    )


def _oddball(task: _Task, cues: list[str], counts: Counter[str]) -> dict[str, Any] | None:
    stimuli = [name for name in cues if not _RESPONSE_WORDS & set(words(name))]
    stimuli = sorted((n for n in stimuli if counts[n] >= _FEWEST_TRIALS), key=counts.__getitem__)
    targets = [name for name in stimuli if set(words(name)) <= _TARGET_WORDS and words(name)]
    if not targets and len(stimuli) == 2 and counts[stimuli[1]] >= _ODDBALL * counts[stimuli[0]]:
        targets = stimuli[:1]
    if not targets or stimuli[-1] in targets:
        return None
    has_mastoids = any(pair <= task.channels["eeg"].keys() for pair in _MASTOIDS)
    reference = {} if has_mastoids else {"reference": "none"}
    return {"analysis": "p3", "target": targets, "standard": stimuli[-1], **reference}


def _guess_for_emg(task: _Task) -> tuple[dict[str, Any], str]:
    others = (name for kind, names in task.channels.items() if kind != "emg" for name in names)
    if forces := [name for name in others if {"force", "torque"} & set(words(name))]:
        keys: dict[str, Any] = {"analysis": "fatigue", "force": forces[0]}
        return keys, 'It has a force channel. To decode the force instead, use "force".'
    if len(list(filter(is_movement, task.counts(held=True)))) < 2:
        return {"analysis": "quality"}, "It has EMG, and fewer than two kinds of movement."
    keys = {"analysis": "gestures"}
    if {"train", "test"} <= set(task.labels("ses")):
        keys |= {"train": {"session": "train"}, "test": {"session": "test"}}
    return keys, 'Several movements are held. To judge the electrodes instead, use "quality".'
