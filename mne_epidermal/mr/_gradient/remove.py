"""Remove the gradient artifact from a recording."""

from collections.abc import Iterator
from typing import Literal

import mne
import numpy as np
from scipy import ndimage

from mne_epidermal._log import listing, logger, warn
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.slow import require_finite
from mne_epidermal._signals.timing import annotate, true_spans
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.find import search_volumes
from mne_epidermal.mr._volumes.runs import Run, Volumes

from .shift import MARGIN, Shifter, shift
from .template import remove_adaptive

Method = Literal["adaptive", "average"]
Patch = tuple[int, Floats]  # a first sample, and the cleaned channels from there on
_MOST_VALUES = 50_000_000  # in one block of volumes: 200 MB
_MOST_VOLUMES = 400
_RINGING = 0.05  # s at each end of a run in which a volume has no neighbour to be like


def remove_gradient_artifact(
    raw: mne.io.BaseRaw,
    volumes: Volumes | None = None,
    *,
    picks: Picks = None,
    method: Method = "adaptive",
    window: int = 25,
    copy: bool = True,
) -> mne.io.BaseRaw:
    """Remove the artifact of the scanner's gradients from EEG, ECG, EOG and EMG.

    Parameters
    ----------
    raw : mne.io.Raw
        As recorded: neither resampled nor filtered.
    volumes : Volumes | None
        From :func:`find_volumes` on the same recording, which is called if need be.
    picks : str | list | None
        The default is all EEG, ECG, EOG and EMG channels, the bad ones too.
    method : "adaptive" | "average"
        ``"adaptive"`` models slices, gradient axes and movement (see the manual). ``"average"`` is
        the classic sliding average of Allen et al. 2000, aligned to a fraction of a sample.
    window : int
        Volumes in the sliding average. The adaptive method does not use it.
    copy : bool
        If false, change ``raw`` itself.

    Returns
    -------
    raw : mne.io.Raw
        Samples outside the scan are as they were. Where a channel was at the amplifier's limit,
        it is annotated ``BAD_clipping``.
    """
    chosen = pick(raw.info, picks)
    cleaning = GradientCleaning(raw, volumes, chosen, method, window)
    cleaned = (raw.copy() if copy else raw).load_data(verbose="warning")
    # In place, an error halfway would leave the recording half cleaned.
    for index in [] if copy else chosen:
        require_finite(raw.get_data([index]), [raw.ch_names[index]], 0)
    rows = slice(None) if chosen == list(range(len(raw.ch_names))) else chosen
    for start, data in cleaning.patches():
        cleaned[rows, start : start + data.shape[1]] = data
    cleaning.annotate(cleaned)
    return cleaned


class GradientCleaning:
    """Cleans block by block, so that the recording need never be in memory as a whole."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        volumes: Volumes | None,
        picks: list[int],
        method: str,
        window: int,
    ) -> None:
        if method not in ("adaptive", "average"):
            raise ValueError(f"`method` must be 'adaptive' or 'average', not {method!r}.")
        if window < 2:
            raise ValueError(f"`window` must be at least 2 volumes, not {window}.")
        if volumes is None:
            volumes = search_volumes(raw)
            for repair in volumes.repairs:
                logger.info("Timing: %s", repair)
        if not isinstance(volumes, Volumes):
            raise TypeError(
                f"`volumes` must come from find_volumes, not be a {type(volumes).__name__}."
            )
        self.sfreq = raw.info["sfreq"]
        if abs(volumes._first_time - raw.first_time) > 0.5 / self.sfreq or (
            volumes.onsets[-1] > raw.times[-1] + 1 / self.sfreq
        ):
            raise ValueError(
                "`volumes` were found before this recording was cropped. Find them again."
            )
        self.raw, self.volumes, self.picks, self.method, self.window = (
            raw,
            volumes,
            picks,
            method,
            window,
        )
        self.names = [raw.ch_names[index] for index in picks]
        self._clipped: dict[str, list[Array]] = {}

    def patches(self) -> Iterator[Patch]:
        """Give the cleaned samples; a later patch may rewrite the end of an earlier one."""
        for run in self.volumes._runs:
            yield from self._clean_run(run)

    def annotate(self, raw: mne.io.BaseRaw) -> None:
        """Mark the clipping that was met."""
        for name, parts in self._clipped.items():
            spans = np.concatenate(parts)
            apart = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > 0.2 * self.sfreq)
            starts, stops = spans[np.r_[0, apart + 1], 0], spans[np.r_[apart, -1], 1]
            count = starts.size
            annotate(
                raw,
                starts / self.sfreq,
                (stops - starts) / self.sfreq,
                ["BAD_clipping"] * count,
                [[name]] * count,
            )
        if self._clipped:
            warn(
                f"{listing(self._clipped)} reached the amplifier's limit; see the annotations "
                "BAD_clipping."
            )

    def _read(self, start: int, stop: int) -> Floats:
        """Read samples, repeating the first and the last beyond the recording's ends."""
        first, last = max(start, 0), min(stop, self.raw.n_times)
        if first >= last:
            return np.empty((len(self.picks), 0))
        data = self.raw.get_data(self.picks, first, last)
        return (
            data
            if (first, last) == (start, stop)
            else np.pad(data, [(0, 0), (first - start, stop - last)], "edge")
        )

    def _clean_run(self, run: Run) -> Iterator[Patch]:
        # Volumes are cut where their artifact begins, even if the trigger comes a little later.
        period, ticks = run.tr * self.sfreq, run.onsets * self.sfreq - round(run.lead * self.sfreq)
        start, stop = (
            round(run.start * self.sfreq),
            min(round(run.stop * self.sfreq), self.raw.n_times),
        )
        if 0 < ticks[0] - start < 3:
            ticks -= np.ceil(ticks[0] - start)
        while round(ticks[0]) > start:
            ticks = np.concatenate([[ticks[0] - period], ticks])
        ends = np.append(np.round(ticks[1:]).astype(int), stop)
        length = int(np.max(ends - np.round(ticks))) + 1
        most = int(np.clip(_MOST_VALUES // (len(self.picks) * length), 12, _MOST_VOLUMES))
        ringing = round(_RINGING * self.sfreq)
        before, after = self._read(start - 4 * ringing, start), self._read(stop, stop + 4 * ringing)
        head, tail = np.empty((2, len(self.picks), 0))
        for numbers in np.array_split(np.arange(ticks.size), -(-ticks.size // most)):
            for first, data in self._clean_block(
                ticks[numbers], ends[numbers], period, length, start
            ):
                head = (
                    head
                    if head.shape[1] >= 4 * ringing
                    else np.hstack([head, data[:, : 4 * ringing]])
                )
                tail = np.hstack([tail, data[:, -4 * ringing :]])[:, -4 * ringing :]
                yield first, data
        if self.method == "adaptive":
            for edge, left, right in ((start, before, head), (stop, tail, after)):
                if ringing < edge < self.raw.n_times - ringing:
                    yield (
                        edge - ringing,
                        _mend_edge(np.hstack([left, right]), left.shape[1], ringing),
                    )

    def _clean_block(
        self, ticks: Floats, ends: Array, period: float, length: int, start: int
    ) -> Iterator[Patch]:
        firsts = np.round(ticks).astype(int)
        shifter = Shifter(ticks - firsts, length)
        present = np.column_stack(
            [np.maximum(start - firsts, 0), np.minimum(ends[-1] - firsts, length)]
        )
        present[:, 1] = np.where(present[:, 1] >= int(period), length, present[:, 1])
        volumes = np.empty((len(self.picks), ticks.size, shifter.width), np.float32)
        offsets = np.empty((ticks.size, len(self.picks), 1))
        limits = np.empty((2, len(self.picks), ticks.size))
        for number, first in enumerate(firsts):
            data = self._read(first - MARGIN, first - MARGIN + shifter.width)
            core = data[
                :, MARGIN + present[number, 0] : MARGIN + min(present[number, 1], int(period))
            ]
            offsets[number, :, 0] = core.mean(axis=1)
            limits[:, :, number] = data.min(axis=1), data.max(axis=1)
            if not np.isfinite(limits[:, :, number]).all():
                require_finite(data, self.names, max(first, 0) / self.sfreq)
            np.subtract(data, offsets[number], out=volumes[:, number], casting="unsafe")
        clipped = self._find_clipping(volumes[..., shifter.core], offsets, limits, firsts, ends)
        # In units of each channel's range, single precision neither underflows nor favours one.
        scale = np.ptp(limits, axis=(0, 2))[:, None] / 1e3
        scale[scale == 0] = 1
        volumes /= scale[..., None].astype(np.float32)
        if self.method == "average":
            cleaned = _sliding_average(
                volumes, shifter, present[:, 1] - present[:, 0] == length, self.window
            )
        else:
            cleaned = remove_adaptive(volumes, shifter, period, present, clipped, self.sfreq)
        for number, (first, end) in enumerate(zip(firsts, ends, strict=True)):
            skipped = present[number, 0]
            data = cleaned[:, number, skipped : end - first] * scale
            data += offsets[number]
            yield int(first + skipped), data

    def _find_clipping(
        self, cores: Array, offsets: Floats, limits: Floats, firsts: Array, ends: Array
    ) -> Array:
        """Note plateaus at a channel's extremes, and give their (channel, volume, sample)."""
        found = [np.empty((3, 0), int)]
        for row, name in enumerate(self.names):
            extremes = limits[0, row].min(), limits[1, row].max()
            hits = []
            for side, extreme in enumerate(extremes if extremes[0] < extremes[1] else ()):
                numbers = np.flatnonzero(limits[side, row] == extreme)
                at_limit = cores[row, numbers] == (extreme - offsets[numbers, row]).astype(
                    np.float32
                )
                at_limit &= np.arange(cores.shape[2]) < (ends - firsts)[numbers, None]
                # A peak that merely recurs is one sample wide, or rarely two.
                if np.sum(at_limit[:, 1:] & at_limit[:, :-1]) >= 3 or at_limit.sum() >= 20:
                    volume, sample = np.nonzero(at_limit)
                    hits.append(np.array([np.full(sample.size, row), numbers[volume], sample]))
            if hits:
                found += hits
                samples = np.unique(np.concatenate([firsts[hit[1]] + hit[2] for hit in hits]))
                samples = samples[samples >= 0]
                self._clipped.setdefault(name, []).append(np.column_stack([samples, samples + 1]))
        return np.hstack(found)


def _sliding_average(volumes: Array, shifter: Shifter, whole: Array, window: int) -> Array:
    """Subtract from each volume the mean of the ``window`` whole volumes nearest to it."""
    usable = np.flatnonzero(whole)
    weights = np.zeros((whole.size, whole.size), np.float32)
    for number, row in enumerate(weights):
        nearest = usable[np.argsort(np.abs(usable - number), kind="stable")[:window]]
        row[nearest] = 1 / nearest.size
    for channel in volumes:
        aligned = shift(channel * shifter.fade, shifter.fractions)
        channel -= shift(weights @ aligned, -shifter.fractions)
    return volumes[..., shifter.core]


def _mend_edge(data: Floats, edge: int, reach: int) -> Floats:
    """Bridge the amplifier's ringing at the start or end of a run, where it is plain to see."""
    zone = slice(edge - reach, edge + reach)
    calm = np.r_[: zone.start, zone.stop : data.shape[1]]
    for row in data:
        rough = np.abs(row - ndimage.median_filter(row, 2 * (reach // 2) + 1, mode="nearest"))
        usual = np.sqrt(np.mean(rough[calm] ** 2))
        if rough[zone].max() > 8 * usual > 0:
            loud = ndimage.maximum_filter1d(rough[zone] > 3 * usual, reach // 10 * 2 + 1)
            spans = true_spans(ndimage.minimum_filter1d(loud, reach // 12 * 2 + 1))
            peak = rough[zone].argmax()
            first, stop = next(span for span in spans if span[0] <= peak < span[1]) + zone.start
            row[first:stop] = np.linspace(row[first - 1], row[stop], stop - first + 2)[1:-1]
    return data[:, zone]
