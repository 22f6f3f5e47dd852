from . import bids, decoding, electrodes, emg, erp, fmri, io, mr, simulation, stats, viz

__version__: str
__all__ = [
    "bids",
    "decoding",
    "electrodes",
    "emg",
    "erp",
    "fmri",
    "io",
    "mr",
    "simulation",
    "stats",
    "viz",
]
