from ._array import ElectrodeArray
from ._impedance import ImpedanceFit, fit_impedance, impedance_trend, mark_high_impedance
from ._spectra import read_impedance

__all__ = [
    "ElectrodeArray",
    "ImpedanceFit",
    "fit_impedance",
    "impedance_trend",
    "mark_high_impedance",
    "read_impedance",
]
