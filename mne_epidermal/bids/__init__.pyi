from ._arrays import read_array_bids
from ._curating.check import check_dataset
from ._curating.metadata import add_metadata
from ._importing.files import import_files
from ._read import read_raw_bids
from ._write import write_raw_bids

__all__ = [
    "add_metadata",
    "check_dataset",
    "import_files",
    "read_array_bids",
    "read_raw_bids",
    "write_raw_bids",
]
