from . import (
    bids,
    datasets,
    decoding,
    electrodes,
    emg,
    erp,
    fatigue,
    fmri,
    io,
    mr,
    simulation,
    stats,
    ultrasound,
    viz,
)

__version__: str
__all__ = [
    "bids",
    "datasets",
    "decoding",
    "electrodes",
    "emg",
    "erp",
    "fatigue",
    "fmri",
    "io",
    "mr",
    "simulation",
    "stats",
    "ultrasound",
    "viz",
]
