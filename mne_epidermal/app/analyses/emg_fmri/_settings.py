"""The keys of an ``emg_fmri`` task."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from mne_epidermal._images.brain import MOTION
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.settings import EmgSettings, Interval, Scanner, Selection

_PAPER_EXTENT = 800  # mm³: 100 voxels of 2 mm


class Settings(EmgSettings):
    """The keys of an ``emg_fmri`` task."""

    labels: Annotated[list[str], Field(min_length=1)]
    scanner: Scanner | None = Scanner()
    outside: Selection | None = None
    window: Interval = [1.0, 2.0]
    lag: Interval = [6.0, 8.0]
    n_discarded: int | None = Field(default=None, ge=0)
    scan_order: list[str] | dict[str, list[str]] | None = None
    fmriprep: bool | str = True
    normalize: bool = True
    voxel_size: int = Field(default=2, ge=1, le=8)
    smoothing_fwhm: float = Field(default=8.0, ge=0)
    confounds: list[str] | None = None
    alpha: float = Field(default=0.05, gt=0, lt=1)
    min_cluster: int | None = Field(default=None, ge=0)
    n_permutations: int = Field(default=0, ge=0)

    @field_validator("confounds", mode="before")
    @classmethod
    def _motion(cls, value: Any) -> Any:
        return MOTION if value == "motion" else value

    def extent(self, affine: Floats) -> int:
        """Give the fewest voxels that a cluster has, on a grid."""
        if self.min_cluster is not None:
            return self.min_cluster
        return int(np.ceil(_PAPER_EXTENT / abs(np.linalg.det(affine[:3, :3])) - 1e-6))
