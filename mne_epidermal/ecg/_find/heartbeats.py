"""Find heartbeats in the best source for each stretch, and say where there are none."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._beats.given import describe_spans
from mne_epidermal._beats.rhythm import (
    GAP,
    MISSED_BEAT,
    SHORTEST_RR,
    find_gaps,
    name_irregularity,
    nearby,
)
from mne_epidermal._log import listing, logger, warn
from mne_epidermal._public import public
from mne_epidermal._signals.bad import bad_spans
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import segments
from mne_epidermal._types import Array, Floats, Verbose

from .from_eeg import learn_pulse
from .leads import FEWEST_BEATS, delay_of, fill, from_leads
from .matching import CLEAR_SNR

_SHORTEST_SPAN = 3.0  # s; less holds too few beats to tell them from noise
_CONTEXT = 30.0  # s of EEG searched on each side of a gap, to compare its beats with the ECG's
_SLOW_RR = 1.4  # s; 43 a minute is rarer than bigeminy whose early beats leave no pulse
_DOUBLED = (1.88, 2.12)  # usual intervals; a sinus rhythm with one beat missing
_MANY_MISSED = 0.05  # of the intervals


@public
def find_heartbeats(raw: mne.io.BaseRaw, *, picks: Picks = None, verbose: Verbose = None) -> Floats:
    """Find heartbeats in an ECG, in EMG from the trunk, or in EEG from a scanner.

    Beats are told by their correlation with the recording's own typical beat and by their rhythm,
    so neither the polarity nor a T wave that the magnetic field has raised matters. Ectopic and
    paced beats, bigeminy, fibrillation and a complex that changes its shape are followed.

    Where the best ECG lead is off or noisy, the beats come from another lead or from the pulse
    artifact in the EEG, on the first lead's timing. Where nothing shows them there are none, with a
    warning. Stretches marked ``BAD`` give no beats.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, free of the gradient artifact if it is from a scanner.
    picks : str | list | None
        Names, types or indices of the channels to search. Those of type EEG are searched for the
        pulse artifact; those of type EMG are mixed into one lead; any others are taken as ECG
        leads. The default is the good ECG and EEG channels, or without any, the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    heartbeats : ndarray, shape (n_beats,)
        Times of the R waves in seconds from the first sample. From EEG alone they are 0.21 s before
        the artifact's peak, so they differ from the R waves by a constant.

    References
    ----------
    Allen PJ, Polizzi G, Krakow K, Fish DR, Lemieux L (1998). Identification of EEG events in the MR
    scanner: the problem of pulse artifact and a method for its subtraction. NeuroImage 8(3),
    229-239. doi:10.1006/nimg.1998.0361

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> eeg = epi.simulation.simulate_eeg(30, n_channels=4, sfreq=250)
    >>> raw, true_beats = epi.simulation.add_pulse_artifact(eeg)
    >>> epi.ecg.find_heartbeats(raw).size == true_beats.size
    True
    """
    beats = _search(raw, picks)
    gaps = _open_gaps(raw, beats, _sources(raw, picks)[2], GAP)
    if gaps.size:
        warn(
            f"No heartbeat was found {describe_spans(gaps)}. The ECG lead may be off there, or the "
            "signal too poor for an irregular rhythm."
        )
    return beats


def _search(raw: mne.io.BaseRaw, picks: Picks = None) -> Floats:
    """Give the beats in seconds. Warn of doubts about them, but not of gaps."""
    leads, eeg, chosen = _sources(raw, picks)
    sfreq = raw.info["sfreq"]
    spans = _spans(raw)
    beats = from_leads(raw, leads, spans)
    from_eeg = bool(eeg) and beats.size < FEWEST_BEATS
    if from_eeg:
        beats = _from_eeg_alone(raw, eeg, spans)
        if leads and beats.size >= FEWEST_BEATS:
            warn(
                f"The ECG in {listing(raw.ch_names[n] for n in leads)} shows no heartbeat, so the "
                "beats were taken from the pulse artifact in the EEG."
            )
    elif eeg:
        beats = _filled_from_eeg(raw, eeg, spans, beats)
    if beats.size < FEWEST_BEATS:
        raise ValueError(
            f"No heartbeat was found in {listing(raw.ch_names[n] for n in chosen)}. Remove the "
            "gradient artifact first, or choose an ECG channel with `picks`. Without an ECG, a "
            "faint pulse or a fast, irregular rhythm (fibrillation) may be the reason."
        )
    intervals = np.diff(beats)
    ratios = intervals / nearby(intervals, 25)
    is_doubled = (ratios > _DOUBLED[0]) & (ratios < _DOUBLED[1])
    bad = np.sort(bad_spans(raw, chosen)[0] / sfreq, axis=0)
    is_marked = np.searchsorted(bad[:, 0], beats[1:]) > np.searchsorted(bad[:, 1], beats[:-1])
    doubled = np.sum(is_doubled & ~is_marked)
    name = name_irregularity(beats)
    # With every third beat missed, an even rhythm looks like bigeminy; only an ECG can tell.
    if doubled > max(_MANY_MISSED * beats.size, 1) and (
        name is None or (from_eeg and name == "bigeminy")
    ):
        warn(
            f"{doubled} of {intervals.size} intervals between heartbeats are twice the usual one: "
            "beats were missed there, or the rhythm is irregular (bigeminy, dropped beats)."
        )
    elif name:
        logger.info(f"The heart's rhythm is irregular, as in {name}.")
    return beats


def search_leads(raw: mne.io.BaseRaw, picks: list[int]) -> Floats:
    """Give the beats in ECG and EMG channels, if any, without a word."""
    return from_leads(raw, picks, _spans(raw))


def unmarked_gaps(raw: mne.io.BaseRaw, picks: list[int], gaps: Floats) -> Floats:
    """Give the parts of (gap, 2), in seconds, that are not marked bad and could hold a beat."""
    spans = np.round(gaps * raw.info["sfreq"]).astype(int).tolist()
    parts = np.reshape(_good_spans(raw, picks, spans), (-1, 2)) / raw.info["sfreq"]
    return parts[parts[:, 1] - parts[:, 0] > SHORTEST_RR]


def _spans(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    return [(a, b) for a, b in segments(raw) if b - a >= _SHORTEST_SPAN * raw.info["sfreq"]]


def _sources(raw: mne.io.BaseRaw, picks: Picks) -> tuple[list[int], list[int], list[int]]:
    """Give the ECG leads or the EMG, the EEG channels, and both."""
    types = raw.get_channel_types()
    chosen = pick(raw.info, picks, default=("ecg", "eeg", "emg"), bads=False)
    if picks is None:
        chosen = [n for n in chosen if types[n] != "emg"] or chosen
    return (
        [n for n in chosen if types[n] != "eeg"],
        [n for n in chosen if types[n] == "eeg"],
        chosen,
    )


def _unmarked(raw: mne.io.BaseRaw, picks: Sequence[int], span: Sequence[int]) -> list[Array]:
    """Give the parts of a span of samples in which not all of ``picks`` are marked bad."""
    bad, whom = bad_spans(raw, picks)
    parts, start = [], span[0]
    for first, stop in bad[whom.all(axis=1) & (bad[:, 1] > span[0]) & (bad[:, 0] < span[1])]:
        parts.append((start, first))
        start = max(start, stop)
    return [np.array(part) for part in [*parts, (start, span[1])] if part[1] > part[0]]


def _open_gaps(raw: mne.io.BaseRaw, beats: Floats, picks: list[int], longest: float) -> Floats:
    """Give the stretches (gap, 2) without beats, in seconds, that no bad mark explains."""
    sfreq, gaps = raw.info["sfreq"], []
    for span in np.array(segments(raw)) / sfreq:
        for before, after, usual in find_gaps(beats, tuple(span), longest):
            samples = np.round(np.clip([before, after], *span) * sfreq).astype(int)
            parts = [part / sfreq for part in _unmarked(raw, picks, samples.tolist())]
            gaps += [part for part in parts if part[1] - part[0] > (longest - 1) * usual]
    return np.reshape(gaps, (-1, 2))


def _good_spans(
    raw: mne.io.BaseRaw, eeg: list[int], spans: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    return [(int(a), int(b)) for span in spans for a, b in _unmarked(raw, eeg, span)]


def _filled_from_eeg(
    raw: mne.io.BaseRaw, eeg: list[int], spans: list[tuple[int, int]], beats: Floats
) -> Floats:
    """Fill the ECG's gaps from the EEG, if that shows the same beats where both can be read."""
    gaps = _open_gaps(raw, beats, eeg, MISSED_BEAT)
    if not gaps.size or not (pattern := learn_pulse(raw, eeg, _good_spans(raw, eeg, spans))):
        return beats
    wanted = np.r_[gaps, np.full((1, 2), np.median(beats))] + np.array([-_CONTEXT, _CONTEXT])
    wanted = np.sort(wanted * raw.info["sfreq"], axis=0).astype(int)
    apart = np.flatnonzero(wanted[1:, 0] > wanted[:-1, 1])
    wanted = np.c_[wanted[np.r_[0, apart + 1], 0], wanted[np.r_[apart, -1], 1]]
    parts = [(max(a, start), min(b, stop)) for start, stop in spans for a, b in wanted]
    shortest = _SHORTEST_SPAN * raw.info["sfreq"]
    others = pattern.find(raw, [(a, b) for a, b in parts if b - a >= shortest])[0]
    if (delay := delay_of(beats, others)) is None:
        warn(
            "The heartbeats in the ECG are not those that the EEG shows, and only the ECG's were "
            "taken. Look at the ECG; if it is off, find the beats with `picks='eeg'`."
        )
        return beats
    filled = fill(beats, others - delay, gaps)
    if filled.size > beats.size:
        logger.info(f"{filled.size - beats.size} heartbeats that the ECG lacks are from the EEG.")
    return filled


def _from_eeg_alone(raw: mne.io.BaseRaw, eeg: list[int], spans: list[tuple[int, int]]) -> Floats:
    if not (pattern := learn_pulse(raw, eeg, _good_spans(raw, eeg, spans))):
        return np.empty(0)
    beats, snr = pattern.find(raw, spans)
    if beats.size < FEWEST_BEATS:
        return beats
    if np.median(snr) < CLEAR_SNR:
        name = name_irregularity(beats)
        warn(
            f"The pulse is faint in the EEG ({np.median(snr):.1f} times the noise), so beats may "
            "be missed or misplaced "
            + (
                f"in this irregular rhythm, as of {name}."
                if name
                else "if the rhythm is irregular."
            )
        )
    elif (interval := np.median(np.diff(beats))) > _SLOW_RR:
        warn(
            f"The EEG shows only {60 / interval:.0f} heartbeats a minute. If the rhythm is "
            "bigeminy, the early beats were missed."
        )
    return beats
