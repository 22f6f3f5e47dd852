from . import bids, decoding, emg, io, mr, simulation, viz

__version__: str
__all__ = ["bids", "decoding", "emg", "io", "mr", "simulation", "viz"]
