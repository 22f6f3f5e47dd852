"""Rest and contraction, with a probe and without, and the EMG in each."""

from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick, read_channel
from mne_epidermal._signals.spectra import mean_frequency, spectrum
from mne_epidermal._signals.timing import bad_samples, onsets, segments, times_of, true_spans
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats, Verbose

from ._contractions import find_contractions
from ._filter import filter_emg

_SHORTEST = (
    0.5  # s: a shorter phase is a sliver between two triggers, and a shorter trigger a press
)


def _spans(raw: mne.io.BaseRaw, source: str | mne.Annotations) -> Floats:
    """Give when something was on, in seconds. Brief presses or marks switch it on and off."""
    if isinstance(source, mne.Annotations):
        return times_of(source, raw)[:, None] + source.duration[:, None] * [0, 1]
    if source in raw.ch_names:
        values = read_channel(raw, raw.ch_names.index(source))
        # What is marked bad sets no level; but the trigger still tells what was asked for there.
        good = values[~bad_samples(raw, [source])]
        good = good if good.size > 2 else values
        low, high = np.partition(good, [1, -2])[[1, -2]]
        spans = true_spans(values > (low + high) / 2) / raw.info["sfreq"]
        if np.mean(np.abs(good - (low + high) / 2) < (high - low) / 6) > 0.1:
            raise ValueError(f"{source!r} is no trigger: it does not keep to two levels.")
        if len(spans):  # a contact that bounces is one switch
            starts = np.append(True, spans[1:, 0] - spans[:-1, 1] > 0.05)
            spans = np.column_stack([spans[starts, 0], spans[np.roll(starts, -1), 1]])
    elif (own := raw.annotations.description == source).any():
        spans = onsets(raw)[own, None] + raw.annotations.duration[own, None] * [0, 1]
    else:
        raise ValueError(
            f"There is no channel or annotation {source!r}. The channels are "
            f"{listing(raw.ch_names)}, and the annotations "
            f"{listing(sorted(set(raw.annotations.description)))}."
        )
    if len(spans) and np.diff(spans).max() < _SHORTEST:
        return np.append(spans[:, 0], [np.inf] * (len(spans) % 2)).reshape(-1, 2)
    return spans


def _mask(raw: mne.io.BaseRaw, spans: Floats) -> Array:
    mask = np.zeros(raw.n_times, bool)
    for start, stop in np.round(spans * raw.info["sfreq"]).clip(0, raw.n_times).astype(int):
        mask[start:stop] = True
    return mask


@public
def find_phases(
    raw: mne.io.BaseRaw,
    contraction: str | mne.Annotations | None = None,
    probe: str | mne.Annotations | None = None,
    *,
    delay: float = 0.25,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Cut a recording into rest and contraction, with the probe off and on, in whichever order.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG, with its trigger channels or annotations.
    contraction, probe : str | mne.Annotations | None
        A trigger channel that is high, or annotations that last, while it is on. If all are shorter
        than 0.5 s, they switch it on and off in turn. Without ``contraction`` the contractions are
        found in the EMG; without ``probe`` it is off throughout.
    delay : float
        Seconds by which the muscle follows its trigger. It does not apply to the probe, nor to
        contractions that were found.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    phases : DataFrame
        ``onset`` (s from the first sample), ``duration``, ``state`` (``"rest"`` or
        ``"contraction"``) and ``condition`` (``"off"`` or ``"on"``). None is shorter than 0.5 s.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.
    """
    if contraction is None:
        contraction, delay = find_contractions(raw), 0
    active, sfreq = _mask(raw, _spans(raw, contraction) + delay), raw.info["sfreq"]
    if not active.any():
        raise ValueError("There is no contraction: its trigger is never on.")
    on = _mask(raw, np.empty((0, 2)) if probe is None else _spans(raw, probe))
    cuts = np.unique(
        [*true_spans(active).ravel(), *true_spans(on).ravel(), *np.ravel(segments(raw))]
    )
    rows = [
        (
            start / sfreq,
            (stop - start) / sfreq,
            "contraction" if active[start] else "rest",
            "on" if on[start] else "off",
        )
        for start, stop in pairwise(cuts)
        if stop - start >= _SHORTEST * sfreq
    ]
    return pd.DataFrame(rows, columns=["onset", "duration", "state", "condition"])


@public
def measure_phases(
    raw: mne.io.BaseRaw,
    phases: pd.DataFrame,
    *,
    band: str | tuple[float, float] | None = "leitner",
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the EMG of each phase, as in table II of Leitner et al.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording in which the phases were found.
    phases : DataFrame
        ``onset`` and ``duration`` (s), ``state`` and ``condition``, as from :func:`find_phases`.
        Set its ``condition`` to compare anything else.
    band : str | tuple of float | None
        The band to filter a copy to: its edges in Hz, or a name that
        :func:`~mne_epidermal.emg.filter_emg` knows. The paper's is 20-320 Hz; ``None`` filters
        nothing.
    picks : str | list | None
        The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    measures : DataFrame
        Each phase for each ``channel``, without stretches marked ``BAD``: ``rms`` in its ``unit``,
        ``mean_frequency`` (Hz), and for contractions ``snr`` (dB), against the rest next to it in
        the same condition: the one before, or else the one after.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.
    """
    chosen, sfreq = pick(raw.info, picks, default=("emg",), bads=False), raw.info["sfreq"]
    if band is not None:
        raw = filter_emg(raw, *((band, None) if isinstance(band, str) else band), picks=chosen)
    phases, tables = phases.sort_values("onset", ignore_index=True), []
    spans = np.round(phases[["onset", "duration"]].cumsum(axis=1).to_numpy() * sfreq).astype(int)
    if not len(phases) or spans.min() < 0 or spans.max() > raw.n_times + 1:
        raise ValueError(f"The phases must lie within the recording's {raw.times[-1]:.1f} s.")
    for index in chosen:
        name, values = raw.ch_names[index], read_channel(raw, index, np.float64)
        good, found = ~bad_samples(raw, [name]), np.full((len(phases), 2), np.nan)
        for row, (start, stop) in zip(found, spans, strict=True):
            freqs, power = spectrum(values[start:stop], good[start:stop], sfreq)
            if power.sum() > 0:
                row[:] = (
                    np.sqrt(np.mean(values[start:stop][good[start:stop]] ** 2)),
                    mean_frequency(freqs, power),
                )
        table = phases.assign(
            channel=name,
            unit=channel_units(raw.info)[index],
            rms=found[:, 0],
            mean_frequency=found[:, 1],
        )
        rest = table["rms"].where(table["state"] == "rest")
        before, after = (
            rest.shift(n).where(table["condition"].shift(n) == table["condition"]) for n in (1, -1)
        )
        snr = 20 * np.log10(table["rms"] / before.fillna(after))
        tables.append(table.assign(snr=snr.where(table["state"] == "contraction")))
    return pd.concat(tables, ignore_index=True)
