"""Remove the pulse artifact (ballistocardiogram) from EEG."""

import mne
import numpy as np
from numpy.typing import ArrayLike

from mne_epidermal._beats.given import checked_beats, describe_spans
from mne_epidermal._beats.subtraction import Artifact, Subtraction
from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.bad import UNCLEANED
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.timing import annotate
from mne_epidermal._types import Verbose
from mne_epidermal.ecg import find_heartbeats as find_heartbeats  # its first home was `mr`

_PULSE = Artifact(
    rate=125.0,  # the artifact lies below 40 Hz
    before=0.25,  # beats from the EEG may be that late
    after=(0.8, 1.1),  # the artifact lasts the first, and has died away by the second
)


@public
def remove_pulse_artifact(
    raw: mne.io.BaseRaw,
    heartbeats: ArrayLike | None = None,
    *,
    picks: Picks = None,
    copy: bool = True,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove the pulse artifact, after the gradient artifact has been removed.

    One template over channels and time is fitted to all beats at once, so beats may overlap or be
    cut off by an end of the recording. Each beat's size and delay are measured across all channels
    together; further differences between beats are removed only where they exceed those of the EEG.
    Samples marked ``BAD`` have no part in the fit. Where no beats are known for more than 2.5 usual
    intervals, the samples are left as they were and annotated ``BAD_pulse``, with a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, free of the gradient artifact.
    heartbeats : array | None
        Times of the R waves in seconds from the first sample. The default is to find them as
        :func:`~mne_epidermal.ecg.find_heartbeats` does.
    picks : str | list | None
        Names, types or indices of the channels to clean. The default is all EEG and EOG channels.
    copy : bool
        If false, change ``raw`` itself.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        The recording with the picked channels cleaned, and the others as they were.

    References
    ----------
    Allen PJ, Polizzi G, Krakow K, Fish DR, Lemieux L (1998). Identification of EEG events in the MR
    scanner: the problem of pulse artifact and a method for its subtraction. NeuroImage 8(3),
    229-239. doi:10.1006/nimg.1998.0361

    Niazy RK, Beckmann CF, Iannetti GD, Brady JM, Smith SM (2005). Removal of FMRI environment
    artifacts from EEG data using optimal basis sets. NeuroImage 28(3), 720-737.
    doi:10.1016/j.neuroimage.2005.06.067

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> eeg = epi.simulation.simulate_eeg(60, n_channels=8, sfreq=250)
    >>> raw, _ = epi.simulation.add_pulse_artifact(eeg)
    >>> cleaned = epi.mr.remove_pulse_artifact(raw)
    >>> before, after = ((x.get_data("eeg") - eeg.get_data()).std() for x in (raw, cleaned))
    >>> bool(after < 0.2 * before)
    True
    """
    cleaning = pulse_patches(raw, heartbeats, pick(raw.info, picks, default=("eeg", "eog")))
    cleaned = cleaning.apply(copy)
    cleaning.annotate(cleaned)
    return cleaned


def pulse_patches(
    raw: mne.io.BaseRaw, heartbeats: ArrayLike | None, picks: list[int]
) -> "PulseCleaning":
    """Find or check the beats, and plan the cleaning."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(f"`raw` must be an MNE Raw, not {type(raw).__name__}.")
    beats = find_heartbeats(raw) if heartbeats is None else checked_beats(heartbeats, raw)
    return PulseCleaning(raw, beats, picks, _PULSE)


class PulseCleaning(Subtraction):
    """A subtraction whose gaps are of no use, since the pulse outweighs the EEG."""

    def annotate(self, raw: mne.io.BaseRaw) -> None:
        """Mark the stretches that were left as they were, and warn of them."""
        if count := len(gaps := self.gaps):
            names = [self.raw.ch_names[n] for n in self.picks]
            annotate(raw, gaps[:, 0], np.diff(gaps)[:, 0], [UNCLEANED] * count, [names] * count)
            warn(
                f"Too few heartbeats are known {describe_spans(gaps)}: the ECG is off or marked "
                f"bad, or the rhythm was lost. The pulse artifact is left there; see the "
                f"annotations {UNCLEANED}."
            )
