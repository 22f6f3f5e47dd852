"""What a user feels of a run of decisions: wrong activations, misses and delay."""

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from mne_epidermal._log import listing
from mne_epidermal._signals.timing import is_movement
from mne_epidermal._types import Array, Floats
from mne_epidermal.decoding._classifier import GestureClassifier
from mne_epidermal.decoding._steady import Latch


def decode(classifier: BaseEstimator, windows: list[mne.BaseEpochs]) -> pd.DataFrame:
    """Give each window's gesture, and from our own classifier what a steady decoder needs."""
    if not isinstance(classifier, GestureClassifier):
        return pd.DataFrame({"decoded": classifier.predict(windows)})
    codes, confidence, strangeness = classifier._judge(windows).T
    return pd.DataFrame(
        {
            "decoded": classifier.classes_[codes.astype(int)],
            "confidence": confidence,
            "strangeness": strangeness,
            "is_quiet": codes == classifier._quietest(),
        }
    )


def timeline(parts: list[mne.BaseEpochs]) -> pd.DataFrame | None:
    """Give each window's recording, trial, onset and duration, if its metadata tell them."""
    if any(part.metadata is None or {"trial", "onset"} - set(part.metadata) for part in parts):
        return None
    tables = (
        part.metadata[["trial", "onset"]].assign(
            recording=n, duration=len(part.times) / part.info["sfreq"]
        )
        for n, part in enumerate(parts, 1)
    )
    return pd.concat(tables, ignore_index=True)


def control_scores(table: pd.DataFrame, rest: str | None) -> pd.DataFrame:
    """Score a :func:`timeline` that has the column ``true`` and those of :func:`decode`."""
    table = table.sort_values(["recording", "onset"], ignore_index=True)
    names = {str(name) for name in (*table["true"].unique(), *table["decoded"].unique())}
    if rest is not None and str(rest) not in names:
        raise ValueError(f"`rest` is {rest!r}, but the gestures are {listing(sorted(names), 20)}.")
    moves = {name for name in names if is_movement(name) and name != str(rest)}
    steps = table.groupby(["recording", "trial"])["onset"].diff().dropna()
    step = float(steps.median() if steps.any() else table["duration"].iloc[0])
    # Between the windows of trials that touch, one window's length is missing.
    pauses = table.groupby("recording")["onset"].diff()
    is_first = ~(pauses <= table["duration"] + 1.5 * step).to_numpy()
    decisions = {"plain": table["decoded"].astype(str).to_numpy(object)}
    if "strangeness" in table:
        decisions["steady"] = _steady(table, is_first, step)
    rows = {name: _scores(table, own, is_first, moves, step) for name, own in decisions.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("decoder")


def _steady(table: pd.DataFrame, is_first: Array, step: float) -> Array:
    latch, held = Latch(step), []
    evidence = table[["decoded", "confidence", "strangeness", "is_quiet"]].astype({"decoded": str})
    windows = evidence.itertuples(index=False)
    for window, first in zip(windows, is_first, strict=True):
        if first:
            latch.release()
        held.append(latch.update(*window))
    return np.array(held, object)


def _scores(
    table: pd.DataFrame, labels: Array, is_first: Array, moves: set[str], step: float
) -> dict[str, float]:
    truth = table["true"].astype(str).to_numpy(object)
    is_new, is_right = is_first | (labels != np.roll(labels, 1)), labels == truth
    wrong = is_new & ~is_right & pd.Series(labels).isin(moves).to_numpy()
    ends = (table["onset"] + table["duration"]).where(is_right)
    contractions = table.assign(right=ends)[pd.Series(truth).isin(moves)]
    firsts = contractions.groupby(["recording", "trial"])[["onset", "right"]].min()
    delays: Floats = (firsts["right"] - firsts["onset"]).dropna().to_numpy()
    return {
        "wrong_per_minute": wrong.sum() / (len(table) * step / 60),
        "missed": firsts["right"].isna().mean(),
        "time_to_decision": np.median(delays) if delays.size else np.nan,
    }
