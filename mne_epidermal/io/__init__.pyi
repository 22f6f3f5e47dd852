from ._read import read_raw
from ._synchronize import synchronize

__all__ = ["read_raw", "synchronize"]
