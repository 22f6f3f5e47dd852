"""Bad channels of an array, filled in from their neighbours."""

import mne
import numpy as np
from scipy.spatial.distance import cdist

from mne_epidermal._geometry.electrodes import match_channels
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import finite_channel, without_offset
from mne_epidermal._signals.notes import read_note, write_note
from mne_epidermal._signals.timing import annotate, bad_samples, onsets
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.electrodes import ElectrodeArray

from .columns import INTERPOLATED, grids_of

Places = dict[str, Floats]
_NEIGHBOURS = 4  # more gain little, and spread each one's artifacts further
_MOST_ERROR = 0.5  # of a channel's power


@public
def interpolate_bads(
    raw: mne.io.BaseRaw, array: ElectrodeArray, *, copy: bool = True, verbose: Verbose = None
) -> mne.io.BaseRaw:
    """Replace an array's bad channels by a linear spline through their nearest good neighbours.

    That suits a dense monopolar grid. Each neighbour is interpolated in the same way as a trial,
    and a warning says so if that misses over half of their power, as it does on most armbands.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG, with the channels to replace in ``info["bads"]``. They may hold anything.
    array : ElectrodeArray
        Where the electrodes lie. Neighbours are of the same group and coordinate system.
    copy : bool
        False changes ``raw`` itself.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    interpolated : mne.io.Raw
        In which those channels are no longer bad, except where a neighbour is marked ``BAD``.
        ``info["description"]`` names them. A channel that is not the array's stays bad.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, array = epi.simulation.simulate_grid([1] * 2048)
    >>> raw.info["bads"] = ["E33"]
    >>> epi.emg.interpolate_bads(raw, array).info["bads"]
    []
    """
    earlier, recipes, poor = read_note(raw.info, INTERPOLATED, []), {}, []
    units = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
    matched = match_channels(array, raw.info)
    for _, part in grids_of(array):
        at = dict(zip(part["name"], part[["x", "y", "z"]].to_numpy(float), strict=True))
        places = {
            name: np.mean([at[electrode] for electrode in own], axis=0)
            for name, own in matched.items()
            if set(own) <= at.keys()
        }
        bads = [name for name in places if name in raw.info["bads"]]
        good = [n for n in places if bads and n not in {*bads, *earlier} and _is_alive(raw, n)]
        for name in bads:
            sources = {n: places[n] for n in good if units[n] == units[name]}
            if len(sources) >= 2:
                recipes[name] = _weights(places[name], sources)
                errors = [_trial_error(raw, n, sources) for n in recipes[name]]
                poor += [name] * bool(np.median(errors) > _MOST_ERROR)
    if lost := [name for name in raw.info["bads"] if name in matched and name not in recipes]:
        raise ValueError(
            f"{listing(lost)} cannot be interpolated: that needs a position, and two good channels "
            "of the same group and unit. Drop them, or leave them bad."
        )
    if poor:
        warn(
            f"The interpolation of {listing(poor)} is poor: tried on their neighbours, it misses "
            "over half of the power, and makes amplitudes too small. Rather leave them bad."
        )
    raw = (raw.copy() if copy else raw).load_data(verbose="warning")
    for name, weights in recipes.items():
        raw[name] = np.array(list(weights.values())) @ raw.get_data(list(weights))
    _pass_on_marks(raw, recipes)
    raw.info["bads"] = [name for name in raw.info["bads"] if name not in recipes]
    write_note(raw.info, INTERPOLATED, list(dict.fromkeys([*earlier, *recipes])))
    return raw


def _is_alive(raw: mne.io.BaseRaw, name: str) -> bool:
    values = finite_channel(raw, raw.ch_names.index(name))[~bad_samples(raw, [name])]
    return bool(values.size and np.ptp(values))


def _weights(place: Floats, sources: Places) -> dict[str, float]:
    """Give the nearest channels' weights, which sum to 1. All as near as the last count too."""
    names, points = np.array(list(sources)), np.array(list(sources.values()))
    distances = np.linalg.norm(points - place, axis=1)
    near = distances <= 1.01 * np.sort(distances)[:_NEIGHBOURS].max()
    scale = distances[near].max() or 1
    system = np.pad(cdist(points[near], points[near]) / scale, (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.lstsq(system, np.r_[distances[near] / scale, 1])[0][:-1]
    used = np.abs(weights) > 1e-9  # along a line, only the two beside it
    return dict(zip(names[near][used].tolist(), weights[used].tolist(), strict=True))


def _trial_error(raw: mne.io.BaseRaw, name: str, sources: Places) -> float:
    """Give the share of a good channel's power that interpolating it misses."""
    weights = _weights(sources[name], {n: place for n, place in sources.items() if n != name})
    good = ~bad_samples(raw, [name, *weights])
    own, *others = (without_offset(raw, raw.ch_names.index(n))[good] for n in (name, *weights))
    error = own - np.array(list(weights.values())) @ others
    return float(error @ error / (own @ own + 1e-300))


def _pass_on_marks(raw: mne.io.BaseRaw, recipes: dict[str, dict[str, float]]) -> None:
    """Give each new channel the BAD marks of its neighbours, in place of its own."""
    notes, times = raw.annotations.copy(), onsets(raw)
    changed = {}
    for n, (text, names) in enumerate(zip(notes.description, notes.ch_names, strict=True)):
        heirs = [name for name, weights in recipes.items() if weights.keys() & set(names)]
        if text.lower().startswith("bad") and (heirs or recipes.keys() & set(names)):
            changed[n] = [name for name in names if name not in recipes] + heirs
    raw.annotations.delete(list(changed))
    kept = [n for n, names in changed.items() if names]
    texts = [str(notes.description[n]) for n in kept]
    annotate(raw, times[kept], notes.duration[kept], texts, [changed[n] for n in kept])
