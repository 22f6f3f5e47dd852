"""Programs written against a release keep working: names, arguments, defaults and flags stay."""

import json
from pathlib import Path

import pytest
from support.release import command_line, public_names

LISTINGS = Path(__file__).parent / "stored/interface"
RELEASES = sorted(path.stem.removeprefix("names_") for path in LISTINGS.glob("names_*.json"))


def listing(kind, release):
    return json.loads((LISTINGS / f"{kind}_{release}.json").read_text(encoding="utf-8"))


def accepts_every_call(now, released):
    """Parameters may be added with a default, as long as no positional one moves."""
    if "attribute" in (now, released):
        return now == released

    def positional(parameters):
        return [own for own in parameters if own[1].startswith("POSITIONAL")]

    added = [own for own in now if own not in released]
    return (
        all(own in now for own in released)
        and positional(now)[: len(positional(released))] == positional(released)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_arguments_and_defaults_stay(release):
    now = public_names()
    broken = [
        name
        for name, released in listing("names", release).items()
        if name not in now or not accepts_every_call(now[name], released)
    ]
    assert broken == []


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_stay(release):
    now, released = command_line(), listing("flags", release)
    for flag, old in released.items():
        assert now[flag] | {"choices": None} == old | {"choices": None}, flag
        assert set(old["choices"] or ()) <= set(now[flag]["choices"] or old["choices"] or ()), flag
    commands = {flag.split()[0] for flag in released}
    added = [flag for flag in now.keys() - released.keys() if flag.split()[0] in commands]
    assert [flag for flag in added if now[flag]["required"]] == []


def test_the_comparison_notices_each_kind_of_break():
    raw, low = ["raw", "POSITIONAL_OR_KEYWORD", None], ["low", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts_every_call([raw, low, ["new", "KEYWORD_ONLY", "None"]], [raw, low])
    for changed in (
        [raw],
        [raw, ["low", "POSITIONAL_OR_KEYWORD", "2"]],
        [raw, ["low", "KEYWORD_ONLY", "1"]],
        [raw, ["new", "POSITIONAL_OR_KEYWORD", "0"], low],
        [raw, low, ["new", "KEYWORD_ONLY", None]],
    ):
        assert not accepts_every_call(changed, [raw, low])
