from ._blinks import fit_blink_ica
from ._compare import compare_electrodes, p3_by_day, p3_trend
from ._component import measure_component
from ._detect import P3Test, detect_p3
from ._epochs import oddball_epochs
from ._measure import measure_p3, precision_by_trials, split_half_reliability

__all__ = [
    "P3Test",
    "compare_electrodes",
    "detect_p3",
    "fit_blink_ica",
    "measure_component",
    "measure_p3",
    "oddball_epochs",
    "p3_by_day",
    "p3_trend",
    "precision_by_trials",
    "split_half_reliability",
]
