"""Descriptions of the public interface and of stored data, which a later release must match.

They use released names only, so that any release can make its own.
"""

import argparse
import dataclasses
import inspect
from unittest import mock

import numpy as np
from mne_bids import get_bids_path_from_fname

import mne_epidermal as epi
from mne_epidermal.cli import main


def _parameters(function):
    """Gives the name, the kind and the default of each parameter."""
    return [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    found = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("mne_epidermal"):
            continue
        for name in vars(base):
            is_sklearns = name.startswith("set_") and name.endswith("_request")
            if (name == "__len__" or not name.startswith("_")) and not is_sklearns:
                member = getattr(cls, name)
                found[name] = _parameters(member) if inspect.isroutine(member) else "attribute"
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return found | {name: "attribute" for name in fields if not name.startswith("_")}


def public_names():
    """Gives each public name, with its parameters if it can be called."""
    names = {}
    for package in epi.__all__:
        for name in getattr(epi, package).__all__:
            thing = getattr(getattr(epi, package), name)
            names[f"{package}.{name}"] = _parameters(thing)
            if inspect.isclass(thing):
                names |= {f"{package}.{name}.{key}": own for key, own in _members(thing).items()}
    return names


def command_line():
    """Gives each flag and each positional argument of each command."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        try:
            main([])
        except StopIteration:
            parser = parse.call_args.args[0]
    commands = next(own for own in parser._actions if own.dest == "command").choices
    flags = {}
    for command, own in {"": parser, **commands}.items():
        positional = [action for action in own._actions if not action.option_strings]
        for action in own._actions:
            for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]:
                flags[f"{command} {flag}".strip()] = {
                    "action": type(action).__name__,
                    "nargs": action.nargs,
                    "required": action.required,
                    "default": repr(action.default).replace("WindowsPath", "PosixPath"),
                    "choices": action.choices and list(action.choices),
                }
    return flags


def recordings_in(root):
    """Gives all that is read of each recording in a BIDS dataset."""
    found = {}
    for path in sorted([*root.glob("sub-*/**/*.bdf"), *root.glob("sub-*/**/*_physio.tsv.gz")]):
        where = get_bids_path_from_fname(path, check=False).update(root=root)
        raw = epi.bids.read_raw_bids(where)
        values, notes = raw.get_data(), raw.annotations
        found[path.name] = {
            "names": raw.ch_names,
            "types": raw.get_channel_types(),
            "unit_codes": [int(channel["unit"]) for channel in raw.info["chs"]],
            "bads": list(raw.info["bads"]),
            "date": str(raw.info["meas_date"]),
            "events": list(map(str, notes.description)),
            "numbers": {
                "size": [raw.info["sfreq"], int(raw.n_times)],
                "onsets": notes.onset.tolist(),
                "durations": notes.duration.tolist(),
                "places": np.nan_to_num([own["loc"][:3] for own in raw.info["chs"]]).tolist(),
                # Weights that differ from sample to sample notice a shift, too.
                "samples": (np.abs(values) @ np.cos(np.arange(raw.n_times)) ** 2).tolist(),
            },
        }
        if any(path.parent.glob(path.name.replace("emg.bdf", "electrodes.tsv"))) and (
            where.suffix == "emg"
        ):
            array = epi.bids.read_array_bids(where)
            found[path.name] |= {"electrodes": array.names, "placement": array.placement}
            found[path.name]["numbers"]["positions"] = array.positions.tolist()
    return found
