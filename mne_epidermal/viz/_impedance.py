"""Impedance spectra and their fits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import ArrayLike

from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._signals.units import IMPEDANCE_PARAMETERS
from mne_epidermal._types import Array
from mne_epidermal.electrodes import ImpedanceFit, impedance_trend

from ._axes import COLOURS, get_axes, new_axes, plain
from ._trend import plot_trend

Fits = ImpedanceFit | Mapping[str, ImpedanceFit]


def _each(fits: Fits) -> list[tuple[str, ImpedanceFit, np.ndarray, str]]:
    named = {"": fits} if isinstance(fits, ImpedanceFit) else fits
    return [
        (
            plain(name),
            fit,
            np.geomspace(fit.freqs.min(), fit.freqs.max(), 200),
            COLOURS[n % len(COLOURS)],
        )
        for n, (name, fit) in enumerate(named.items())
    ]


@public
def plot_bode(fits: Fits, *, ax: Sequence[Axes] | Array | None = None) -> Figure:
    """Draw magnitude and phase against frequency: the data as points, the circuit as a line.

    Parameters
    ----------
    fits : ImpedanceFit | dict of str to ImpedanceFit
        From :func:`~mne_epidermal.electrodes.fit_impedance`: one, or several by name.
    ax : pair of Axes | None
        For the magnitude and the phase. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    ax = new_axes(2, 1, (5.5, 5.5), sharex=True)[1] if ax is None else ax
    for name, fit, freqs, colour in _each(fits):
        for x, z, style, label in (
            (fit.freqs, fit.z, "o", None),
            (freqs, fit.predict(freqs), "-", name),
        ):
            ax[0].loglog(x, np.abs(z), style, color=colour, markersize=3, label=label)
            ax[1].semilogx(x, np.angle(z, deg=True), style, color=colour, markersize=3)
    ax[0].set_ylabel("|Z| (Ω)")
    ax[1].set(xlabel="Frequency (Hz)", ylabel="Phase (°)")
    if not isinstance(fits, ImpedanceFit):
        ax[0].legend()
    return get_axes(ax[0])[0]


@public
def plot_nyquist(fits: Fits, *, ax: Axes | None = None) -> Figure:
    """Draw the negative imaginary part against the real part: data and circuit.

    Parameters
    ----------
    fits : ImpedanceFit | dict of str to ImpedanceFit
        From :func:`~mne_epidermal.electrodes.fit_impedance`: one, or several by name.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    figure, ax = get_axes(ax, (5.5, 4.2))
    for name, fit, freqs, colour in _each(fits):
        ax.plot(fit.z.real, -fit.z.imag, "o", color=colour, markersize=3)
        ax.plot(fit.predict(freqs).real, -fit.predict(freqs).imag, color=colour, label=name)
    ax.set(xlabel="Re Z (Ω)", ylabel="−Im Z (Ω)")
    ax.set_aspect("equal", "datalim")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(EngFormatter())
    if not isinstance(fits, ImpedanceFit):
        ax.legend()
    return figure


@public
def plot_impedance_trend(
    fits: Sequence[ImpedanceFit],
    against: ArrayLike,
    *,
    label: str,
    parameter: str = "r_transfer",
    ax: Axes | None = None,
) -> Figure:
    """Draw one parameter, with its standard errors and a straight line.

    Parameters
    ----------
    fits : list of ImpedanceFit
        From :func:`~mne_epidermal.electrodes.fit_impedance`.
    against : array, shape (fit,)
        What differs between the fits, such as the day of wear or the electrode's fill factor.
    label : str
        What ``against`` is, with its unit: ``"Fill factor (%)"``.
    parameter : "r_transfer" | "r_series" | "y0" | "alpha"
        Which element of the circuit to draw.
    ax : Axes | None
        Where to draw. The default is a new figure.

    Returns
    -------
    figure : Figure
        The figure that was drawn on.
    """
    if parameter not in IMPEDANCE_PARAMETERS:
        raise ValueError(
            f"`parameter` must be one of {listing(IMPEDANCE_PARAMETERS)}, not {parameter!r}."
        )
    impedance_trend(fits, against)  # for its checks
    name = {"r_series": "Ru", "r_transfer": "Rc", "y0": "Y0", "alpha": "α"}[parameter]
    values, errors = np.transpose(
        [(getattr(fit, parameter), fit.standard_errors[parameter]) for fit in fits]
    )
    return plot_trend(
        against,
        values,
        errors=errors,
        xlabel=label,
        ylabel=f"{name} ({IMPEDANCE_PARAMETERS[parameter] or 'no unit'})",
        ax=ax,
    )
