"""Type names shared by the whole package."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
PathLike = str | os.PathLike[str]
