"""Take the heart out of EMG."""

import mne
from numpy.typing import ArrayLike

from mne_epidermal._beats.given import checked_beats, describe_spans
from mne_epidermal._beats.subtraction import FEWEST_BEATS, Artifact, Subtraction
from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._types import Verbose

from ._find.heartbeats import search_leads, unmarked_gaps

_ECG = Artifact(
    rate=300.0,  # a QRS complex has next to nothing above 100 Hz
    before=0.3,  # the P wave
    after=(0.55, 0.55),  # the T wave
    in_muscle=True,
)


@public
def remove_ecg(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    copy: bool = True,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Take the heart out of EMG from the trunk, with or without an ECG channel.

    The recording's own mean beat is subtracted at every heartbeat, in that beat's size and at its
    exact time. Unlike a high-pass or a gate, this keeps the EMG under the beat. Samples marked
    ``BAD`` have no part in the fit. Where no beats are known, the samples stay as they were, with a
    warning; so does a whole recording in which no heart shows.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, best before it is filtered, and always before it is rectified.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them in the
        good ECG channels, and in the good EMG channels where there is no ECG or it is off.
    picks : str | list | None
        Names, types or indices of the channels to clean. The default is the good EMG channels.
    copy : bool
        If false, change ``raw`` itself.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording with the picked channels cleaned, and the others as they were.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> emg = epi.simulation.simulate_emg([0.2] * 30_000, n_channels=4, sfreq=1000)
    >>> raw, _ = epi.simulation.add_ecg(emg)
    >>> cleaned = epi.ecg.remove_ecg(raw)
    >>> before, after = ((x.get_data() - emg.get_data()).std() for x in (raw, cleaned))
    >>> bool(after < 0.2 * before)
    True
    """
    chosen = pick(raw.info, picks, default=("emg",), bads=False)
    if heartbeats is not None:
        beats = checked_beats(heartbeats, raw)
    else:
        sources = [
            n
            for n, kind in enumerate(raw.get_channel_types())
            if kind in ("ecg", "emg") and raw.ch_names[n] not in raw.info["bads"]
        ] or chosen
        beats = search_leads(raw, sources)
        if beats.size < FEWEST_BEATS:
            warn(
                f"No heartbeat was found in {listing(raw.ch_names[n] for n in sources)}, or fewer "
                f"than {FEWEST_BEATS}, so nothing was removed. If you see the heart there, pass "
                "`heartbeats`."
            )
            return raw.copy() if copy else raw
    subtraction = Subtraction(raw, beats, chosen, _ECG)
    cleaned = subtraction.apply(copy)
    # Not marked bad: the gaps are mostly strong contractions, beside which the heart is small.
    if (gaps := unmarked_gaps(raw, chosen, subtraction.gaps)).size:
        warn(
            f"Too few heartbeats are known {describe_spans(gaps)}, so the heart is left in the EMG "
            "there. A contraction may hide it; an ECG channel would show it."
        )
    return cleaned
