"""Write the API's pages: one for each public subpackage, and one for each name in its stub."""

import inspect
from pathlib import Path

import mne_epidermal as epi


def public_names():
    """Give each public name in full, with its object."""
    return {
        f"{epi.__name__}.{subpackage}.{name}": getattr(getattr(epi, subpackage), name)
        for subpackage in epi.__all__
        for name in getattr(epi, subpackage).__all__
    }


def pages():
    """Give each page's text, by its path in the folder ``api``."""
    texts = {f"{name}.rst": _subpackage_page(getattr(epi, name)) for name in epi.__all__}
    for name, member in public_names().items():
        texts[f"names/{name}.rst"] = _name_page(name, member)
    return texts


def write_pages(folder):
    """Bring the folder up to date. Pages that stay the same are not touched, nor built again."""
    wanted = {folder / name: text for name, text in pages().items()}
    for stale in set(folder.rglob("*.rst")) - set(wanted):
        stale.unlink()
    for path, text in wanted.items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")


def _title(name):
    short = name.replace(epi.__name__, "epi", 1)
    return f"{short}\n{'=' * len(short)}\n"


def _table(names):
    rows = "".join(f"   {name}\n" for name in names)
    return f".. autosummary::\n   :nosignatures:\n\n{rows}\n"


def _subpackage_page(module):
    text = f"{_title(module.__name__)}\n.. automodule:: {module.__name__}\n\n"
    classes = [name for name in module.__all__ if inspect.isclass(getattr(module, name))]
    functions = [name for name in module.__all__ if name not in classes]
    for heading, names in (("Functions", functions), ("Classes", classes)):
        if names:
            text += f".. rubric:: {heading}\n\n{_table(names)}"
    return text


def _name_page(name, member):
    module, _, short = name.rpartition(".")
    if inspect.isclass(member):
        # Only what the class itself defines; scikit-learn adds a ``set_*_request`` to estimators.
        added = [own for own in vars(member) if own.startswith("set_") and own.endswith("_request")]
        body = f".. autoclass:: {short}\n   :members:\n"
        if member.__bases__ != (object,):
            body += "   :show-inheritance:\n"
        if added:
            body += f"   :exclude-members: {', '.join(added)}\n"
    else:
        body = f".. auto{'function' if callable(member) else 'data'}:: {short}\n"
    # As orphans, these pages stay out of the sidebar, which is drawn anew for every page.
    return (
        f":orphan:\n\n{_title(name)}\n.. currentmodule:: {module}\n\nPart of :mod:`{module}`.\n\n"
        f"{body}\n.. minigallery:: {name}\n   :add-heading: Tutorials that use it\n"
        "   :heading-level: -\n"
    )


def setup(app):
    """Write the pages before Sphinx looks for its sources."""
    app.connect("config-inited", lambda app, _: write_pages(Path(app.srcdir) / "api"))
    return {"parallel_read_safe": True}
