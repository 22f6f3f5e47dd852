"""What a user must be told of a cleaning: in warnings, in annotations, and in ``info``."""

import mne
import numpy as np

from mne_epidermal._log import listing, logger, warn
from mne_epidermal._signals.notes import write_note
from mne_epidermal._signals.timing import annotate, is_event, onsets
from mne_epidermal._types import Array, Floats
from mne_epidermal.mr._volumes.markers import is_scanners_own
from mne_epidermal.mr._volumes.runs import Run, Volumes
from mne_epidermal.mr._volumes.witness import without_mains

from .blocks import Block
from .lines import STEPS_NOTE, has_failed

_JUDGED_CHANNELS = 3  # whose majority says whether a volume failed
_SAME_CLIPPING = 0.2  # s between plateaus that get one annotation
_JUDGED_PAIRS = 6  # of volumes, to tell whether a channel carries the artifact
_REPEATS = 0.5  # correlation between volumes, above which a channel's fast part is mostly artifact
_TRIGGER_LEVELS = 8  # a channel with no more distinct values holds pulses, not artifact
_SAME_PHASE = 0.025  # s; responses this close to each other in the volume add up in the template
_NOTICEABLE_LOSS = 0.05  # of a response
_MOST_EVENTS = 5.0  # a second; more are the slices' own markers


class Findings:
    """Gathered block by block, and reported at the end."""

    def __init__(self, raw: mne.io.BaseRaw, volumes: Volumes, picks: list[int]) -> None:
        self.names, self.sfreq, self.volumes = raw.ch_names, raw.info["sfreq"], volumes
        self.steps: dict[str, dict[str, None]] = {}
        self.clipped: dict[str, list[Array]] = {}
        self.failed: set[tuple[int, int]] = set()
        self.unpicked = _unpicked_with_artifact(raw, volumes, picks)
        self.locked = _locked_events(raw, volumes)

    def sample(self, block: Block) -> Array:
        """Keep a few channels as they were, to judge the cleaning by."""
        return block.windows[:: -(-len(block.volumes) // _JUDGED_CHANNELS), :, block.period].copy()

    def add(self, block: Block, rows: list[int], steps: dict[str, Array], before: Array) -> None:
        """Take in a block that has been cleaned."""
        names = np.array(self.names)[rows]
        for step, ran in {"template": np.ones(names.size, bool), **steps}.items():
            self.steps.setdefault(step, {}).update(dict.fromkeys(names[ran].tolist()))
        channel, volume, sample = block.clipped
        for row in np.unique(channel):
            samples = (block.firsts[volume] + sample)[channel == row]
            self.clipped.setdefault(str(names[row]), []).append(samples[samples >= 0])
        after = block.windows[:: -(-len(block.volumes) // _JUDGED_CHANNELS), :, block.period]
        failed = block.for_each(
            lambda n: has_failed(before[n], after[n], self.sfreq), range(len(after))
        )
        for first in block.firsts[block.whole & (np.mean(failed, axis=0) > 0.5)]:
            self.failed.add((first + block.period.start, first + block.period.stop + 1))

    def report(self, cleaned: mne.io.BaseRaw) -> None:
        """Annotate the cleaned recording, note the steps in it, and warn."""
        everyone = self.steps["template"]
        ran = {s: "all" if own == everyone else list(own) for s, own in self.steps.items() if own}
        write_note(cleaned.info, STEPS_NOTE, ran | {"template": list(everyone)})
        logger.info("Gradient removal ran these steps: %s", ran)
        for name, parts in self.clipped.items():
            samples = np.unique(np.concatenate(parts))
            spans = _merged(np.c_[samples, samples + 1] / self.sfreq, _SAME_CLIPPING)
            _mark(cleaned, spans, "BAD_clipping", [name])
        if self.clipped:
            warn(
                f"{listing(self.clipped)} reached the amplifier's limit; see the annotations "
                "BAD_clipping."
            )
        if self.failed:
            spans = _merged(np.array(sorted(self.failed)) / self.sfreq, 2 / self.sfreq)
            _mark(cleaned, spans, "BAD_scanner", [])
            warn(
                f"{len(self.failed)} of {len(self.volumes)} volumes could not be cleaned, and are "
                "annotated BAD_scanner. Their artifact differs from the others', as after a large "
                "movement, with wrong markers, or in a sequence that is no fMRI, such as diffusion."
            )
        if others := self.volumes._others:
            _mark(cleaned, np.array(others), "BAD_scanner", [])
            times = ", ".join(f"{start:.1f} to {stop:.1f} s" for start, stop in others)
            warn(
                f"The scanner ran another sequence than fMRI from {times}. That was not cleaned, "
                "and is annotated BAD_scanner."
            )
        if self.unpicked:
            warn(
                f"{listing(self.unpicked, 64)} carry the gradient artifact too, and were not "
                "cleaned. To clean them, name them in `picks` or give them a signal's type."
            )
        for name, loss in self.locked.items():
            warn(
                f"The events {name!r} keep step with the volumes, so up to {loss:.0%} of the "
                "response to them is taken for artifact and removed."
            )


def _merged(spans: Floats, gap: float) -> Floats:
    apart = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > gap)
    return np.c_[spans[np.r_[0, apart + 1], 0], spans[np.r_[apart, -1], 1]]


def _mark(raw: mne.io.BaseRaw, spans: Floats, name: str, channels: list[str]) -> None:
    starts, stops = spans.clip(0, raw.n_times / raw.info["sfreq"]).T
    annotate(raw, starts, stops - starts, [name] * starts.size, [channels] * starts.size)


def _unpicked_with_artifact(raw: mne.io.BaseRaw, volumes: Volumes, picks: list[int]) -> list[str]:
    """Name the other channels whose fast part repeats from volume to volume."""
    kinds, sfreq = raw.get_channel_types(), raw.info["sfreq"]
    others = [n for n, kind in enumerate(kinds) if n not in picks and kind != "stim"]
    run = max(volumes._runs, key=lambda own: own.onsets.size)
    length = int(np.diff(run.aligned).min(initial=run.tr) * sfreq)
    ticks = run.aligned * sfreq
    ticks = ticks[(ticks >= 0) & (ticks + length < min(run.stop * sfreq + 1, raw.n_times))]
    if not others or ticks.size < 2:
        return []
    # Volumes that begin at the same fraction of a sample match without being shifted.
    ticks = ticks[np.argsort(ticks - np.round(ticks), kind="stable")]
    correlations, n_levels = [], np.zeros(len(others))
    for number in range(0, ticks.size - 1, -(-ticks.size // _JUDGED_PAIRS)):
        firsts = np.round(ticks[number : number + 2]).astype(int).tolist()
        pair = np.nan_to_num([raw.get_data(others, first, first + length) for first in firsts])
        n_levels = np.maximum(n_levels, [np.unique(row).size for row in pair[0]])
        one, other = without_mains(np.diff(pair), sfreq)
        power = np.vecdot(one, one) + np.vecdot(other, other) + np.finfo(float).tiny
        correlations.append(2 * np.vecdot(one, other) / power)
    carries = (np.median(correlations, axis=0) > _REPEATS) & (n_levels > _TRIGGER_LEVELS)
    return [raw.ch_names[n] for n in np.array(others)[carries]]


def _locked_events(raw: mne.io.BaseRaw, volumes: Volumes) -> dict[str, float]:
    """Give the events whose response gets into the template, and the share of it that does."""
    found, texts, times = {}, raw.annotations.description, onsets(raw)
    for name in filter(is_event, map(str, np.unique(texts))):
        if not is_scanners_own(name) and all(name != run.marker for run in volumes._runs):
            loss = max(_share_in_template(times[texts == name], run) for run in volumes._runs)
            if loss > _NOTICEABLE_LOSS:
                found[name] = min(loss, 1.0)
    return found


def _share_in_template(events: Floats, run: Run) -> float:
    """Give the share of volumes with an event where a typical one falls, less chance."""
    events = events[(events >= run.onsets[0] - _SAME_PHASE) & (events < run.stop)]
    if not 2 < events.size < _MOST_EVENTS * (run.stop - run.start):
        return 0.0
    volume = np.searchsorted(run.onsets, events + _SAME_PHASE, "right") - 1
    phases = np.sort(events - run.onsets[volume])
    alike = np.diff(np.searchsorted(phases, phases[:, None] + [-_SAME_PHASE, _SAME_PHASE])) - 1
    chance = (events.size - 1) * 2 * _SAME_PHASE / run.tr
    typical = np.median(alike)
    if typical < max(chance + 2 * np.sqrt(chance), 2):  # as a Poisson count may be by luck
        return 0.0
    return float((typical + 1 - chance) / run.onsets.size)
