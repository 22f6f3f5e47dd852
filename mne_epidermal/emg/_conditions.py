"""Table II of Leitner et al.: the EMG of two conditions, compared."""

import numpy as np
import pandas as pd

from mne_epidermal._inference.margins import EMG_MEASURES, Margins, check_margins
from mne_epidermal._inference.means import known_values, mean_test
from mne_epidermal._inference.wander import widening
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal.stats import summarize_difference

_BETWEEN_RECORDINGS = 1e6  # phases: so far apart that nothing wanders from one into the next


@public
def compare_conditions(
    measures: pd.DataFrame,
    reference: str = "off",
    other: str = "on",
    *,
    margins: Margins = None,
    paired: bool = False,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Compare the EMG of two conditions, phase by phase, in each channel.

    Successive phases resemble each other, so the error is widened as far as slow changes could pass
    for a difference: little if the conditions alternate, and much if each is one block. With one
    recording for each condition, whatever else differs between the two counts as their difference.

    Parameters
    ----------
    measures : DataFrame
        From :func:`measure_phases`; concatenate those of several recordings, each in its order.
    reference, other : str
        The two values of its ``condition`` to compare.
    margins : dict | None
        The largest difference that would not matter, by measure: a number, or a share of the
        reference's mean, as ``"10%"``. The measures are ``rms_rest``, ``rms_contraction`` (in the
        EMG's unit), ``mean_frequency_rest``, ``mean_frequency_contraction`` (Hz) and ``snr`` (dB).
    paired : bool
        The n-th phases of the two belong together, as when they were recorded at once.
    alpha : float
        The error rate of each test.

    Returns
    -------
    table : DataFrame
        For each ``channel`` and ``measure``: its ``unit``, each condition's mean, ``sd`` and ``n``,
        and the fields of :class:`~mne_epidermal.stats.MeanTest` for the other less the reference.
        The p values are not corrected.

    References
    ----------
    Leitner C, Benatti S, Keller K, et al. UStEMG: an ultrasound transparent tattoo-based sEMG
    system for unobtrusive parallel acquisitions of muscle electro-mechanics.

    Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach
    for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and
    Biopharmaceutics 15(6), 657-680. doi:10.1007/BF01068419

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw = epi.simulation.simulate_probe(hold=2, gain=2)  # the probe doubles the EMG
    >>> phases = epi.emg.find_phases(raw, contraction="grip", probe="probe")
    >>> table = epi.emg.compare_conditions(epi.emg.measure_phases(raw, phases))
    >>> table.query("measure == 'rms_contraction'")["verdict"].iloc[0]
    'different'
    """
    check_margins(margins, list(EMG_MEASURES))
    if absent := {reference, other} - set(measures["condition"]):
        raise ValueError(
            f"No phase has the condition {listing(absent)}; there are "
            f"{listing(measures['condition'].unique())}."
        )
    rows = []
    for channel, own in measures.groupby("channel", sort=False):
        if own["unit"].nunique() > 1:
            raise ValueError(f"{channel!r} is in different units: {listing(own['unit'].unique())}.")
        units = {"rms": own["unit"].iloc[0], "mean_frequency": "Hz", "snr": "dB"}
        for name, (column, state) in EMG_MEASURES.items():
            phases, margin = own[own["state"] == state], (margins or {}).get(name)
            first, second = (
                phases[column][phases["condition"] == c].to_numpy(float) for c in (reference, other)
            )
            row = summarize_difference(first, second, margin=margin, paired=paired, alpha=alpha)
            if row["verdict"] != "not tested":
                widen = _widening(phases, column, reference, other, paired)
                known = known_values(first, second, paired)
                row |= mean_test(*known, margin, paired, alpha, widen) or {}
            rows.append({"channel": channel, "measure": name, "unit": units[column], **row})
    return pd.DataFrame(rows)


def _widening(phases: pd.DataFrame, column: str, reference: str, other: str, paired: bool) -> float:
    """Give the factor by which the likeness of successive phases widens the difference's error."""
    values = phases[column].to_numpy(float)
    first, second = ((phases["condition"] == name).to_numpy() for name in (reference, other))
    onsets = phases["onset"].to_numpy() if "onset" in phases else np.arange(values.size)
    recording = np.cumsum(np.diff(onsets, prepend=-np.inf) <= 0)
    times = np.arange(values.size) + _BETWEEN_RECORDINGS * recording
    if paired:
        times, values = times[first], values[second] - values[first]
        design, known = np.ones((values.size, 1)), np.isfinite(values)
    else:
        design = np.column_stack([np.ones(values.size), second])
        known = np.isfinite(values) & (first | second)
    return widening(times[known], values[known], design[known])
