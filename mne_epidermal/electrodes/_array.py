"""Where electrodes lie, and which of them each channel records."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_epidermal._files.damage import reading
from mne_epidermal._geometry.electrodes import WIRING, flat_positions, is_metric, is_ring
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Floats, PathLike, Verbose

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
        ``coordinate_system``; where known, ``size`` (m), ``material``, ``group`` and ``impedance``
        (Ω).
    channels : DataFrame
        What is wired to what, where that is fixed: ``name``, ``signal_electrode``, ``reference``,
        and any other EMG columns of BIDS's ``channels.tsv``.
    spaces : dict
        The fields of ``coordsystem.json`` for each coordinate system; ``""`` has no name.
    placement, ground : str | None
        Where on the body the array lay, and the ground electrode.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> array = epi.electrodes.ElectrodeArray.grid(4, 2, pitch=0.01)
    >>> array
    <ElectrodeArray | 8 electrodes>
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1, n_channels=8)
    >>> array.bipolar(raw).ch_names[:3]
    ['EMG1-EMG3', 'EMG2-EMG4', 'EMG3-EMG5']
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
            How many electrodes lie along the fibres, and across them.
        pitch : float | tuple
            Metres from centre to centre; a pair is between rows and between columns.
        names : list of str | None
            The electrodes', row by row. The default is ``E1``, ``E2``, ...
        size : float | None
            An electrode's diameter or side, in metres.
        material : str | None
            What the electrodes are made of.
        placement : str | None
            Where on the body the array lay, in words.

        Returns
        -------
        array : ElectrodeArray
            With x along the rows and y along the columns, from the first electrode.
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

        Parameters
        ----------
        n_channels : int
            How many electrodes there are, at least three.
        circumference : float | None
            The limb's, in metres. Without it, positions are in percent of the limb's diameter.
        names : list of str | None
            The electrodes', in their order round the limb. The default is ``E1``, ``E2``, ...
        size : float | None
            An electrode's diameter or side, in metres.
        material : str | None
            What the electrodes are made of.
        placement : str | None
            Where on the body the array lay, in words.

        Returns
        -------
        array : ElectrodeArray
            With the origin at the ring's centre, and x towards the first electrode.
        """
        positions, spaces = _layouts.ring(n_channels, circumference)
        return cls(_layouts.table(positions, names, size, material), spaces, placement=placement)

    @classmethod
    def rosati(
        cls, pitch: float, *, size: float | None = None, placement: str | None = None
    ) -> Self:
        """Make Rosati's printed 4 x 4 matrix: row 1 less row 2, and row 3 less row 4.

        Parameters
        ----------
        pitch : float
            Metres from centre to centre. The paper tried 10 to 50 mm.
        size : float | None
            An electrode's diameter or side, in metres. The paper tried 5 and 7.5 mm.
        placement : str | None
            Where on the body the array lay, in words.

        Returns
        -------
        array : ElectrodeArray
            Sixteen electrodes, wired as eight pairs.

        References
        ----------
        Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully customizable and low-cost
        electrodes matrix for gesture recognition. Scientific Reports.
        doi:10.1038/s41598-021-94526-5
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

        Parameters
        ----------
        pitch : float | tuple
            Metres from centre to centre; a pair is between rows and between columns. The paper's
            text does not state it.
        placement : str | None
            Where on the body the array lay, in words.

        Returns
        -------
        array : ElectrodeArray
            Sixteen electrodes, wired as eight pairs, and ``GND``.

        References
        ----------
        Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible epidermal electronic
        interfaces for prosthetic control and cognitive monitoring. Nature Biomedical Engineering.
        doi:10.1038/s41551-019-0347-x
        """
        positions = _layouts.grid_positions(2, 8, pitch)
        ground = [positions[:, 0].mean(), -positions[-1, 1], 0]
        names = [*(f"E{n}" for n in range(1, 17)), "GND"]
        table = _layouts.table(np.vstack([positions, ground]), names, 0.01, "gold")
        pairs = _layouts.pairs([(n, n + 8) for n in range(1, 9)])
        return cls(table, _layouts.GRID_SPACE, pairs, placement, "GND")

    @classmethod
    @public
    def from_table(
        cls,
        table: PathLike | pd.DataFrame,
        *,
        unit: str | None = None,
        spaces: Mapping[str, Mapping[str, Any]] | None = None,
        placement: str | None = None,
        verbose: Verbose = None,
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
            Where on the body the array lay, in words.
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.

        Returns
        -------
        array : ElectrodeArray
            With its positions in metres.
        """
        source = table if isinstance(table, pd.DataFrame) else Path(table)
        with reading(source) if isinstance(source, Path) else nullcontext():
            electrodes, channels, plain = _layouts.read_layout(source, unit)
            return cls(electrodes, spaces or plain, channels, placement)

    @public
    def anchored(
        self,
        electrode: str,
        coordinates: Sequence[float],
        *,
        parent: str,
        description: str,
        unit: str = "percent",
        verbose: Verbose = None,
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
            Of the parent space.
        verbose : bool | str | int | None
            MNE's logging level for this call; ``"error"`` also silences warnings.

        Returns
        -------
        array : ElectrodeArray
            With the same positions, and one more space.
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

    @public
    def bipolar(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive bipolar channels from monopolar ones, named like ``E1-E5``.

        The pairs are the array's own if it has any. Otherwise each electrode of a grid has that in
        the next row subtracted, and each of a ring the next.

        Parameters
        ----------
        raw : mne.io.Raw
            With a monopolar channel for each recorded electrode.

        Returns
        -------
        derived : mne.io.Raw
            A new recording with those channels, and all that are not the array's. A channel is bad
            if any that it is made of is.
        """
        return derive(self, raw, "bipolar")

    @public
    def double_differential(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive ``before - 2 centre + after`` along columns or a ring, named like ``DD E5``.

        Parameters
        ----------
        raw : mne.io.Raw
            With a monopolar channel for each recorded electrode.

        Returns
        -------
        derived : mne.io.Raw
            A new recording with those channels, and all that are not the array's. A channel is bad
            if any that it is made of is.
        """
        return derive(self, raw, "double_differential")

    @public
    def laplacian(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Derive ``4 centre - its four neighbours`` inside a grid, named like ``Lap E6``.

        Parameters
        ----------
        raw : mne.io.Raw
            With a monopolar channel for each recorded electrode.

        Returns
        -------
        derived : mne.io.Raw
            A new recording with those channels, and all that are not the array's. A channel is bad
            if any that it is made of is.
        """
        return derive(self, raw, "laplacian")

    @public
    def plot(
        self,
        values: Mapping[str, float] | pd.Series | None = None,
        *,
        label: str = "Value",
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the layout with the electrodes' names, or a value for each channel on it.

        Parameters
        ----------
        values : dict | Series | None
            By the name of a channel or an electrode. Names that are not the array's are taken in
            its order. NaN is grey.
        label : str
            What the values are, with their unit: ``"SNR (dB)"``.
        ax : Axes | None
            Where to draw. The default is a new figure.

        Returns
        -------
        figure : Figure
            The cells of a grid, or the sectors of a ring.
        """
        from mne_epidermal import viz

        if values is not None:
            return viz.plot_heatmap(values, self, label=label, ax=ax)
        n_texts = 0 if ax is None else len(ax.texts)
        figure = viz.plot_heatmap(dict.fromkeys(self.names, np.nan), self, label="", ax=ax)
        if ax is None:
            ax = figure.axes[0]
            figure.set_layout_engine("compressed")  # or the labels are cut off
        if (colorbar := ax.collections[-1].colorbar) is not None:
            colorbar.remove()
        if len(ax.texts) == n_texts:  # a heat map of many cells names none
            places = flat_positions(self, [[name] for name in self.names])
            places *= 1e3 if is_metric(self) else 1
            for (x, y), name in zip(places, self.names, strict=True):
                if np.isfinite(x + y):
                    ax.text(x, y, name[-12:], ha="center", va="center", size=7, parse_math=False)
        return figure

    def _repr_html_(self) -> str:
        facts = {
            "Electrodes": f"{len(self)}{' in a ring' * is_ring(self)}",
            "Wired channels": len(self.channels),
            "Positions in": "m" if is_metric(self) else "the units of their spaces",
            "Placement": self.placement or "not stated",
            "Ground": self.ground or "not stated",
        }
        table = self.electrodes.round(dict.fromkeys("xyz", 9))  # a ring's zeros are 1e-18
        is_blank = (table.isna() | table.eq("")).all()
        return summary_html("ElectrodeArray", facts, table.loc[:, ~is_blank])

    def __len__(self) -> int:
        return len(self.electrodes)

    def __repr__(self) -> str:
        return f"<ElectrodeArray | {len(self)} electrodes{' in a ring' * is_ring(self)}>"
