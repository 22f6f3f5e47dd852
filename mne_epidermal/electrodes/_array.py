"""Where electrodes lie, and which of them each channel records."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from mne_epidermal._files.damage import reading
from mne_epidermal._geometry.electrodes import WIRING, is_ring
from mne_epidermal._types import Floats, PathLike

from . import _layouts
from ._derive import derive
from ._spaces import check_array


@dataclass(frozen=True, eq=False, repr=False)
class ElectrodeArray:
    """The geometry of an array of electrodes. Make one with a class method.

    A recording's EMG channels are matched to electrodes by name. If no name matches, they are taken
    in order, provided that there is one for each electrode, or one for each pair.

    Attributes
    ----------
    electrodes : DataFrame
        A row for each: ``name``, ``x``, ``y``, ``z`` (metres, unless its space is in percent) and
        ``coordinate_system``; where known, ``size`` (m), ``material``, ``group`` and
        ``impedance`` (Ω).
    channels : DataFrame
        What is wired to what, where that is fixed: ``name``, ``signal_electrode``, ``reference``,
        and any other EMG columns of BIDS's ``channels.tsv``.
    spaces : dict
        The fields of ``coordsystem.json`` for each coordinate system; ``""`` has no name.
    placement, ground : str | None
        Where on the body the array lay, and the ground electrode.
    """

    electrodes: pd.DataFrame
    spaces: Mapping[str, Mapping[str, Any]]
    channels: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=WIRING))
    placement: str | None = None
    ground: str | None = None

    def __post_init__(self) -> None:
        check_array(self.electrodes, self.channels, self.spaces)

    @classmethod
    def grid(
        cls,
        n_rows: int,
        n_cols: int,
        pitch: float | tuple[float, float],
        *,
        names: Sequence[str] | None = None,
        size: float | None = None,
        material: str | None = None,
        placement: str | None = None,
    ) -> Self:
        """Make a flat grid, numbered row by row. Its columns run along the muscle fibres.

        Parameters
        ----------
        n_rows, n_cols : int
        pitch : float | tuple
            Metres from centre to centre; a pair is between rows and between columns.
        names : list of str | None
            The electrodes', row by row. The default is ``E1``, ``E2``, ...
        size : float | None
            An electrode's diameter or side, in metres.
        material, placement : str | None
        """
        table = _layouts.table(
            _layouts.grid_positions(n_rows, n_cols, pitch), names, size, material
        )
        return cls(table, _layouts.GRID_SPACE, placement=placement)

    @classmethod
    def ring(
        cls,
        n_channels: int,
        circumference: float | None = None,
        *,
        names: Sequence[str] | None = None,
        size: float | None = None,
        material: str | None = None,
        placement: str | None = None,
    ) -> Self:
        """Make a ring of evenly spaced electrodes round a limb.

        Without a ``circumference`` (m), positions are in percent of the limb's diameter. The other
        parameters are those of :meth:`grid`.
        """
        positions, spaces = _layouts.ring(n_channels, circumference)
        return cls(_layouts.table(positions, names, size, material), spaces, placement=placement)

    @classmethod
    def rosati(
        cls, pitch: float, *, size: float | None = None, placement: str | None = None
    ) -> Self:
        """Make Rosati's printed 4 x 4 matrix: row 1 less row 2, and row 3 less row 4.

        ``pitch`` and ``size`` are in metres; the paper tried 10 to 50 mm, and 5 and 7.5 mm.
        """
        array = cls.grid(
            4, 4, pitch, size=size, material="silver nanoparticle ink", placement=placement
        )
        return replace(
            array, channels=_layouts.pairs([(n, n + 4) for n in (1, 2, 3, 4, 9, 10, 11, 12)])
        )

    @classmethod
    def tian(cls, pitch: float | tuple[float, float], *, placement: str | None = None) -> Self:
        """Make Tian's sheet: eight pairs of 1 cm gold meshes in two rows, and a ground above them.

        ``pitch`` is in metres, as in :meth:`grid`; the paper's text does not state it.
        """
        positions = _layouts.grid_positions(2, 8, pitch)
        ground = [positions[:, 0].mean(), -positions[-1, 1], 0]
        names = [*(f"E{n}" for n in range(1, 17)), "GND"]
        table = _layouts.table(np.vstack([positions, ground]), names, 0.01, "gold")
        pairs = _layouts.pairs([(n, n + 8) for n in range(1, 9)])
        return cls(table, _layouts.GRID_SPACE, pairs, placement, "GND")

    @classmethod
    def from_table(
        cls,
        table: PathLike | pd.DataFrame,
        *,
        unit: str | None = None,
        spaces: Mapping[str, Mapping[str, Any]] | None = None,
        placement: str | None = None,
    ) -> Self:
        """Make a free layout from a table with a row for each electrode.

        Parameters
        ----------
        table : path-like | DataFrame
            Columns ``name``, ``x`` and ``y``. Optional: ``z``, ``size``, ``material``, ``group``,
            ``coordinate_system``, and ``reference``, the electrode to subtract from this one.
        unit : "m" | "cm" | "mm" | None
            Of lengths whose header, unlike ``x (mm)``, states none. A DataFrame defaults to metres.
        spaces : dict | None
            The ``coordsystem.json`` fields of each coordinate system, for nested ones.
        placement : str | None
        """
        source = table if isinstance(table, pd.DataFrame) else Path(table)
        with reading(source) if isinstance(source, Path) else nullcontext():
            electrodes, channels, plain = _layouts.read_layout(source, unit)
            return cls(electrodes, spaces or plain, channels, placement)

    def anchored(
        self,
        electrode: str,
        coordinates: Sequence[float],
        *,
        parent: str,
        description: str,
        unit: str = "percent",
    ) -> Self:
        """Give a copy whose space is nested in an anatomical one.

        Parameters
        ----------
        electrode : str
            The electrode whose place on the body is known.
        coordinates : list of float
            That place in the parent space, in ``unit``.
        parent, description : str
            The parent's label (``"forearm"``), and the landmarks that define its axes.
        unit : "percent" | "m" | "cm" | "mm"
        """
        if electrode not in self.names:
            raise ValueError(f"The array has no electrode {electrode!r}.")
        own = self.electrodes["coordinate_system"].iloc[self.names.index(electrode)]
        anchor = {"ParentCoordinateSystem": parent, "AnchorElectrode": electrode,
                  "AnchorCoordinates": list(map(float, coordinates))}  # fmt: skip
        spaces = {
            (name or "array"): {**fields, **anchor} if name == own else fields
            for name, fields in self.spaces.items()
        }
        spaces[parent] = _layouts.space(unit, description)
        table = self.electrodes.assign(
            coordinate_system=self.electrodes["coordinate_system"].replace("", "array")
        )
        return replace(self, electrodes=table, spaces=spaces)

    @property
    def names(self) -> list[str]:
        """The electrodes' names."""
        return self.electrodes["name"].tolist()

    @property
    def positions(self) -> Floats:
        """Each electrode's place in its own space, shape (electrode, 3)."""
        return self.electrodes[["x", "y", "z"]].to_numpy(float, copy=True)

    def bipolar(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive bipolar channels from monopolar ones, named like ``E1-E5``.

        The pairs are the array's own if it has any. Otherwise each electrode of a grid has that in
        the next row subtracted, and each of a ring the next. A bad one makes its channels bad.
        Channels that are not the array's are kept.
        """
        return derive(self, raw, "bipolar")

    def double_differential(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive ``before - 2 centre + after`` along columns or a ring; see :meth:`bipolar`."""
        return derive(self, raw, "double_differential")

    def laplacian(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive ``4 centre - its four neighbours`` inside a grid; see :meth:`bipolar`."""
        return derive(self, raw, "laplacian")

    def __len__(self) -> int:
        return len(self.electrodes)

    def __repr__(self) -> str:
        return f"<ElectrodeArray | {len(self)} electrodes{' in a ring' * is_ring(self)}>"
