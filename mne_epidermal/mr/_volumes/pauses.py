"""Where the scanner is silent: between runs, and between sparse or gated volumes."""

import numpy as np
from scipy import ndimage

from mne_epidermal._signals.timing import true_spans
from mne_epidermal._types import Array, Floats

from . import witness

_SILENT = 0.1  # of a volume's power
_MOST_TESTED = 40  # volumes
_LONGEST_LEAD = (0.25, 2.5)  # s: a quarter of the TR, but within this range
_PAUSE, _SOFT_START = 0.05, 0.005  # s


def is_silent(values: Array | None, marker: float, step: float, usual: float) -> bool:
    """Tell a pause between runs from markers that were lost."""
    if values is None or step < 1.5 * usual or marker < 0:
        return False
    power = witness.power_in_blocks(values[round(marker) : round(marker + step) + 2], int(usual))
    return power.size > 1 and bool(power[1:].min() < _SILENT * power[0])


def is_dense(values: Array, sfreq: float) -> bool:
    """Tell a scan that is loud most of the time from a sparse one."""
    power = witness.power_in_blocks(values, round(sfreq))
    return not power.size or bool(np.quantile(power, 0.4) > _SILENT * np.quantile(power, 0.95))


def lead_of(values: Array, markers: Floats, sfreq: float) -> int:
    """Give the samples by which the artifact precedes its marker, if a pause comes before that."""
    reach = round(np.clip(np.median(np.diff(markers)) / sfreq / 4, *_LONGEST_LEAD) * sfreq)
    starts = np.round(markers).astype(int)
    starts = starts[(starts >= reach) & (starts + reach <= values.size)][:_MOST_TESTED]
    if not starts.size:
        return 0
    power = np.median(values[starts[:, None] + np.arange(-reach, reach)] ** 2, axis=0)
    power = ndimage.uniform_filter1d(power, max(round(_SOFT_START * sfreq), 1))
    loud = max(power[:reach].mean(), power[reach:].mean())
    quiet = true_spans(power[:reach] < loud * _SILENT**2)
    ends = [stop for start, stop in quiet if stop - start >= _PAUSE * sfreq]
    return int(reach - ends[-1] + round(_SOFT_START * sfreq)) if ends else 0


def sparse_lead(values: Array, ticks: Floats, sfreq: float) -> int:
    """Give that lead for an even run, in which only a sparse scan has pauses to tell it by."""
    run = values[max(round(ticks[0]), 0) : round(ticks[min(_MOST_TESTED, ticks.size - 1)])]
    return 0 if is_dense(run, sfreq) else lead_of(values, ticks, sfreq)
