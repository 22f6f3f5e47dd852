from ._read import read_raw

__all__ = ["read_raw"]
