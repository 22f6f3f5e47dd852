from ._arrays import read_array_bids
from ._import import import_files
from ._read import read_raw_bids
from ._write import write_raw_bids

__all__ = ["import_files", "read_array_bids", "read_raw_bids", "write_raw_bids"]
