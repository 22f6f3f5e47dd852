"""How good each channel's EMG is."""

from typing import Any, Literal, overload

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from mne_epidermal._log import warn
from mne_epidermal._public import public
from mne_epidermal._signals.filters import finite_channel, without_offset
from mne_epidermal._signals.picks import Picks, pick
from mne_epidermal._signals.pieces import Piece, n_pieces, pieces
from mne_epidermal._signals.spectra import (
    MOST_WINDOWS,
    Phases,
    mean_frequency,
    median_frequency,
    spectrum,
    without_lines,
)
from mne_epidermal._signals.timing import bad_samples
from mne_epidermal._signals.units import channel_units
from mne_epidermal._types import Array, Floats, Verbose

from ._contractions import find_contractions
from ._flags import bridges, reasons, sample_spectra, saturation
from ._heart import heart_shares

_POWER_BAND, _FREQUENCY_BAND = (15, 250), (10, 500)
_COLUMNS = (
    "channel unit rms_rest rms_contraction snr mean_frequency median_frequency power_task "
    "power_rest power_ratio mains_share clipping flat bridged_with bad reason ecg_share"
)
_HEART_STRETCHES = 8  # of a channel, in which the heart is sought


@overload
def signal_quality(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    return_spectra: Literal[False] = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame: ...


@overload
def signal_quality(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    return_spectra: Literal[True],
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[pd.DataFrame, pd.DataFrame]: ...


@public
def signal_quality(
    raw: mne.io.BaseRaw,
    contractions: mne.Annotations | None = None,
    *,
    picks: Picks = None,
    return_spectra: bool = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
    """Measure each channel's EMG, and say which channels look bad and why.

    Give it the recording unfiltered: a filter hides clipping and mains. Offset and drift are
    removed here. Stretches marked ``BAD`` are left out, and nothing is marked in ``raw``. A
    channel that is marked bad gets its row, but has no say in any other's.

    Parameters
    ----------
    raw : mne.io.Raw
        EMG with both contraction and rest. A long one is read in pieces, and need not be loaded.
    contractions : mne.Annotations | None
        When muscles were active; annotations named ``rest`` are not. The default is to call
        :func:`find_contractions`.
    picks : str | list | None
        The channels to measure. The default is all EMG channels, the bad ones too.
    return_spectra : bool
        Give the spectra that were measured as well.
    n_jobs : int | None
        Threads that share the channels; -1 is one for each core. The result is the same.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    quality : DataFrame
        A row for each channel: ``channel``, ``unit``, ``rms_rest``, ``rms_contraction``, ``snr``
        (dB), ``mean_frequency`` and ``median_frequency`` (Hz), ``power_task`` and ``power_rest``
        (15-250 Hz), ``power_ratio``, ``mains_share``, ``clipping`` (shares), ``flat``,
        ``bridged_with``, ``bad``, ``reason`` and ``ecg_share`` (of the power, in the upper quartile
        of 10 s stretches; 0 if no heartbeats are seen). What cannot be measured, for want of a
        contraction or of rest, is NaN.
    spectra : DataFrame
        Only with ``return_spectra``. A row for each ``channel``, ``state`` (``"contraction"`` or
        ``"rest"``) and ``frequency`` (Hz), with Welch's ``power`` in the square of its ``unit`` per
        Hz. It is NaN for a flat channel. :func:`~mne_epidermal.viz.plot_spectra` draws it.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_gestures()
    >>> raw["EMG3"] = 0  # an electrode that has come off
    >>> quality = epi.emg.signal_quality(raw, raw.annotations)
    >>> quality.loc[quality["bad"], ["channel", "reason"]]
      channel reason
    2    EMG3   flat
    >>> bool(quality["snr"].median() > 20)
    True
    """
    table, freqs, power = _measure(raw, contractions, picks, n_jobs)
    return (table, _tidy_spectra(table, freqs, power)) if return_spectra else table


def _tidy_spectra(table: pd.DataFrame, freqs: Floats, power: Floats) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product(
        [table["channel"], ["contraction", "rest"], freqs], names=["channel", "state", "frequency"]
    )
    return rows.to_frame(index=False).assign(
        power=np.where(table["flat"].to_numpy()[:, None, None], np.nan, power).ravel(),
        unit=np.repeat(table["unit"].to_numpy(), power[0].size),
    )


def _measure(
    raw: mne.io.BaseRaw, contractions: mne.Annotations | None, picks: Picks, n_jobs: int | None
) -> tuple[pd.DataFrame, Floats, Floats]:
    """Give the table, frequencies, and spectra (channel, contraction or rest, frequency)."""
    chosen, sfreq = pick(raw.info, picks, default=("emg",)), raw.info["sfreq"]
    contractions = find_contractions(raw) if contractions is None else contractions
    phases, units = Phases(raw, contractions), channel_units(raw.info)
    if sfreq / 2 < _POWER_BAND[1]:
        warn(f"The band 15-250 Hz was cut to the Nyquist frequency, {sfreq / 2:g} Hz.")
    count, tallies = n_pieces(raw, len(chosen)), [_Tally(raw.ch_names[n], sfreq) for n in chosen]
    with Parallel(n_jobs, require="sharedmem") as parallel:  # each tally is added to in place
        for piece in pieces(raw, chosen):
            parallel(delayed(tally.add)(piece, phases, count) for tally in tallies)
    table = pd.DataFrame(tally.row() for tally in tallies).assign(unit=[units[n] for n in chosen])
    freqs, power = (
        np.fft.rfftfreq(round(sfreq), 1 / sfreq),
        np.array([t.spectra() for t in tallies]),
    )
    samples = [np.concatenate(tally.samples) for tally in tallies]
    marked = table["channel"].isin(raw.info["bads"]).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        table["snr"] = 20 * np.log10(table["rms_contraction"] / table["rms_rest"])
        table = table.assign(**_spectral(freqs, power, raw.info["line_freq"], marked))
    table.loc[table["flat"], ["snr", "mean_frequency", "median_frequency", "power_ratio"]] = np.nan
    table["bridged_with"] = bridges(np.array(samples), table, marked)
    table["reason"] = reasons(table, marked)
    table["bad"] = table["reason"] != ""
    if table["rms_contraction"].isna().all():
        warn("There is no contraction, so only rest was measured.")
    elif table["rms_rest"].isna().all():
        warn("There is no rest between the contractions, so the SNR is unknown.")
    table.attrs["power_band"] = (_POWER_BAND[0], min(_POWER_BAND[1], sfreq / 2))
    return table[_COLUMNS.split()], freqs, power[:, :2]


class _Tally:
    """One channel's sums over the pieces of a recording: in contraction, at rest, and in both."""

    def __init__(self, name: str, sfreq: float) -> None:
        self.name, self.sfreq = name, sfreq
        self.counts, self.squares, self.weights = np.zeros((3, 3))
        self.power = np.zeros((3, round(sfreq) // 2 + 1))
        self.limits = np.zeros(3)  # samples: good, still and clipped
        self.samples: list[Array] = []
        self.heart: list[float] = []

    def add(self, piece: Piece, phases: Phases, n_pieces: int) -> None:
        index, own = piece.raw.ch_names.index(self.name), piece.own
        good = ~bad_samples(piece.raw, [self.name])[own]
        if good.any():
            self.limits += saturation(finite_channel(piece.raw, index)[own][good], self.sfreq)
        values = without_offset(piece.raw, index)[own]
        active, rest = (mask[own] for mask in phases.masks(self.name, piece))
        for n, mask in enumerate((active, rest, active | rest)):
            self.counts[n] += (count := np.count_nonzero(mask))
            self.squares[n] += values**2 @ mask
            power = spectrum(values, mask, self.sfreq, max(MOST_WINDOWS // n_pieces, 100))[1]
            if np.isfinite(power[0]):
                self.power[n] += count * power
                self.weights[n] += count
        self.samples.append(sample_spectra(values * good, self.sfreq, -(-40 // n_pieces)))
        self.heart += heart_shares(values, good, self.sfreq, -(-_HEART_STRETCHES // n_pieces))

    def row(self) -> dict[str, Any]:
        rms = np.sqrt(self.squares / np.where(self.counts, self.counts, np.nan))
        still, clipped = self.limits[1:] / max(self.limits[0], 1)
        return {
            "channel": self.name,
            "rms_contraction": rms[0],
            "rms_rest": rms[1],
            "flat": bool(still > 0.5),
            "clipping": clipped,
            "ecg_share": np.quantile(self.heart, 0.75) if self.heart else np.nan,
        }

    def spectra(self) -> Floats:
        return self.power / np.where(self.weights, self.weights, np.nan)[:, None]


def _spectral(
    freqs: Floats, power: Floats, line_freq: float | None, marked: Array
) -> dict[str, Floats]:
    lines = [line_freq] if line_freq else [50.0, 60.0]
    cleaned = [
        np.apply_along_axis(lambda p, f=line: without_lines(freqs, p, f), 2, power)
        for line in lines
    ]
    shares = [1 - own[:, 2].sum(axis=1) / power[:, 2].sum(axis=1) for own in cleaned]
    best = int(np.argmax([np.nansum(share[~marked]) for share in shares]))
    inside = (freqs >= _FREQUENCY_BAND[0]) & (freqs <= _FREQUENCY_BAND[1])
    active = cleaned[best][:, 0, inside]
    band = power[..., (freqs >= _POWER_BAND[0]) & (freqs <= _POWER_BAND[1])].sum(axis=2) * freqs[1]
    known = np.where(np.isnan(active[:, 0]), np.nan, 1)
    return {
        "mean_frequency": mean_frequency(freqs[inside], active) * known,
        "median_frequency": median_frequency(freqs[inside], active) * known,
        "power_task": band[:, 0],
        "power_rest": band[:, 1],
        "power_ratio": band[:, 0] / band[:, 1],
        "mains_share": shares[best],
    }
