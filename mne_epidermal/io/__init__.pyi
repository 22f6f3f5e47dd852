from ._inspect import inspect_file
from ._read import read_raw
from ._synchronize import synchronize

__all__ = ["inspect_file", "read_raw", "synchronize"]
