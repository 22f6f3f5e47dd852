"""The templates, which escape whatever they are filled with."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup


@cache
def _environment() -> Environment:
    loader = PackageLoader("mne_epidermal.app.report")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def piece(name: str, *values: Any) -> Markup:
    """Fill one of the macros of ``pieces.html``."""
    return getattr(_environment().get_template("pieces.html").module, name)(*values)


def static(name: str) -> str:
    """Give the style sheet or the script."""
    return (files("mne_epidermal.app.report") / "templates" / name).read_text(encoding="utf-8")
