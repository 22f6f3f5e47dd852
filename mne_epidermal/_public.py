"""What every public function does at its door: honour ``verbose``, and say what it takes."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import mne

from ._log import log_level

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Objects of these libraries are what people mix up; numbers and words are checked where used.
_LIBRARIES = ("mne", "mne_bids", "mne_epidermal", "nibabel", "nilearn", "pandas", "sklearn", "os")
_RECORDINGS = (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)
_WORDS: dict[Any, str] = {
    mne.io.BaseRaw: "an MNE Raw",
    mne.BaseEpochs: "MNE Epochs",
    mne.Annotations: "MNE Annotations",
    os.PathLike: "a path",
    NoneType: "None",
}


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Apply a function's ``verbose``, and explain a failure that the wrong kind of object caused.

    The kinds come from the annotations. They are looked at only after a failure, so that whatever
    behaves like the right kind keeps working.
    """

    @wraps(function)
    def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            if (verbose := kwargs.get("verbose")) is None:
                return function(*args, **kwargs)
            with log_level(verbose):
                return function(*args, **kwargs)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            if problem := _wrong_kind(function, args, kwargs):
                raise TypeError(problem) from error
            raise

    return called


def _wrong_kind(function: Callable[..., Any], args: Any, kwargs: Any) -> str | None:
    try:
        given = inspect.signature(function).bind(*args, **kwargs).arguments
        hints = get_type_hints(function)
    except (TypeError, NameError):  # a wrong call explains itself; a lazy import cannot be checked
        return None
    for name, value in given.items():
        hint = hints.get(name, Any)
        if _is_checked(hint):
            wanted = None if _fits(value, hint) else _in_words(hint)
        else:
            is_misplaced = hint is not Any and isinstance(value, _RECORDINGS)
            wanted = "plain values, such as numbers or an array" if is_misplaced else None
        if wanted:
            return f"`{name}` of {function.__qualname__} must be {wanted}, not {_kind_of(value)}."
    return None


def _kind_of(value: object) -> str:
    if type(value) in (list, tuple, dict) and value:
        items: Any = value.values() if isinstance(value, dict) else value
        names = dict.fromkeys(type(item).__name__ for item in items)
        return f"a {type(value).__name__} of {' and '.join(names)}"
    return type(value).__name__


def _choices(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _is_checked(hint: Any) -> bool:
    library = getattr(get_origin(hint) or hint, "__module__", "").partition(".")[0]
    return library in _LIBRARIES or any(map(_is_checked, get_args(hint)))


def _fits(value: Any, hint: Any) -> bool:
    for choice in _choices(hint):
        kind, inner = get_origin(choice) or choice, get_args(choice)
        if choice is Any or not isinstance(kind, type):
            return True
        if not isinstance(value, kind):
            continue
        if not (inner and _is_checked(inner[-1])):
            return True
        if isinstance(value, (str, *_RECORDINGS)):  # these can be iterated, but are no list
            continue
        items: Any = value.values() if isinstance(value, Mapping) else value
        if not isinstance(value, list | tuple | dict) or all(_fits(x, inner[-1]) for x in items):
            return True
    return False


def _in_words(hint: Any) -> str:
    words = []
    for choice in _choices(hint):
        kind, inner = get_origin(choice) or choice, get_args(choice)
        if inner and isinstance(kind, type) and issubclass(kind, Iterable):
            holder = "a dict" if issubclass(kind, Mapping) else "a list"
            words.append(
                f"{holder} (each {_in_words(inner[-1])})" if _is_checked(inner[-1]) else holder
            )
        else:
            name = getattr(kind, "__name__", str(kind))
            words.append(_WORDS.get(kind, f"{'an' if name[0] in 'AEIOaeio' else 'a'} {name}"))
    return " or ".join(dict.fromkeys(words))
