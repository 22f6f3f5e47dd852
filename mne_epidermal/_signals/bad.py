"""The stretches that are marked bad, and so take no part in any template."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._signals.timing import sample_spans
from mne_epidermal._types import Array

UNCLEANED = "BAD_pulse"


def bad_spans(raw: mne.io.BaseRaw, picks: Sequence[int]) -> tuple[Array, Array]:
    """Give the samples (span, 2) marked bad, and whom they concern (span, channel).

    ``BAD_pulse`` does not count, so that a second try with better beats can clean it.
    """
    notes, names = raw.annotations, [raw.ch_names[n] for n in picks]
    spans = sample_spans(raw)
    marked = [
        n
        for n, text in enumerate(notes.description)
        if text.lower().startswith("bad") and text != UNCLEANED and spans[n, 1] > spans[n, 0]
    ]
    whom = [[not own or name in own for name in names] for own in notes.ch_names[marked]]
    return spans[marked], np.array(whom, bool).reshape(len(marked), len(names))
