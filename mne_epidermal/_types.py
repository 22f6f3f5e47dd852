"""Type names shared by the whole package."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
PathLike = str | os.PathLike[str]


ChannelTypes = str | Mapping[str, str] | None
Unit = str | float | Mapping[str, str | float] | None
Verbose = bool | str | int | None
