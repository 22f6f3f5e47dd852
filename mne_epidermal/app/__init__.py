"""The BIDS App. The command line is its public face; these names are for ``cli`` alone."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
