from ._curves import CurveTest, compare_curves
from ._group import summarize_group
from ._means import MeanTest, compare_means, summarize_difference
from ._rft import rft_threshold

__all__ = [
    "CurveTest",
    "MeanTest",
    "compare_curves",
    "compare_means",
    "rft_threshold",
    "summarize_difference",
    "summarize_group",
]
