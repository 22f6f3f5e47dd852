"""CED Signal's export for MATLAB: one structure that holds all frames, as points x channels."""

import numpy as np

from mne_epidermal._files.variables import Variables, text_of, texts_of
from mne_epidermal._signals.units import SECONDS, stated_unit
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Recording, Request, Signal

from .trials import mark_trials

_FIELDS = ("interval", "points", "chaninfo.title")


def _structures(variables: Variables) -> list[str]:
    stems = [name.removesuffix(".values") for name in variables if name.endswith(".values")]
    return [stem for stem in stems if all(f"{stem}.{field}" in variables for field in _FIELDS)]


def recognises(variables: Variables) -> bool:
    """Recognise the values beside their interval and the channels' titles."""
    return bool(_structures(variables))


def read(variables: Variables, request: Request) -> Recording:
    """Set the frames end to end. Each is named by its state, where states were used."""
    ending = ".values" * (request.variable or "").endswith(".values")
    stem = request.only({stem + ending: stem for stem in _structures(variables)}, "structure")
    own = {name.removeprefix(f"{stem}."): value for name, value in variables.items()}
    if (step := text_of(own.get("xunits")) or "s") not in SECONDS:
        raise ValueError(f"{request.path} is an export of Signal over {step!r}, not over time.")
    names, n_times = texts_of(own["chaninfo.title"]) or [], int(own["points"].item())
    frames = own["values"].reshape(n_times, len(names), -1)
    units = texts_of(own.get("chaninfo.units")) or [""] * len(names)
    sfreq = 1 / (float(own["interval"].item()) * SECONDS[step])
    recording = Recording([], manufacturer="CED", default_kind=None)
    for name, text, values in zip(names, units, frames.transpose(1, 2, 0), strict=True):
        unit = stated_unit(text) if values.dtype.kind == "f" else UNSCALED
        recording.signals.append(Signal(name, values.ravel(), unit, None, sfreq))
    states = np.ravel(own.get("frameinfo.state", [])).astype(int)
    has_states = states.size == frames.shape[2] and states.any()
    labels = [f"state {state}" for state in states] if has_states else None
    mark_trials(recording, [n_times] * frames.shape[2], labels)
    if "start" in own:
        recording.notes.append(f"each frame begins at {own['start'].item():g} {step} of its sweep")
    return recording
