"""Labelled windows of EMG, as ``Epochs``."""

import itertools
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.events import as_epochs
from mne_epidermal._signals.features import window_samples
from mne_epidermal._signals.notes import read_note, write_note
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import bad_samples, is_event, sample_spans, segments
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats, Verbose

TARGETS = "Targets"  # the note that names the metadata's targets, with their units
_NO_MEAN = 0.05  # of the standard deviation; a high-pass leaves less
_N_BLOCKS = 5  # into which a recording without trials is divided, to be held out in turn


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
    target: str | Sequence[str] | None = None,
    preload: bool = True,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Cut each annotated gesture, or a recording of force or angle, into overlapping windows.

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
    target : str | list of str | None
        Channels to estimate with :class:`EMGRegressor`, such as force. They are not among the
        windows' channels; their values at each window's last sample become metadata of the same
        names. Unless ``labels`` is given, the whole recording is cut, and its fifths count as
        trials and repetitions.
    preload : bool
        If ``False``, windows are read from ``raw`` as they are needed, so leave it unchanged. Use
        this for long or dense recordings: at the defaults, the windows are eight times their size.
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
    targets = _read_targets(raw, target)
    chosen = [n for n in chosen if raw.ch_names[n] not in targets]
    if not chosen:
        raise ValueError(f"No channel is left beside the target {listing(targets)}.")
    is_whole = bool(targets) and labels is None
    trials = [(0, raw.n_times, "all")] if is_whole else _trials(raw, labels)
    good = [raw.ch_names[n] for n in chosen if raw.ch_names[n] not in raw.info["bads"]]
    bad = bad_samples(raw, [*good, *targets])
    metadata = _places(raw, trials, bad, length, hop, round(trim * sfreq))
    if lost := {label for *_, label in trials} - set(metadata["label"]):
        if metadata.empty:
            place = "recording" if is_whole else f"annotations {listing(sorted(lost))}"
            raise ValueError(
                f"No window of {duration:g} s fits inside the {place}, clear of joins and of "
                "stretches marked BAD."
            )
        warn(f"No window of {duration:g} s fits inside {listing(sorted(lost))}, so they have none.")
    metadata = _with_targets(metadata.assign(**groups or {}), targets, length)
    if is_whole:
        block = np.arange(len(metadata)) * _N_BLOCKS // len(metadata)
        metadata = metadata.assign(trial=block, repetition=block + 1)
    starts = metadata["onset"].to_numpy()
    windows = _cut(raw, chosen, starts, length, metadata.assign(onset=starts / sfreq), preload)
    unit_of = dict(zip(raw.ch_names, channel_units(raw.info), strict=True))
    write_note(windows.info, TARGETS, {name: unit_of[name] for name in targets})
    return windows


def _places(
    raw: mne.io.BaseRaw,
    trials: list[tuple[int, int, str]],
    bad: Array,
    length: int,
    hop: int,
    margin: int,
) -> pd.DataFrame:
    """Give a row for each window, with its onset in samples."""
    n_bad, cuts = np.concatenate([[0], np.cumsum(bad)]), np.unique(segments(raw))
    tables, repetitions = [], Counter[str]()
    for trial, (first, stop, label) in enumerate(trials):
        repetitions[label] += 1
        starts = np.arange(first + margin, stop - margin - length + 1, hop)
        unbroken = np.searchsorted(cuts, starts, "right") == np.searchsorted(cuts, starts + length)
        starts = starts[unbroken & (n_bad[starts + length] == n_bad[starts])]
        row = {"label": label, "trial": trial, "repetition": repetitions[label]}
        tables.append(pd.DataFrame({**row, "onset": starts}))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _read_targets(raw: mne.io.BaseRaw, target: str | Sequence[str] | None) -> dict[str, Floats]:
    names = [] if target is None else np.atleast_1d(target).tolist()
    if target is not None and (not names or set(names) - set(raw.ch_names)):
        raise ValueError(
            f"`target` must name channels, not {target!r}. There are {listing(raw.ch_names, 20)}."
        )
    if bad := set(names) & set(raw.info["bads"]):
        raise ValueError(f"The target {listing(sorted(bad))} is marked bad.")
    targets = {name: raw.get_data([raw.ch_names.index(name)])[0] for name in names}
    for name, values in targets.items():
        is_emg = raw.get_channel_types([raw.ch_names.index(name)]) == ["emg"]
        if is_emg and raw.info["highpass"] and abs(values.mean()) < _NO_MEAN * values.std():
            warn(
                f"The target {name!r} has the type EMG, and seems to have been high-passed with "
                "the EMG. Give it the type 'misc' before filtering."
            )
    return targets


def _with_targets(metadata: pd.DataFrame, targets: dict[str, Floats], length: int) -> pd.DataFrame:
    """Add each target at the windows' ends, which is when a live estimate is due."""
    if taken := targets.keys() & {*metadata, "subject", "session", "recording"}:
        raise ValueError(f"The metadata need the name {listing(sorted(taken))}. Rename the target.")
    ends = metadata["onset"].to_numpy() + length - 1
    values = pd.DataFrame({name: x[ends] for name, x in targets.items()}, metadata.index)
    known = np.isfinite(values.to_numpy(float)).all(axis=1)
    if not known.any():
        raise ValueError(f"The target {listing(targets)} is NaN at the end of every window.")
    if not known.all():
        warn(f"{np.sum(~known)} windows are left out, as {listing(targets)} is NaN at their end.")
    return metadata.join(values)[known].reset_index(drop=True)


def _cut(
    raw: mne.io.BaseRaw,
    chosen: list[int],
    starts: Array,
    length: int,
    metadata: pd.DataFrame,
    preload: bool,
) -> mne.BaseEpochs:
    event_id = _event_codes(sorted(set(metadata["label"])))
    codes = metadata["label"].map(event_id).to_numpy()
    events = np.column_stack([starts + raw.first_samp, np.zeros_like(starts), codes])
    shared = {"events": events, "event_id": event_id, "metadata": metadata, "verbose": "warning"}
    if preload:
        view = sliding_window_view(raw.get_data(chosen), length, axis=1).transpose(1, 0, 2)
        data = np.ascontiguousarray(view[starts])
        return mne.EpochsArray(data, mne.pick_info(raw.info, chosen), **shared)
    return mne.Epochs(
        raw,
        tmin=0,
        tmax=(length - 1) / raw.info["sfreq"],
        baseline=None,
        picks=chosen,
        proj=False,
        reject_by_annotation=False,
        **shared,
    ).drop_bad(verbose="warning")


def targets_of(X: Any) -> tuple[Floats, dict[str, str]] | None:
    """Give (window, output) from the metadata of :func:`make_windows`, and each output's unit."""
    parts = as_epochs(X)
    notes = [read_note(part.info, TARGETS, {}) for part in parts]
    if not any(notes):
        return None
    for part, own in zip(parts, notes, strict=True):
        if own != notes[0]:
            raise ValueError(f"Some windows have the targets {notes[0]}, and others {own}.")
        if part.metadata is None or own.keys() - set(part.metadata):
            raise ValueError(f"The windows' metadata have lost the target {listing(own)}.")
    return np.concatenate([p.metadata[list(notes[0])].to_numpy(float) for p in parts]), notes[0]


def required_targets(X: Any) -> tuple[Floats, dict[str, str]]:
    """As :func:`targets_of`, but (window,) for one output, and an error for none."""
    if (found := targets_of(X)) is None:
        raise ValueError(
            "A regressor requires y to be passed, but the target y is None. Only windows from "
            "make_windows(raw, target=...) bring their own."
        )
    values, units = found
    return values[:, 0] if len(units) == 1 else values, units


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
