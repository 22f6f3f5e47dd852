"""Events by their names, in recordings and in epochs."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_epidermal._log import listing
from mne_epidermal._types import Array

from .timing import onsets


def as_epochs(X: Any) -> list[mne.BaseEpochs]:
    # scikit-learn's splitters turn Epochs into a list of one-epoch Epochs.
    if isinstance(X, list | tuple) and X and all(isinstance(part, mne.BaseEpochs) for part in X):
        return list(X)
    if isinstance(X, mne.io.BaseRaw):
        raise TypeError("This takes windows, not a Raw. Cut them with `make_windows`.")
    return [X] if isinstance(X, mne.BaseEpochs) else []


def labels_of(X: Any) -> Array | None:
    """Give the event name of each window of ``Epochs``."""
    names = []
    for part in as_epochs(X):
        name_of = {code: name for name, code in part.event_id.items()}
        names += [name_of[code] for code in part.drop_bad(verbose="warning").events[:, 2]]
    return np.array(names) if names else None


def cue_table(raw: mne.io.BaseRaw, cues: str | Sequence[str]) -> pd.DataFrame:
    """Give the annotations named in ``cues``, in seconds from the first sample."""
    wanted, notes = [cues] if isinstance(cues, str) else list(cues), raw.annotations
    names = [
        next((cue for cue in wanted if cue in (text, text.partition("/")[2])), None)
        for text in notes.description
    ]
    absent = [cue for cue in wanted if cue not in names]
    if absent or not wanted:
        raise ValueError(
            f"There is no cue {listing(absent)}. The markers are "
            f"{listing(sorted(set(notes.description)), 20)}."
        )
    table = pd.DataFrame({"onset": onsets(raw), "duration": notes.duration, "trial_type": names})
    return table.dropna(ignore_index=True)
