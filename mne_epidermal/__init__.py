"""MNE-Python tools for printed, tattoo and large-area epidermal electrodes."""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
