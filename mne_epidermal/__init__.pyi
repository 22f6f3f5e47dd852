from . import bids, decoding, emg, io, simulation, viz

__version__: str
__all__ = ["bids", "decoding", "emg", "io", "simulation", "viz"]
