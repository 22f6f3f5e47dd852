from ._armax import ARMAX
from ._classic import contraction_indices, index_slopes
from ._monitor import FatigueMonitor, read_monitor
from ._tfd import binomial_tfd, instantaneous_features
from ._trends import summarize_bouts

__all__ = [
    "ARMAX",
    "FatigueMonitor",
    "binomial_tfd",
    "contraction_indices",
    "index_slopes",
    "instantaneous_features",
    "read_monitor",
    "summarize_bouts",
]
