from ._gradient import remove_gradient_artifact
from ._heartbeats import find_heartbeats
from ._pulse import remove_pulse_artifact
from ._volumes import Volumes, find_volumes

__all__ = [
    "Volumes",
    "find_heartbeats",
    "find_volumes",
    "remove_gradient_artifact",
    "remove_pulse_artifact",
]
