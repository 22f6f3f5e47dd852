"""Libraries that only an extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Import ``module``, or say which extra has it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}. Install mne-epidermal with its "
            f"`{extra}` extra: add [{extra}] to the folder or wheel that you give pip."
        ) from error
