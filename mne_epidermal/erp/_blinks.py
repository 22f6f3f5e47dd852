"""Blinks as independent components of the continuous EEG."""

import warnings
from collections.abc import Sequence

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from mne_epidermal._log import listing, warn
from mne_epidermal._public import public
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import bad_samples, segments, set_info
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Floats, Verbose

from ._bridge import read_bridged
from ._measure import correlation

_BAND = (1.0, 30.0)  # Hz; slower drift would use up the components
_RATE = 100.0  # Hz
_SHORTEST_PIECE = 5.0  # s, more than the filter's length
_SHORTEST = 30.0  # s in all, which hold a few blinks
_MOST_COMPONENTS = 20  # blinks are among the largest
_FEW_CHANNELS = 8  # with fewer, a component is a mixture of eye and brain
_FOREHEAD = ("fp1", "fp2", "fpz", "af7", "af8")
_LIKE_THE_EYES = 0.5  # correlation
_SMALLEST = 50e-6  # V that a blink reaches in some channel
_PEAKED = 1.0  # excess kurtosis; blinks are peaks on a quiet line, and EEG has about none


@public
def fit_blink_ica(
    raw: mne.io.BaseRaw,
    *,
    eog: str | Sequence[str] | None = None,
    seed: int = 0,
    verbose: Verbose = None,
) -> ICA:
    """Fit MNE's ICA to the good EEG and EOG, and mark the components that are blinks.

    It is fitted from 1 to 30 Hz, without the stretches marked ``BAD``. Of the components that
    have peaks of 50 µV, the one most like each channel near the eyes is a blink, if they correlate
    by 0.5 or more. A warning says so if there is none, or if the channels are too few to part eye
    from brain.

    Parameters
    ----------
    raw : mne.io.Raw
        The continuous EEG, half a minute or more. It is not changed.
    eog : str | list of str | None
        The channels that show the blinks. The default is the EOG channels, or else Fp1, Fp2, Fpz,
        AF7 and AF8. EEG channels are averaged into one.
    seed : int
        For FastICA's start; the same seed gives the same result.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    ica : mne.preprocessing.ICA
        With the blinks in ``exclude``, which you may edit, for :func:`oddball_epochs`.
        :func:`~mne_epidermal.viz.plot_blink_components` draws them.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.simulate_oddball(100, n_channels=12, sfreq=250)
    >>> ica = epi.erp.fit_blink_ica(raw)
    >>> len(ica.exclude)
    1
    >>> epochs = epi.erp.oddball_epochs(raw, "target", "standard", ica=ica)
    """
    chosen, eyes = pick(raw.info, default=("eeg", "eog"), bads=False), _eyes(raw.info, eog)
    data, rate = _read(raw, chosen + eyes)
    data, blinks = data[: len(chosen)], data[len(chosen) :]
    if set(raw.get_channel_types(eyes)) == {"eeg"}:
        blinks = blinks.mean(axis=0, keepdims=True)  # blinks add up, and what is local does not
    alive = np.ptp(data, axis=1) > 0
    info = mne.pick_info(raw.info, np.array(chosen)[alive])
    set_info(info, sfreq=rate, highpass=_BAND[0], lowpass=_BAND[1])
    scaled = data[alive] / data[alive].std(axis=1, keepdims=True)
    rank = int(np.sum(np.linalg.eigvalsh(scaled @ scaled.T / scaled.shape[1]) > 1e-6))
    if rank < 3:
        raise ValueError(f"ICA needs three or more independent channels, not {rank}. Use `eog`.")
    if rank < _FEW_CHANNELS:
        warn(
            f"With {rank} independent channels, ICA removes some of the brain's signal with the "
            "blinks. Compare the amplitudes with those after rejection alone."
        )
    filtered = mne.io.RawArray(data[alive], info, verbose="error")
    ica = ICA(min(rank, _MOST_COMPONENTS), max_iter=60, random_state=seed, verbose="error")
    with warnings.catch_warnings():
        # Components that are nearly Gaussian never settle; a blink's does within a few steps.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(filtered, picks="all", verbose="error")
    sources = ica.get_sources(filtered).get_data()
    likeness = np.nan_to_num(np.abs([correlation(sources, own) for own in blinks]))
    likeness *= stats.kurtosis(sources, axis=1) >= _PEAKED
    if set(channel_units(info)) == {"V"}:
        weights = np.abs(ica.get_components() * ica.pre_whitener_).max(axis=0)
        likeness *= weights * np.abs(sources).max(axis=1) >= _SMALLEST
    ica.exclude = sorted({int(own.argmax()) for own in likeness if own.max() >= _LIKE_THE_EYES})
    ica.labels_["eog"] = list(ica.exclude)
    if not ica.exclude:
        names = listing(raw.ch_names[n] for n in eyes)
        warn(f"No component looks like blinks at {names}, so ICA removes nothing.")
    return ica


def _eyes(info: mne.Info, eog: str | Sequence[str] | None) -> list[int]:
    if eog is not None:
        named = pick(info, eog, bads=False)
        if bad := [info["ch_names"][n] for n in named if info["ch_names"][n] in info["bads"]]:
            raise ValueError(f"{listing(bad)} should show the blinks, but are marked bad.")
        return named
    good, kinds = pick(info, default=("eeg", "eog"), bads=False), info.get_channel_types()
    forehead = [n for n in good if info["ch_names"][n].lower() in _FOREHEAD]
    if not (found := [n for n in good if kinds[n] == "eog"] or forehead):
        raise ValueError(
            "To recognise blinks, ICA needs a good EOG channel, or Fp1, Fp2, Fpz, AF7 or AF8. Name "
            "the channels nearest the eyes with `eog` (in a study file, with `ica`)."
        )
    return found


def _read(raw: mne.io.BaseRaw, picks: list[int]) -> tuple[Floats, float]:
    """Give the good samples in ``_BAND``, joined, and their rate."""
    sfreq, step = raw.info["sfreq"], max(int(raw.info["sfreq"] // _RATE), 1)
    usable, parts = ~bad_samples(raw, [raw.ch_names[n] for n in picks]), []
    for start, stop in segments(raw):
        if stop - start >= _SHORTEST_PIECE * sfreq:
            slow = read_bridged(raw, picks, (start, stop), usable, step, 0)
            slow = mne.filter.filter_data(slow, sfreq / step, *_BAND, copy=False, verbose="error")
            parts.append(slow[:, usable[start:stop:step]])
    if (seconds := sum(part.shape[1] for part in parts) * step / sfreq) < _SHORTEST:
        raise ValueError(f"ICA needs {_SHORTEST:g} s free of BAD marks; there are {seconds:.0f}.")
    return np.hstack(parts), sfreq / step


def remove_components(epochs: mne.BaseEpochs, ica: ICA) -> None:
    """Subtract the excluded components in place, from epochs that have no baseline yet."""
    good = [epochs.ch_names[n] for n in pick(epochs.info, "all", bads=False)]
    if lost := [name for name in ica.ch_names if name not in good]:
        raise ValueError(
            f"The ICA has {listing(lost)}, which are bad or absent here. Fit it again."
        )
    eeg = [epochs.ch_names[n] for n in pick(epochs.info, "eeg", bads=False)]
    if left := [n for n in eeg if n not in ica.ch_names and np.ptp(epochs.get_data([n]))]:
        raise ValueError(f"The ICA lacks {listing(left)}, which would keep their blinks.")
    ica.apply(epochs, verbose="warning")
