"""Link the types in docstrings, and the public names in the manual's text, to their pages.

Other projects' manuals name each page after its object, so the address follows from the name.
Intersphinx would have to download their indexes, and makes no links without the internet.
"""

import inspect
import re

from api_pages import public_names
from docutils import nodes
from sphinx import addnodes

_NAMES = public_names()
_MANUALS = {
    "matplotlib": "https://matplotlib.org/stable/api/_as_gen/{name}.html",
    "mne": "https://mne.tools/stable/generated/{name}.html",
    "mne_bids": "https://mne.tools/mne-bids/stable/generated/{name}.html",
    "nibabel": "https://nipy.org/nibabel/reference/{module}.html#{name}",
    "nilearn": "https://nilearn.github.io/stable/modules/generated/{name}.html",
    "numpy": "https://numpy.org/doc/stable/reference/generated/{name}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{name}.html",
    "sklearn": "https://scikit-learn.org/stable/modules/generated/{name}.html",
}
# What the docstrings call these types.
_SHORT_NAMES = {
    "Annotations": "mne.Annotations",
    "Axes": "matplotlib.axes.Axes",
    "DataFrame": "pandas.DataFrame",
    "Epochs": "mne.Epochs",
    "Evoked": "mne.Evoked",
    "Figure": "matplotlib.figure.Figure",
    "Nifti1Image": "nibabel.nifti1.Nifti1Image",
    "Raw": "mne.io.Raw",
    "Series": "pandas.Series",
    "ndarray": "numpy.ndarray",
} | {name.rpartition(".")[2]: name for name, own in _NAMES.items() if inspect.isclass(own)}
_FIELD = re.compile(r"([\w*, ]*\w : )([^`]+)")  # a line such as "raw : mne.io.Raw | None"


def address(name):
    """Give the page of another project's class or function, if its manual is known."""
    module = name.rpartition(".")[0]
    manual = _MANUALS.get(module.partition(".")[0])
    return manual.format(name=name, module=module) if manual else None


def link_types(line):
    """Turn the types in a docstring's line into references. Other lines stay as they are."""

    def link(word):
        name = _SHORT_NAMES.get(word[0], word[0])
        is_known = word[0] in _SHORT_NAMES or address(name)
        return f":py:obj:`{word[0]} <{name}>`" if is_known else word[0]

    field = _FIELD.fullmatch(line)
    if not field or line.startswith(" "):
        return line
    return field[1] + re.sub(r"\w+(?:\.\w+)*", link, field[2])


def public_name_in(code):
    """Give the full name that a piece of code such as ``find_volumes(raw)`` starts with, if any."""
    written = code.partition("(")[0]
    if written.isalpha() and written.islower():  # a plain word may as well be a column or a key
        return None
    ending = "." + written.removeprefix("epi.")
    return next((name for name in _NAMES if name.endswith(ending)), None)


def _link_text(app, document):
    """Link code in the Markdown pages, which so need no markup that GitHub would not show."""
    if not document["source"].endswith(".md"):
        return
    for code in list(document.findall(nodes.literal)):
        is_free = isinstance(code.parent, nodes.paragraph)  # not in a link or a heading
        if is_free and (name := public_name_in(code.astext())):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=name)
            code.parent.replace(code, link)
            link.append(code)


def _link_docstring(app, what, name, member, options, lines):
    lines[:] = map(link_types, lines)


def _link_outside(app, env, reference, text):
    # A method has no page of its own in most of these manuals.
    has_page = reference["reftype"] in ("class", "func", "obj")
    if has_page and (url := address(reference["reftarget"])):
        return nodes.reference("", "", text, internal=False, refuri=url)
    return None


def setup(app):
    """Link each docstring before napoleon, whose priority is 500, rewrites it."""
    app.connect("autodoc-process-docstring", _link_docstring, priority=400)
    app.connect("doctree-read", _link_text)
    app.connect("missing-reference", _link_outside)
    return {"parallel_read_safe": True}
