"""The indices of fatigue that need EMG alone."""

from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.filters import without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.spectra import Phases, mean_frequency, median_frequency, spectrum
from mne_epidermal._types import Verbose
from mne_epidermal.emg import find_contractions

INDICES = ["mean_frequency", "median_frequency", "rms", "dimitrov"]
_BAND = (8, 500)  # Hz, as Dimitrov et al. 2006


@public
def contraction_indices(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    max_duration: float = 10.0,
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the classic indices of fatigue in each contraction, between 8 and 500 Hz.

    Parameters
    ----------
    raw : mne.io.Raw
        The EMG. Remove any mains first, with :func:`~mne_epidermal.emg.filter_emg`.
    contractions : mne.Annotations | None
        When the muscle was active. The default is to call
        :func:`~mne_epidermal.emg.find_contractions`.
    max_duration : float
        A contraction of more seconds is cut into equal parts, so that one long hold has a trend.
    picks : str | list | None
        The channels, by name, type or index. The default is the good EMG channels.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    indices : DataFrame
        A row for each channel and contraction: ``channel``, ``onset`` (s from the first sample),
        ``duration``, ``mean_frequency`` and ``median_frequency`` (Hz), ``rms``, and ``dimitrov``,
        the spectral moment of order -1 over that of order 5 (Hz^-6), which rises with fatigue.

    References
    ----------
    Dimitrov GV, Arabadzhiev TI, Mileva KN, Bowtell JL, Crichton N, Dimitrova NA (2006). Muscle
    fatigue during dynamic contractions assessed by new spectral indices. Medicine and Science in
    Sports and Exercise 38(11), 1971-1979.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> effort = np.tile(np.repeat([0, 0.9], [2000, 4000]), 8)  # eight grips, at 1000 Hz
    >>> raw, _ = epi.simulation.simulate_grip(effort, endurance=20)
    >>> indices = epi.fatigue.contraction_indices(raw)
    >>> len(indices)
    8
    >>> first, *_, last = indices["median_frequency"]
    >>> last < 0.9 * first  # the spectrum slows
    True
    """
    if not max_duration >= 0.2:
        raise ValueError(f"max_duration={max_duration} must be at least 0.2 s.")
    contractions = find_contractions(raw) if contractions is None else contractions
    sfreq, phases, rows = raw.info["sfreq"], Phases(raw, contractions), []
    for index in pick(raw.info, picks, default=("emg",), bads=False):
        name, values = raw.ch_names[index], without_offset(raw, index)
        active = phases.masks(name)[0]
        for (first, last), own in zip(
            phases.spans[phases.moving], phases.notes.ch_names[phases.moving], strict=True
        ):
            count = int(np.ceil((last - first) / sfreq / max_duration)) * (not own or name in own)
            for start, stop in pairwise(np.linspace(first, last, count + 1).round().astype(int)):
                freqs, power = spectrum(values[start:stop], active[start:stop], sfreq)
                inside = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
                freqs, power = freqs[inside], power[inside]
                if power.sum() > 0:
                    rms = np.sqrt(np.mean(values[start:stop][active[start:stop]] ** 2))
                    centres = (float(f(freqs, power)) for f in (mean_frequency, median_frequency))
                    dimitrov = (power @ freqs**-1) / (power @ freqs**5)
                    rows.append(
                        (name, start / sfreq, (stop - start) / sfreq, *centres, rms, dimitrov)
                    )
    if not rows:
        raise ValueError(
            "There is no contraction. If the muscle never rests, give the whole recording as one, "
            "in `contractions`."
        )
    return pd.DataFrame(rows, columns=["channel", "onset", "duration", *INDICES])


@public
def index_slopes(indices: pd.DataFrame) -> pd.DataFrame:
    """Fit a line over time to each index of :func:`contraction_indices`.

    Parameters
    ----------
    indices : DataFrame
        A row for each channel and contraction, from :func:`contraction_indices`.

    Returns
    -------
    slopes : DataFrame
        ``channel``, ``index``, the line's value at the ``first`` and the ``last`` contraction, its
        ``slope`` per minute, a two-sided ``p``, and the slope's 95% interval, ``ci_low`` to
        ``ci_high``. The test allows for contractions that resemble their neighbours. Where there is
        none, as for fewer than three contractions, ``p`` is NaN and ``reason`` says why.
    """
    if lacking := {"channel", "onset", "duration", *INDICES} - set(indices.columns):
        raise ValueError(
            f"`indices` must come from contraction_indices; it lacks {listing(sorted(lacking))}."
        )
    rows = []
    for channel, own in indices.groupby("channel", sort=False):
        minutes = (own["onset"] + own["duration"] / 2).to_numpy() / 60
        for name in INDICES:
            line = fit_trend(minutes, own[name])
            ends = line.intercept + line.slope * minutes[[0, -1]]
            rows.append(
                (channel, name, *ends, line.slope, line.p, line.ci_low, line.ci_high, line.reason)
            )
    columns = ["channel", "index", "first", "last", "slope", "p", "ci_low", "ci_high", "reason"]
    return pd.DataFrame(rows, columns=columns)
