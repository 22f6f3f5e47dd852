"""Labelled windows of EMG, as ``Epochs``."""

import itertools
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.features import window_samples
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, is_event, sample_spans, segments
from mne_epidermal._types import Verbose


@public
def make_windows(
    raw: mne.io.BaseRaw,
    *,
    duration: float = 0.2,
    step: float = 0.025,
    labels: Sequence[str] | None = None,
    trim: float = 0.0,
    groups: Mapping[str, str | int] | None = None,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.EpochsArray:
    """Cut each annotated gesture into overlapping windows.

    A window lies inside one annotation, crosses no join and touches nothing marked ``BAD``.

    Parameters
    ----------
    raw : mne.io.Raw
        With an annotation for each trial, named after the gesture and as long as it was held.
    duration, step : float
        Length of a window and distance between their starts, in seconds, rounded to samples.
    labels : list of str | None
        The annotations that are gestures. The default is all that have a duration.
    trim : float
        Seconds to leave out at each end of a trial, where the hand is still moving.
    groups : dict | None
        What to split by later, as further metadata: ``{"subject": "01", "session": "day1"}``.
    picks : str | list | None
        The channels to keep, by name, type or index. The default is all EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    windows : mne.Epochs
        ``metadata`` has each window's ``label``, its ``trial`` (one for each annotation), the
        ``repetition`` of that gesture (from 1) and its ``onset`` (s from the first sample). A label
        has the same event code in every recording; a label that is a number is its own code.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures(["rest", "fist"], n_repetitions=2, hold=1.0)
    >>> windows = epi.decoding.make_windows(raw, duration=0.2, step=0.1)
    >>> windows.get_data().shape  # nine windows in each of four trials
    (36, 8, 200)
    >>> list(windows.metadata)
    ['label', 'trial', 'repetition', 'onset']
    """
    sfreq, chosen = raw.info["sfreq"], pick(raw.info, picks, default=("emg",))
    length, hop = window_samples(duration, step, sfreq)
    if trim < 0:
        raise ValueError(f"`trim` is {trim} s, and cannot be negative.")
    trials = _trials(raw, labels)
    good = [raw.ch_names[n] for n in chosen if raw.ch_names[n] not in raw.info["bads"]]
    n_bad = np.concatenate([[0], np.cumsum(bad_samples(raw, good))])
    cuts, margin = np.unique(segments(raw)), round(trim * sfreq)
    tables, repetitions = [], Counter[str]()
    for trial, (first, stop, label) in enumerate(trials):
        repetitions[label] += 1
        starts = np.arange(first + margin, stop - margin - length + 1, hop)
        unbroken = np.searchsorted(cuts, starts, "right") == np.searchsorted(cuts, starts + length)
        starts = starts[unbroken & (n_bad[starts + length] == n_bad[starts])]
        if starts.size:
            row = {"label": label, "trial": trial, "repetition": repetitions[label]}
            tables.append(pd.DataFrame({**row, "onset": starts / sfreq}))
    if not tables:
        raise ValueError(
            f"No window of {duration:g} s fits inside the annotations {listing(repetitions)}, "
            "clear of joins and of stretches marked BAD."
        )
    metadata = pd.concat(tables, ignore_index=True).assign(**groups or {})
    if lost := repetitions.keys() - set(metadata["label"]):
        warn(f"No window of {duration:g} s fits inside {listing(sorted(lost))}, so they have none.")
    starts = np.round(metadata["onset"].to_numpy() * sfreq).astype(int)
    event_id = _event_codes(sorted(set(metadata["label"])))
    codes = metadata["label"].map(event_id).to_numpy()
    view = sliding_window_view(raw.get_data(chosen), length, axis=1).transpose(1, 0, 2)
    return mne.EpochsArray(
        np.ascontiguousarray(view[starts]),
        mne.pick_info(raw.info, chosen),
        np.column_stack([starts + raw.first_samp, np.zeros_like(starts), codes]),
        event_id=event_id,
        metadata=metadata,
        verbose="warning",
    )


def _trials(raw: mne.io.BaseRaw, labels: Sequence[str] | None) -> list[tuple[int, int, str]]:
    texts = [str(text) for text in raw.annotations.description]
    wanted = (
        set(filter(is_event, texts)) if labels is None else set(map(str, np.atleast_1d(labels)))
    )
    if unknown := wanted - set(texts):
        raise ValueError(
            f"No annotation is named {listing(sorted(unknown))}. There are "
            f"{listing(sorted(set(texts)), 20)}."
        )
    trials = [
        (int(first), int(stop), text)
        for (first, stop), text in zip(sample_spans(raw), texts, strict=True)
        if text in wanted and stop - first > 1
    ]
    if not trials:
        raise ValueError(
            "Windows are labelled from annotations that last as long as each gesture, and the "
            f"recording has none with a duration (it has {listing(sorted(set(texts)))})."
        )
    for (_, stop, text), (first, _, following) in itertools.pairwise(trials):
        if first < stop - 1:
            raise ValueError(
                f"The annotations {text!r} and {following!r} overlap at "
                f"{first / raw.info['sfreq']:.3f} s, so a window there has two labels. Choose the "
                "gestures with `labels`."
            )
    return trials


def _event_codes(labels: list[str]) -> dict[str, int]:
    """Give codes that do not depend on which other labels a recording happens to have."""
    codes: dict[str, int] = {}
    for label in labels:
        is_number = label.isascii() and label.isdigit() and len(label) < 10
        code = int(label) if is_number else 10_000 + zlib.crc32(label.encode()) % 90_000
        while code in codes.values():
            code += 100_000
        codes[label] = code
    return codes
