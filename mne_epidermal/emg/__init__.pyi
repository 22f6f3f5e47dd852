from ._filter import filter_emg
from ._windows import window_features

__all__ = ["filter_emg", "window_features"]
