from ._rft import rft_threshold

__all__ = ["rft_threshold"]
