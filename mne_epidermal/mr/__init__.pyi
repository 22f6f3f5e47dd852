from ._file import FileCleaning, clean_file
from ._gradient.remove import remove_gradient_artifact
from ._gradient.residue import measure_residue
from ._loops.regress import regress_reference
from ._pulse import find_heartbeats, remove_pulse_artifact
from ._volumes.clock import ScanClock, align_scan
from ._volumes.find import find_volumes
from ._volumes.runs import Volumes

__all__ = [
    "FileCleaning",
    "ScanClock",
    "Volumes",
    "align_scan",
    "clean_file",
    "find_heartbeats",
    "find_volumes",
    "measure_residue",
    "regress_reference",
    "remove_gradient_artifact",
    "remove_pulse_artifact",
]
