"""MNE's conventions, for every public name."""

import ast
import inspect
import pydoc
import textwrap
import types
import typing
import warnings
from functools import cache

import mne
import pytest
from support.helpers import make_raw, noise
from support.release import public_names

import mne_epidermal as epi
from mne_epidermal import _log

EVERYTHING = {name: pydoc.locate(f"mne_epidermal.{name}") for name in public_names()}
FUNCTIONS = {name: own for name, own in EVERYTHING.items() if inspect.isroutine(own)}
TOP_LEVEL = {name: own for name, own in FUNCTIONS.items() if name.count(".") == 1}


@cache
def used_by(own):
    """Gives those of our functions and classes that one names, or that a method takes from self."""
    own = inspect.unwrap(own)
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(own)))
    except (OSError, TypeError):
        return []
    scope = vars(inspect.getmodule(own))
    home = scope.get(own.__qualname__.partition(".")[0])
    found = []
    for node in ast.walk(tree):
        callee = node.func if isinstance(node, ast.Call) else None
        if isinstance(callee, ast.Name):
            found.append(scope.get(callee.id))
        elif isinstance(callee, ast.Attribute) and isinstance(callee.value, ast.Name):
            owner = home if callee.value.id in ("self", "cls") else scope.get(callee.value.id)
            found.append(getattr(owner, callee.attr, None))
    return [item for item in found if callable(item)]


def speaks(own, seen):
    if getattr(own, "__self__", None) is _log.logger or own is _log.warn:
        return True
    if own in seen or not (getattr(own, "__module__", None) or "").startswith("mne_epidermal"):
        return False
    seen.add(own)
    return any(speaks(other, seen) for other in used_by(own))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_whatever_logs_or_warns_takes_verbose(name):
    own = FUNCTIONS[name]
    verbose = inspect.signature(own).parameters.get("verbose")
    if verbose is not None:
        assert (verbose.kind, verbose.default) == (verbose.KEYWORD_ONLY, None)
        assert hasattr(own, "__wrapped__"), "it needs @public, which applies the level"
    elif speaks(own, set()):  # scikit-learn's estimators take it when they are made
        assert "verbose" in inspect.signature(EVERYTHING[name.rpartition(".")[0]]).parameters


def test_verbose_sets_the_level_for_one_call(tmp_path):
    raw = make_raw(noise(1, 1000), sfreq=500)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        epi.emg.filter_emg(raw, verbose="error")
    with pytest.warns(RuntimeWarning, match="Nyquist"):
        epi.emg.filter_emg(raw)
    raw.save(tmp_path / "a_raw.fif")
    for verbose, is_logged in ((None, False), (True, True)):
        with mne.utils.catch_logging() as log:
            epi.io.read_raw(tmp_path / "a_raw.fif", verbose=verbose)
        assert ("Reading" in log.getvalue()) == is_logged


@pytest.mark.parametrize(
    "name", [n for n in TOP_LEVEL if not n.startswith(("datasets", "simulation.simulate"))]
)
def test_the_wrong_kind_of_object_is_told_what_is_taken(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = TOP_LEVEL[name]
    first, *others = (
        own
        for own in inspect.signature(function).parameters.values()
        if own.default is own.empty and not own.kind.name.startswith("VAR")
    )
    evoked = mne.EvokedArray(noise(2, 100), mne.create_info(2, 100.0, "emg"))
    with pytest.raises(
        TypeError, match=f"`{first.name}` of {function.__name__} must be .*, not Evoked"
    ):
        function(evoked, **dict.fromkeys((own.name for own in others), 1))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_image_or_table_is_typed_any(name):
    def is_any(hint):
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        return hint is typing.Any or (is_union and typing.Any in typing.get_args(hint))

    hints = inspect.get_annotations(inspect.unwrap(FUNCTIONS[name]))
    assert [
        key for key, hint in hints.items() if is_any(hint) and not key.endswith("options")
    ] == []
