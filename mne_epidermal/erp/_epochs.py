"""From a recording to the epochs of an oddball task, as in Tian et al. 2019."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA
from scipy import ndimage

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.notes import write_note
from mne_epidermal._signals.oddball import MAX_AMPLITUDE, REFERENCE_NOTE
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import bad_samples, segments, set_info
from mne_epidermal._types import Floats, Verbose

from ._blinks import fit_blink_ica, remove_components
from ._bridge import read_bridged
from ._events import EVENT_ID, Markers, find_trials, reference_channels
from ._reject import Limits, channel_limits, note_bad_stretches, reject

_RATE, _WELL_ABOVE = 250.0, 300.0  # Hz
_BAND = (0.1, 30.0)


@public
def oddball_epochs(
    raw: mne.io.BaseRaw,
    target: Markers,
    standard: Markers,
    *,
    reference: str | Sequence[str] | None = "auto",
    max_amplitude: Limits = MAX_AMPLITUDE,
    tmin: float = -0.2,
    tmax: float = 0.8,
    delay: float = 0.0,
    eog: bool | Sequence[str] = False,
    ica: bool | ICA = False,
    verbose: Verbose = None,
) -> mne.EpochsArray:
    """Filter (0.1-30 Hz), re-reference, cut, subtract the baseline and reject.

    Above 300 Hz, epochs are sampled at 250 Hz from each marker's own time, so no timing is lost.
    Stretches marked ``BAD`` are bridged before filtering, so they reach no trial that is kept.

    Parameters
    ----------
    raw : mne.io.Raw
        The continuous EEG, with a marker for each stimulus. It is not changed.
    target, standard : str | int | list
        Annotations (``"S 1"`` finds ``"Stimulus/S  1"``), or codes of a trigger channel.
    reference : "auto" | "average" | list of str | None
        ``"auto"`` is the mean of the mastoids; ``None`` keeps the recording's own.
    max_amplitude : float | dict | None
        A trial is rejected if a good EEG channel leaves ± this many volts. A dict has limits, or
        None, by the name of an EEG or EOG channel, and under ``"eeg"`` that of the other EEG
        channels (70 µV unless given). A warning names a channel that alone causes most rejections,
        if those are a fifth of all trials.
    tmin, tmax : float
        Seconds from the stimulus. All before it is the baseline.
    delay : float
        Seconds by which each stimulus came after its marker.
    eog : bool | list of str
        Regress the EOG channels, or these, out of the EEG before rejection.
    ica : bool | mne.preprocessing.ICA
        Instead, remove blinks with :func:`fit_blink_ica`, or remove the components that a fitted
        ICA excludes. That comes before the new reference, and before rejection.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    epochs : mne.Epochs
        EEG and EOG, with the events ``target`` and ``standard``, and ``marker`` in the metadata.
        ``drop_log`` says why each trial was dropped. Runs join with :func:`mne.concatenate_epochs`.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    https://doi.org/10.1038/s41551-019-0347-x

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_oddball(200, n_channels=4)
    >>> epochs = epi.erp.oddball_epochs(raw, "target", "standard")
    >>> epochs.event_id
    {'standard': 1, 'target': 2}
    >>> float(epochs.tmin), float(epochs.tmax), epochs.info["sfreq"]
    (-0.2, 0.8, 250.0)
    """
    if not tmin < 0 < tmax or abs(delay) > 2:
        raise ValueError(
            f"tmin={tmin}, tmax={tmax} and delay={delay} are seconds, with tmin before 0 and tmax "
            "after."
        )
    if ica and ica is not True and ica.current_fit == "unfitted":
        raise ValueError("`ica` has not been fitted. Give that of `fit_blink_ica`, or True.")
    if eog and ica:
        raise ValueError("Remove blinks either by regression (`eog`) or with `ica`, not by both.")
    good = pick(raw.info, default=("eeg",), bads=False)
    references = reference_channels(raw.info, reference)
    eyes = (
        []
        if not eog
        else pick(raw.info, None if eog is True else eog, default=("eog",), bads=False)
    )
    chosen = sorted({*pick(raw.info, default=("eeg", "eog")), *eyes})
    limits = channel_limits(raw.info, max_amplitude, [raw.ch_names[n] for n in eyes])
    times, codes, markers = find_trials(raw, target, standard)
    fitted = fit_blink_ica(raw) if ica is True else ica or None

    # Runs whose clocks differ by a few parts in 10,000 must still share one rate, to be joined.
    own = raw.info["sfreq"]
    sfreq = (
        _RATE
        if own > _WELL_ABOVE
        else float(round(own))
        if abs(round(own) / own - 1) < 1e-3
        else own
    )
    lags = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1)
    centres = np.round(times * own) + delay * own
    places = centres[:, None] + lags * (own / sfreq if own > _WELL_ABOVE else 1)
    unmixed = [n for n in chosen if fitted and raw.ch_names[n] in fitted.ch_names]
    used = sorted({*good, *eyes, *unmixed, *map(raw.ch_names.index, limits)})
    data, reasons = _cut(raw, chosen, used, [chosen.index(index) for index in eyes], places)
    note_bad_stretches(raw, [raw.ch_names[index] for index in used], places, reasons)

    samples = np.round(
        (centres + raw.first_samp) * (sfreq / own if own > _WELL_ABOVE else 1)
    ).astype(int)
    first = np.diff(samples, prepend=samples[0] - 1) > 0
    if (codes != codes[first][np.cumsum(first) - 1]).any():
        raise ValueError(
            "A target and a standard fall on the same sample, so their markers name one stimulus."
        )
    info = mne.pick_info(raw.info, chosen)
    flat = [raw.ch_names[n] for n in good if not np.ptp(data[:, chosen.index(n)])]
    if 0 < len(flat) < len(used):
        # Subtracting a reference would give a dead electrode a plausible signal.
        dead = [name for name in flat if name not in references or reference == "average"]
        info["bads"] += dead
        references = [name for name in references if name not in dead]
        good = [n for n in good if raw.ch_names[n] not in dead]
        warn(
            f"{listing(flat)} are flat, and count as bad unless they are the reference. If one was "
            f"the recording's own reference, re-reference the Raw first."
        )
    set_info(
        info,
        sfreq=sfreq,
        highpass=max(info["highpass"], _BAND[0]),
        lowpass=min(info["lowpass"], _BAND[1]),
    )
    write_note(
        info, REFERENCE_NOTE, references if len(references) < max(len(good), 3) else ["average"]
    )
    epochs = mne.EpochsArray(
        data[first],
        info,
        np.column_stack([samples, np.zeros_like(samples), codes])[first],
        lags[0] / sfreq,
        EVENT_ID,
        metadata=pd.DataFrame({"marker": markers[first].astype(str)}),
        verbose="warning",
    )
    if fitted:
        remove_components(epochs, fitted)
    epochs.apply_baseline((None, 0), verbose="warning")
    if references:
        bads, epochs.info["bads"] = epochs.info["bads"], []  # MNE would leave them as they are
        epochs.set_eeg_reference(references, ch_type="eeg", verbose="warning")
        epochs.info["bads"] = bads
    reject(epochs, [why for why, kept in zip(reasons, first, strict=True) if kept], limits)
    return epochs


def _cut(
    raw: mne.io.BaseRaw, chosen: list[int], used: list[int], eyes: list[int], places: Floats
) -> tuple[Floats, list[tuple[str, ...]]]:
    """Filter each unbroken stretch, and read it at ``places`` (trial, time), in samples.

    Channels that are not ``used`` only come along: their marks and their NaN stay their own.
    """
    data = np.zeros((len(places), len(chosen), places.shape[1]))
    whole = np.zeros(len(places), bool)
    usable = ~bad_samples(raw, [raw.ch_names[n] for n in used])
    step, length = max(int(raw.info["sfreq"] // _RATE), 1), np.ptp(places[0])
    rate = raw.info["sfreq"] / step
    for start, stop in segments(raw):
        inside = (places[:, 0] >= start) & (places[:, -1] <= stop - 1)
        if not inside.any():
            continue
        slow, spoilt = np.zeros((len(chosen), -(-(stop - start) // step))), []
        slow[np.isin(chosen, used)] = read_bridged(raw, used, (start, stop), usable, step, length)
        for row in np.flatnonzero(~np.isin(chosen, used)).tolist():
            own = usable & ~bad_samples(raw, [raw.ch_names[chosen[row]]])
            try:
                slow[row] = read_bridged(raw, [chosen[row]], (start, stop), own, step, length)[0]
            except ValueError:  # it is not finite
                spoilt.append(row)
        filtered = mne.filter.filter_data(slow, rate, *_BAND, copy=False, verbose="warning")
        if eyes:
            rows, clean = np.setdiff1d(np.arange(len(chosen)), eyes), usable[start:stop:step]
            design = np.column_stack(
                [*filtered[eyes][:, clean], np.full(clean.sum(), filtered[eyes].std())]
            )
            filtered[rows] -= (
                np.linalg.lstsq(design, filtered[rows][:, clean].T)[0][:-1].T @ filtered[eyes]
            )
        for row, values in enumerate(filtered):
            data[inside, row] = ndimage.map_coordinates(
                values, [(places[inside] - start) / step], mode="nearest"
            )
        data[np.ix_(inside, np.array(spoilt, int))] = np.nan
        whole |= inside
    return data, [() if fits else ("TOO_SHORT",) for fits in whole]
