from . import bids, decoding, electrodes, emg, erp, io, mr, simulation, viz

__version__: str
__all__ = ["bids", "decoding", "electrodes", "emg", "erp", "io", "mr", "simulation", "viz"]
