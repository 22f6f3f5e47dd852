"""The artifacts of an MR scanner, laid over any recording."""

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from scipy.interpolate import CubicSpline

from mne_epidermal._public import public
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.timing import annotate
from mne_epidermal._types import Floats, Verbose

_FINE = 100_000.0  # Hz: the scanner's raster, on which time is as good as continuous
_TAIL = 0.05  # s of the amplifier's ringing after a volume


def _slice_gradients(length: int) -> Floats:
    """Give the read, phase and slice gradients of one echo-planar slice, shape (3, length)."""
    times, unit = np.arange(length) / _FINE, min(length / _FINE / 0.06, 1.0)
    gradients = np.zeros((3, length))

    def lobe(axis: int, start: float, width: float, height: float, ramp: float = 3e-4) -> None:
        corners = start + np.array([0, ramp, width - ramp, width])
        gradients[axis] += np.interp(times, corners, [0, height, height, 0])

    for axis, start, width, height in (
        (0, 1, 3, 0.3), (1, 1, 3, -0.4), (2, 1, 2, 0.5),  # spoilers of the fat saturation
        (2, 6, 4, 0.45), (2, 10, 2, -0.45), (0, 12, 2, -0.2), (1, 12, 2, -0.35),
        (2, 54, 4, 0.6), (1, 55, 3, 0.3), (0, 53, 2, -0.5),
    ):  # fmt: skip
        lobe(axis, start * 1e-3 * unit, width * 1e-3 * unit, height, 3e-4 * unit)
    for line, begin in enumerate(np.arange(0.015 * unit, 0.051 * unit, 6.1e-4)):
        lobe(0, begin, 6.1e-4, (-1) ** line, 1.5e-4)
        lobe(1, begin + 5.2e-4, 1.8e-4, 0.1, 9e-5)
    return gradients


def _volume_response(tr: float, n_shots: int, gap: float, lowpass: float) -> CubicSpline:
    """Give the voltage that each axis induces in one volume, after the amplifier's low-pass."""
    length = int(round((tr - gap) * _FINE, 6) // n_shots)
    if length < 0.02 * _FINE:
        raise ValueError(
            f"{n_shots} shots of at least 20 ms do not fit tr={tr} s less gap={gap} s."
        )
    gradients = np.tile(_slice_gradients(length), n_shots)
    gradients = np.pad(gradients, [(0, 0), (0, round((tr + _TAIL) * _FINE) - n_shots * length)])
    sos = signal.butter(5, lowpass, fs=_FINE, output="sos")
    volts = signal.sosfilt(sos, np.diff(gradients, prepend=0))
    return CubicSpline(np.arange(volts.shape[1]) / _FINE, volts / np.abs(volts).max(), axis=1)


@public
def add_gradient_artifact(
    raw: mne.io.BaseRaw,
    *,
    start: float = 5.0,
    n_volumes: int | None = None,
    tr: float = 2.0,
    n_slices: int = 25,
    multiband: int = 1,
    gap: float = 0.01,
    clock_ppm: float = 0.0,
    n_dummies: int = 0,
    nods: ArrayLike = (),
    movement: ArrayLike | None = None,
    peak: float | None = None,
    lowpass: float = 250.0,
    marker: str | None = "R128",
    seed: int = 0,
    verbose: Verbose = None,
) -> tuple[mne.io.BaseRaw, Floats]:
    """Add the gradient artifact of an echo-planar run to real or simulated signals.

    Three gradient axes are built in continuous time, differentiated, passed through the
    amplifier's low-pass, mixed into each channel, and sampled by the recording's own clock.

    Parameters
    ----------
    raw : mne.io.Raw
        The truth. It is not changed.
    start : float
        When the first volume begins, in seconds from the first sample.
    n_volumes : int | None
        With the dummies. The default is as many as fit.
    tr : float
        Repetition time, in the scanner's seconds.
    n_slices, multiband : int
        Slices in a volume, and how many are taken at once.
    gap : float
        The silence at the end of each volume, in the scanner's seconds.
    clock_ppm : float
        By how much the amplifier's clock runs fast, in parts per million.
    n_dummies : int
        Volumes at the start that get no marker.
    nods : array
        Times (s) at which each coupling changes by about 3% within 0.2 s, and stays.
    movement : array, shape (time,) | None
        From 0 to 1 at each sample; at 1, each coupling differs by about 8%.
    peak : float | None
        A typical channel's peak, in the data's unit. The default is 250 times the signals' RMS.
    lowpass : float
        The amplifier's fifth-order low-pass in Hz. Near or above Nyquist, the artifact aliases.
    marker : str | None
        Name of the annotation at the sample nearest to each volume's start.
    seed : int
        Of the random numbers: the same seed gives the same result.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        A copy, with the artifact in its EMG, EEG, ECG and EOG channels, and with the markers.
    onsets : ndarray
        The true start of each volume, dummies too, in seconds from the first sample.
    """
    if n_slices % multiband:
        raise ValueError(f"n_slices={n_slices} is no multiple of multiband={multiband}.")
    rng, chosen, sfreq = np.random.default_rng([5, seed]), pick(raw.info), raw.info["sfreq"]
    raw = raw.copy().load_data(verbose="warning")
    data, times, stretch = raw.get_data(chosen), raw.times, 1 + clock_ppm * 1e-6
    if n_volumes is None:
        n_volumes = int((times[-1] - start) // (tr * stretch))
    onsets = start + np.arange(n_volumes) * tr * stretch
    response = _volume_response(tr, n_slices // multiband, gap, lowpass)
    axes = np.zeros((3, times.size))
    for onset in onsets:
        inside = slice(*np.searchsorted(times, [onset, onset + (tr + _TAIL - 1e-4) * stretch]))
        axes[:, inside] += response((times[inside] - onset) / stretch)

    coupling = rng.normal(size=(len(chosen), 3))
    typical = np.median(np.abs(coupling @ response.c[-1].T).max(axis=1))
    coupling *= (250 * data.std(axis=1).mean() if peak is None else peak) / typical
    changes = [(0.03, np.clip((times - nod) / 0.2, 0, 1)) for nod in np.ravel(nods)]
    changes += [] if movement is None else [(0.08, np.asarray(movement, float))]
    data += coupling @ axes
    for size, course in changes:
        data += (size * rng.normal(size=coupling.shape) * coupling) @ (axes * course)
    raw[chosen] = data
    marked = np.round(onsets[n_dummies:] * sfreq) / sfreq
    marked = marked[(marked >= 0) & (marked <= times[-1])]
    if marker is not None:
        annotate(raw, marked, np.zeros(marked.size), [marker] * marked.size)
    return raw, onsets


@public
def add_pulse_artifact(
    raw: mne.io.BaseRaw,
    *,
    rate: float = 65.0,
    peak: float = 100e-6,
    ecg: bool = True,
    seed: int = 0,
    verbose: Verbose = None,
) -> tuple[mne.io.BaseRaw, Floats]:
    """Add a pulse artifact whose size (15%) and delay (15 ms) vary from beat to beat.

    One beat in twenty comes early.

    Parameters
    ----------
    raw : mne.io.Raw
        The truth, with EEG channels. It is not changed.
    rate : float
        Beats a minute.
    peak : float
        A typical channel's peak, in volts.
    ecg : bool
        Add a channel ``ECG`` whose T wave the magnetic field has raised above the R wave.
    seed : int
        Of the random numbers: the same seed gives the same result.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    raw : mne.io.Raw
        A copy, with the artifact in its EEG channels.
    heartbeats : ndarray
        The true time of each R wave, in seconds from the first sample.
    """
    rng, chosen = np.random.default_rng([6, seed]), pick(raw.info, default=("eeg",))
    raw = raw.copy().load_data(verbose="warning")
    times, count = raw.times, int(raw.times[-1] * rate / 40) + 3
    intervals = 60 / rate * (1 + 0.06 * np.sin(1.5 * np.arange(count)) + rng.normal(0, 0.03, count))
    beats = np.cumsum(intervals) - 1.3 * 60 / rate - 0.25 * intervals * (rng.random(count) < 0.05)
    sources, lead = np.zeros((3, times.size)), rng.normal(0, 1e-5, times.size)
    centres, widths, freqs = np.c_[[0.22, 0.33, 0.48]], np.c_[[0.04, 0.07, 0.1]], np.c_[[7, 5, 3.5]]
    for beat in beats:
        inside = slice(*np.searchsorted(times, [beat - 0.3, beat + 1]))
        since = times[inside] - beat
        late = since - centres - rng.normal(0, 0.015)
        waves = np.exp(-0.5 * (late / widths) ** 2) * np.sin(2 * np.pi * freqs * late + 1)
        sources[:, inside] += rng.normal(1, 0.15) * waves
        for centre, width, height in ((-0.16, 0.025, 0.1), (0, 0.01, 1), (0.03, 0.01, -0.3),
                                      (0.2, 0.045, 1.3), (0.36, 0.06, -0.5)):  # fmt: skip
            lead[inside] += 1e-3 * height * np.exp(-0.5 * ((since - centre) / width) ** 2)
    raw[chosen] = raw.get_data(chosen) + rng.normal(0, 0.8 * peak, (len(chosen), 3)) @ sources
    if ecg:
        info = mne.create_info(["ECG"], raw.info["sfreq"], "ecg")
        added = mne.io.RawArray(lead[None], info, raw.first_samp, verbose="warning")
        raw.add_channels([added], force_update_info=True)
    return raw, beats[(beats >= 0) & (beats <= times[-1])]
