from ._compare import compare_images
from ._contrast import Contrast, contrast_to_noise
from ._moved import compare_conditions, find_phases, measure_phases
from ._read import BModeImage, read_image
from ._resolution import resolution

__all__ = [
    "BModeImage",
    "Contrast",
    "compare_conditions",
    "compare_images",
    "contrast_to_noise",
    "find_phases",
    "measure_phases",
    "read_image",
    "resolution",
]
