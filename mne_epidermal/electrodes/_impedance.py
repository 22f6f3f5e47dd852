"""Tian's circuit for the contact between electrode and skin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import linalg, ndimage, optimize, stats

from mne_epidermal._inference.trends import fit_trend
from mne_epidermal._log import listing, warn
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._signals.units import IMPEDANCE_PARAMETERS
from mne_epidermal._types import Array, Floats, Verbose

_UNDETERMINED = 0.3  # a standard error this large, as a share of the value
_NEIGHBOURS = 5  # frequencies over which the size of the noise is judged


@dataclass(frozen=True, eq=False)
class ImpedanceFit:
    """Z = ``r_series`` + ``r_transfer`` / (1 + (jω)^``alpha`` ``y0`` ``r_transfer``).

    Attributes
    ----------
    r_series, r_transfer : float
        The tissue's resistance (Tian's Ru) and that of charge transfer (Rc), in Ω.
    y0, alpha : float
        The constant-phase element, in S·s^α and from 0 to 1.
    standard_errors : dict
        Of each of the four.
    relative_error : float
        The mean of ``abs(fit - Z) / abs(Z)``.
    undetermined : tuple of str
        The parameters that the data do not fix.
    freqs, z : ndarray
        The data: frequencies in Hz, and complex impedances in Ω.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """

    r_series: float
    r_transfer: float
    y0: float
    alpha: float
    standard_errors: dict[str, float]
    relative_error: float
    undetermined: tuple[str, ...]
    freqs: Floats = field(repr=False)
    z: Array = field(repr=False)

    def predict(self, freqs: ArrayLike) -> Array:
        """Give the circuit's impedance at any frequencies.

        Parameters
        ----------
        freqs : array
            In Hz.

        Returns
        -------
        z : ndarray of complex
            In Ω, with a negative imaginary part.
        """
        element = self.y0 * (2j * np.pi * np.asarray(freqs, float)) ** self.alpha
        return self.r_series + 1 / (1 / self.r_transfer + element)

    def to_dataframe(self) -> pd.DataFrame:
        """Give the four parameters as a table.

        Returns
        -------
        table : DataFrame
            A row for each ``parameter``: its ``value``, ``standard_error`` and ``unit``, and
            whether the data have ``determined`` it.
        """
        rows = [
            (
                name,
                getattr(self, name),
                self.standard_errors[name],
                unit,
                name not in self.undetermined,
            )
            for name, unit in IMPEDANCE_PARAMETERS.items()
        ]
        return pd.DataFrame(
            rows, columns=["parameter", "value", "standard_error", "unit", "determined"]
        )

    def plot(self, *, ax: Sequence[Axes] | None = None) -> Figure:
        """Draw magnitude and phase against frequency: the data as points, the circuit as a line.

        Parameters
        ----------
        ax : pair of Axes | None
            For the magnitude, and for the phase. The default is a new figure.

        Returns
        -------
        figure : Figure
            The Bode plot.
        """
        from mne_epidermal import viz

        return viz.plot_bode(self, ax=ax)

    def _repr_html_(self) -> str:
        facts = {
            "Frequencies": f"{self.freqs.size}, {self.freqs.min():g} to {self.freqs.max():g} Hz",
            "Mean error": f"{self.relative_error:.1%}",
        }
        return summary_html("ImpedanceFit", facts, self.to_dataframe())


def _checked(freqs: ArrayLike, z: ArrayLike) -> tuple[Floats, Array]:
    hertz, ohms = np.array(freqs, float), np.array(z)
    if hertz.ndim != 1 or hertz.shape != ohms.shape or np.unique(hertz).size < 4:
        raise ValueError(
            f"`freqs` and `z` must be one spectrum of at least four frequencies; their shapes are "
            f"{hertz.shape} and {ohms.shape}."
        )
    if not np.iscomplexobj(ohms):
        raise ValueError("`z` must be complex: the real part plus 1j times the imaginary part.")
    if not (
        np.isfinite(hertz).all() and np.isfinite(ohms).all() and hertz.min() > 0 and ohms.all()
    ):
        raise ValueError("`freqs` must be positive and finite, and `z` finite and not zero.")
    if np.mean(np.angle(ohms)) > 0:
        warn(
            "The imaginary part of `z` is mostly positive, which skin's is not; its sign was "
            "turned."
        )
        ohms = ohms.conj()
    return hertz, ohms


def _first_guess(s: Array, z: Array) -> Floats:
    """Search corner and exponent; given those, the two resistances follow by least squares."""
    span = np.log10(np.abs(s))
    corners, alphas = np.meshgrid(
        np.logspace(span.min() - 2, span.max() + 1, 60), np.linspace(0.2, 1, 17)
    )
    arcs = 1 / (1 + (s / corners.reshape(-1, 1)) ** alphas.reshape(-1, 1))
    design = np.stack([np.ones_like(arcs), arcs], axis=-1) / z[:, None]
    design, target = (
        np.concatenate([design.real, design.imag], axis=1),
        np.repeat([1.0, 0.0], z.size),
    )
    resistances = np.maximum(np.linalg.pinv(design) @ target, [0, 1e-6])
    best = np.argmin(np.sum((np.einsum("gnk,gk->gn", design, resistances) - target) ** 2, axis=1))
    (series, transfer), alpha = resistances[best], alphas.flat[best]
    return np.array(
        [series, np.log(transfer), -np.log(transfer * corners.flat[best] ** alpha), alpha]
    )


def _standard_errors(influence: Floats, residuals: Floats, basis: Floats, order: Array) -> Floats:
    """Give the errors of estimates that are ``influence`` times the noise of magnitude and phase.

    A meter's noise differs along the spectrum and drifts during the sweep. So each error is the
    larger of those for even noise and for noise of the local size, widened for the correlation of
    neighbouring frequencies. ``basis`` spans what the fit absorbs; ``order`` sorts by frequency.
    """
    n, influence, basis = order.size // 2, influence[:, order], basis[order]
    free = np.maximum(1 - np.sum(basis**2, axis=1), 1e-3).reshape(2, n)
    left = residuals[order].reshape(2, n)
    even = max(np.sum(left**2) / (2 * n - 4), 1e-16)
    local = ndimage.uniform_filter1d(left**2 / free, _NEIGHBOURS).clip(1e-16)
    scaled = left / np.sqrt(local)
    r = np.sum(scaled[:, 1:] * scaled[:, :-1]) / max(np.sum(scaled**2), 1e-16)
    r = np.clip(r + (4 + 14 * max(r, 0)) / n, 0, 0.95)  # the fit absorbs the slowest part of it
    alike = np.kron(np.eye(2), linalg.toeplitz(r ** np.arange(n)))
    absorbed = (2 * n - np.sum(basis * (alike @ basis))) / (2 * n - 4)
    parts = np.array([influence * np.sqrt(even), influence * np.sqrt(local).ravel()])
    return np.sqrt(np.sum(parts @ alike * parts, axis=-1).max(axis=0) / absorbed)


@public
def fit_impedance(freqs: ArrayLike, z: ArrayLike, *, verbose: Verbose = None) -> ImpedanceFit:
    """Fit a resistor in series with a resistor and a constant-phase element (Tian et al. 2019).

    No starting guess is needed. The fit is by least squares on log Z, so each frequency counts by
    its relative error. A warning names any parameter that the data do not determine.

    Parameters
    ----------
    freqs : array
        The spectrum's frequencies in Hz, at least four.
    z : array of complex
        The impedance at each, in Ω, with a negative imaginary part where the contact is capacitive.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    fit : ImpedanceFit
        The four parameters with their standard errors, and the data.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> freqs = np.logspace(0, 4, 41)
    >>> z = 330 + 630e3 / (1 + (2j * np.pi * freqs) ** 0.85 * 5e-8 * 630e3)
    >>> fit = epi.electrodes.fit_impedance(freqs, z)
    >>> round(fit.r_series), round(fit.r_transfer / 1e3), round(fit.alpha, 2)
    (330, 630, 0.85)
    """
    hertz, ohms = _checked(freqs, z)
    # In units of the middle impedance and frequency, the parameters are of like size and unrelated.
    size, omega = np.exp(np.log(np.abs(ohms)).mean()), 2 * np.pi * np.exp(np.log(hertz).mean())
    s, scaled = 2j * np.pi * hertz / omega, ohms / size

    def misfit(p: Floats) -> Floats:
        ratio = np.log((p[0] + 1 / (np.exp(-p[1]) + np.exp(p[2]) * s ** p[3])) / scaled)
        return np.concatenate([ratio.real, ratio.imag])

    bounds = np.array([[0, -20, -30, 0.01], [np.inf, 20, 30, 1]])
    start = np.clip(_first_guess(s, scaled), *bounds)
    best = optimize.least_squares(
        misfit, start, "3-point", bounds, x_scale="jac", xtol=1e-12, ftol=1e-12
    )
    series, log_transfer, log_y, alpha = best.x
    values = np.array(
        [series * size, np.exp(log_transfer) * size, np.exp(log_y) / size / omega**alpha, alpha]
    )
    basis, sizes, axes = np.linalg.svd(best.jac, full_matrices=False)
    chain = np.diag([size, values[1], values[2], 1.0])
    chain[2, 3] = -values[2] * np.log(omega)
    influence = chain @ (axes.T / np.maximum(sizes, 1e-14)) @ basis.T
    order = np.argsort(hertz)
    errors = _standard_errors(influence, best.fun, basis, np.r_[order, order + hertz.size])
    loose = tuple(
        name
        for name, v, e in zip(IMPEDANCE_PARAMETERS, values, errors, strict=True)
        if e > _UNDETERMINED * v
    )
    if loose:
        warn(
            f"The data do not determine {listing(loose)} (standard error above "
            f"{_UNDETERMINED:.0%}). r_transfer needs frequencies below the corner, r_series far "
            "above it."
        )
    ratio = np.exp(best.fun[: hertz.size] + 1j * best.fun[hertz.size :])
    quality = float(np.mean(np.abs(ratio - 1)))
    if quality > 0.15:
        warn(
            f"The circuit misses the data by {quality:.0%} on average, so its parameters mean "
            "little."
        )
    standard_errors = dict(zip(IMPEDANCE_PARAMETERS, errors.tolist(), strict=True))
    a, b, c, d = values.tolist()
    return ImpedanceFit(a, b, c, d, standard_errors, quality, loose, hertz, ohms)


@public
def impedance_trend(fits: Sequence[ImpedanceFit], against: ArrayLike) -> pd.DataFrame:
    """Fit a straight line to each parameter, against fill factor, day of wear or the like.

    The fits count by their standard errors, as far as those explain the scatter, and the test
    allows for neighbours that resemble each other.

    Parameters
    ----------
    fits : list of ImpedanceFit
        At least three, from :func:`fit_impedance`.
    against : array
        A number for each fit, in any unit.

    Returns
    -------
    trend : DataFrame
        By parameter: ``slope`` and its standard error ``slope_error`` (the parameter's unit for
        each unit of ``against``), ``intercept``, ``r_squared``, and the slope's two-sided ``p``
        and 95% interval, ``ci_low`` to ``ci_high``. Where there is no test, ``reason`` says why.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    x = np.asarray(against, float)
    if x.shape != (len(fits),) or x.size < 3 or not np.ptp(x) > 0:
        raise ValueError(
            f"A trend needs three or more fits, and differing numbers for them, not {len(fits)} "
            f"and {x.tolist()}."
        )
    rows = []
    for name in IMPEDANCE_PARAMETERS:
        y = np.array([getattr(fit, name) for fit in fits])
        line = fit_trend(x, y, [fit.standard_errors[name] for fit in fits])
        error = (line.ci_high - line.slope) / stats.t.isf(0.025, x.size - 2)
        left = np.mean((y - line.intercept - line.slope * x) ** 2)
        explained = max(1 - left / y.var(), 0) if np.ptp(y) else np.nan
        rows.append(
            {"parameter": name, "slope": line.slope, "slope_error": error}
            | {"intercept": line.intercept, "r_squared": explained, "p": line.p}
            | {"ci_low": line.ci_low, "ci_high": line.ci_high, "reason": line.reason}
        )
    return pd.DataFrame(rows)


@public
def mark_high_impedance(
    raw: mne.io.BaseRaw | mne.BaseEpochs, impedances: Mapping[str, complex], *, limit: float = 100e3
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Give a copy in which channels of high impedance are marked bad.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs
        The recording whose electrodes were measured.
    impedances : dict
        In Ω, by channel name; complex values count by their magnitude. NaN, as for an electrode
        that was out of the meter's range, is bad.
    limit : float
        The highest impedance of a good channel, in Ω. The default is Tian's.

    Returns
    -------
    raw : mne.io.Raw | mne.Epochs
        A copy, with those channels added to ``info["bads"]``.

    References
    ----------
    Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
    interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
    doi:10.1038/s41551-019-0347-x
    """
    if unknown := set(impedances.keys()) - set(raw.ch_names):
        raise ValueError(
            f"The recording has no channel {listing(sorted(unknown))}, only "
            f"{listing(raw.ch_names)}."
        )
    high = {name for name, value in impedances.items() if not abs(value) <= limit}
    raw = raw.copy()
    raw.info["bads"] = [name for name in raw.ch_names if name in high or name in raw.info["bads"]]
    return raw
