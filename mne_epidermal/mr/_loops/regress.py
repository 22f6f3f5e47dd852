"""Remove from a recording what its reference channels recorded."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import mne
import numpy as np
from scipy import ndimage, signal

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import read_slow, require_finite
from mne_epidermal._signals.timing import bad_samples, segments, true_spans
from mne_epidermal._types import Array, Verbose
from mne_epidermal.mr._gradient.blocks import Patch, joined

from .checks import drop_own_drift, harmed
from .fit import bridged, predict

MAX_LAG = 0.05  # s
_RATE = 1000.0  # Hz, or up to twice that; movement, pump and pulse lie far below its Nyquist
_MOST_VALUES = 2**23  # of all channels at that rate, in one fit
_BLOCK = (60.0, 240.0)  # s in one fit: the least, and the most
_OVERLAP = 2.0  # s by which a fit reaches into each neighbour
_SHORTEST = 8.0  # s of good data; fewer cannot be cross-validated
_GUARD = 12  # slow samples that resampling looks to each side
_PIECE = 2**21  # values subtracted at a time


@public
def regress_reference(
    raw: mne.io.BaseRaw,
    reference: str | Sequence[str],
    *,
    picks: Picks = None,
    max_lag: float = MAX_LAG,
    copy: bool = True,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove what carbon-wire loops recorded: movement, the helium pump and the pulse.

    Each channel is regressed on lagged copies of the references, in sliding Hann windows. The
    window's length, from 10 s up, is the one that best predicts data left out of the fit. A channel
    that the references do not predict is left as it is. Remove the gradient artifact first, from
    the references too.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Stretches marked ``BAD`` take no part in the fit.
    reference : str | list of str
        The names of channels that record the artifacts, but no signal of the body.
    picks : str | list | None
        The channels to clean. The default is all EEG, ECG, EOG and EMG channels but the references.
    max_lag : float
        Seconds by which the artifact in a channel may lead or follow that in a reference.
    copy : bool
        If false, change ``raw`` itself.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording, with its references unchanged.

    References
    ----------
    van der Meer JN, et al. (2016). Carbon-wire loop based artifact correction outperforms
    post-processing EEG/fMRI corrections: a validation of a real-time simultaneous EEG/fMRI
    correction method. NeuroImage 125, 880-894. doi:10.1016/j.neuroimage.2015.10.064

    Examples
    --------
    >>> import numpy as np
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_eeg(60, n_channels=3, sfreq=250)
    >>> eeg, loop = raw.get_data("EEG1"), np.random.default_rng(0).normal(0, 1e-4, raw.n_times)
    >>> raw["EEG1"], raw["EEG3"] = eeg + np.roll(loop, 2), loop
    >>> cleaned = epi.mr.regress_reference(raw, "EEG3")
    >>> bool(np.std(cleaned.get_data("EEG1") - eeg) < 0.1 * np.std(eeg))
    True
    """
    regression = Regression(raw, reference, picks, max_lag)
    cleaned = (raw.copy() if copy else raw).load_data(verbose="warning")
    # In place, an error halfway would leave the recording half cleaned.
    for index in [] if copy else regression.picks + regression.references:
        name = raw.ch_names[index]
        require_finite(raw.get_data([index])[:, ~bad_samples(raw, [name])], [name], 0)
    for start, data in regression.patches():
        cleaned[regression.picks, start : start + data.shape[1]] = data
    return cleaned


def reference_rows(info: mne.Info, reference: str | Sequence[str]) -> list[int]:
    """Give the channels that ``reference`` names."""
    names = [reference] if isinstance(reference, str) else list(reference)
    if (absent := [name for name in names if name not in info["ch_names"]]) or not names:
        raise ValueError(
            f"`reference` must name channels, and there is no {listing(absent)}. "
            f"The channels are {listing(info['ch_names'], 70)}."
        )
    return [info["ch_names"].index(name) for name in dict.fromkeys(names)]


class Regression:
    """Cleans a few minutes at a time, so that the recording need never be in memory as a whole."""

    def __init__(
        self, raw: mne.io.BaseRaw, reference: str | Sequence[str], picks: Picks, max_lag: float
    ) -> None:
        if not 0 <= max_lag <= 0.5:
            raise ValueError(f"max_lag={max_lag} must be in seconds, from 0 to 0.5.")
        named = reference_rows(raw.info, reference)
        self.references = [n for n in named if raw.ch_names[n] not in raw.info["bads"]]
        self.picks = [n for n in pick(raw.info, picks) if n not in named]
        if not self.references or not self.picks:
            raise ValueError(
                f"Of the references {listing(raw.ch_names[n] for n in named)}, at least one must "
                "not be marked bad, and at least one other channel must be picked."
            )
        if left_out := [raw.ch_names[n] for n in named if n not in self.references]:
            warn(f"The references {listing(left_out)} are marked bad, and were not used.")
        self.raw, self.max_lag, self.sfreq = raw, max_lag, raw.info["sfreq"]
        self.step = max(int(self.sfreq // _RATE), 1)

    def patches(self) -> Iterator[Patch]:
        """Give the cleaned samples piece by piece."""
        for first, stop in segments(self.raw):
            # Each fit is held back until the next, which overlaps it, has read its samples.
            for start, artifact in joined(self._fits(first, stop), 0):
                yield from self._subtracted(first + start * self.step, stop, artifact)

    def _fits(self, first: int, stop: int) -> Iterator[Patch]:
        rate, rows = self.sfreq / self.step, self.references + self.picks
        count, overlap = -(-(stop - first) // self.step), round(_OVERLAP * rate)
        size = np.clip(_MOST_VALUES / len(rows), *np.multiply(_BLOCK, rate))
        edges = np.linspace(0, count, int(np.ceil(count / size)) + 1).astype(int).tolist()
        for lower, upper in pairwise(edges):
            lower = max(lower - overlap, 0)
            span = first + lower * self.step, min(first + (upper + overlap) * self.step, stop)
            yield lower, self._fit(span)

    def _fit(self, span: tuple[int, int]) -> Array:
        rate, rows, split = (
            self.sfreq / self.step,
            self.references + self.picks,
            len(self.references),
        )
        bad = np.zeros((len(rows), span[1] - span[0]), bool)
        for (start, stop), whom in zip(*bad_spans(self.raw, rows), strict=True):
            bad[whom, max(start - span[0], 0) : max(stop - span[0], 0)] = True
        slow, n_lags = read_slow(self.raw, rows, span, _RATE, bad)[0], round(self.max_lag * rate)
        reach = (n_lags + _GUARD * (self.step > 1)) * self.step

        def away_from(marked: Array) -> Array:
            return ~ndimage.maximum_filter1d(marked, 2 * reach + 1)[:: self.step]

        references, channels = np.split(slow, [split])
        sound, artifact = away_from(bad[:split].max(axis=0)), np.zeros_like(channels)
        alike: dict[bytes, list[int]] = {}  # channels with the same marks share a fit
        for number, marked in enumerate(bad[split:]):
            alike.setdefault(np.packbits(marked).tobytes(), []).append(number)
        for own in alike.values():
            unmarked, names = away_from(bad[split + own[0]]), self._names(own)
            good = sound & unmarked
            usable = (
                references[[np.ptp(row[good]) > 0 for row in references]]
                if good.any()
                else references
            )
            if good.sum() < _SHORTEST * rate or not len(usable):
                warn(
                    f"From {span[0] / self.sfreq:.1f} to {span[1] / self.sfreq:.1f} s the "
                    f"references are flat, or there are not {_SHORTEST:g} s of good data in "
                    f"{names}. That was not cleaned."
                )
                continue
            fitted = predict(bridged(usable, sound), channels[own], good, n_lags, rate)
            popped = harmed(fitted, channels[own], good, rate)
            if popped.any() and (good := good & ~popped).any():
                fitted = predict(
                    bridged(usable, sound & ~popped), channels[own], good, n_lags, rate
                )
            if good.any():
                drop_own_drift(fitted, channels[own], good, rate)
                artifact[own] = fitted
            if len(left := true_spans(unmarked & ~good)):
                times = span[0] / self.sfreq + np.array(left) / rate
                warn(
                    "A reference is marked bad, or has a wave of its own, at "
                    f"{listing(f'{a:.1f} to {b:.1f} s' for a, b in times)}. "
                    f"There {names} were not cleaned."
                )
        return artifact

    def _names(self, numbers: list[int]) -> str:
        return listing(self.raw.ch_names[self.picks[n]] for n in numbers)

    def _subtracted(self, start: int, stop: int, artifact: Array) -> Iterator[Patch]:
        size = max(_PIECE // len(self.raw.ch_names) // self.step, 4 * _GUARD)
        for lower in range(0, artifact.shape[1], size):
            upper, begin = min(lower + size, artifact.shape[1]), start + lower * self.step
            data = self.raw.get_data(self.picks, begin, min(start + upper * self.step, stop))
            piece = artifact[
                :, np.arange(lower - _GUARD, upper + _GUARD).clip(0, artifact.shape[1] - 1)
            ]
            fast = signal.resample_poly(piece, self.step, 1, axis=1, window=("kaiser", 9.0))
            yield begin, data - fast[:, _GUARD * self.step :][:, : data.shape[1]]
