"""B-mode images with their scale, and nothing else of the file."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mne_epidermal._extras import require
from mne_epidermal._files.limits import require_unpacked_size
from mne_epidermal._log import counted
from mne_epidermal._notebook import summary_html
from mne_epidermal._public import public
from mne_epidermal._types import Array, PathLike

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MOST_PIXELS = 2**30
_TWO_D, _TISSUE, _CENTIMETRES = 1, 1, 3  # codes of DICOM PS3.3, C.8.5.5
Size = float | tuple[float, float] | None


@dataclass(frozen=True, repr=False, eq=False)
class BModeImage:
    """Grey levels with a scale. Positions are (x, depth) in mm from the top left pixel's centre.

    Attributes
    ----------
    data : ndarray, shape (frame, row, column)
        A single frame may be given in two dimensions.
    pixel_size : tuple of float
        A pixel's width and height in mm; one number is both.
    white : float | None
        The highest level that the image can hold, if known.
    """

    data: Array
    pixel_size: tuple[float, float]
    white: float | None = None

    def __post_init__(self) -> None:
        data, size = np.asarray(self.data), np.ravel(np.asarray(self.pixel_size, float))
        if data.ndim not in (2, 3) or not data.size or not np.isfinite(data).all():
            raise ValueError(
                f"An image must be finite, and of shape (row, column) or (frame, row, column), not "
                f"{data.shape}."
            )
        if size.size not in (1, 2) or not ((size > 1e-3) & (size < 10)).all():
            raise ValueError(
                f"pixel_size={self.pixel_size} must be a pixel's width and height in mm."
            )
        object.__setattr__(self, "data", data.reshape(-1, *data.shape[-2:]))
        object.__setattr__(self, "pixel_size", (float(size[0]), float(size[-1])))
        if self.white is None and data.dtype == np.uint8:
            object.__setattr__(self, "white", 255.0)

    def plot(
        self,
        *,
        target: Sequence[float] | None = None,
        backgrounds: ArrayLike = (),
        radius: float = 0.0,
        points: ArrayLike | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the first frame around the regions that are to be measured.

        Give a ``target``, ``points`` or both. The rest of the frame is not shown, since scanners
        print the patient's name there.

        Parameters
        ----------
        target : tuple of float | None
            The centre of the circle whose contrast is measured, as (x, depth) in mm.
        backgrounds : list of float
            The x in mm of each background circle, at the target's depth; or their (x, depth).
        radius : float
            Of all circles, in mm.
        points : array, shape (target, 2) | None
            Rough positions of the point targets whose width is measured, as (x, depth) in mm.
        ax : Axes | None
            Where to draw. The default is a new figure.

        Returns
        -------
        figure : Figure
            The grey levels, with the regions outlined.
        """
        from mne_epidermal import viz

        return viz.plot_regions(
            {"": self},
            target=target,
            backgrounds=backgrounds,
            radius=radius,
            points=points,
            ax=None if ax is None else [ax],
        )

    def _repr_html_(self) -> str:
        n, rows, columns = self.data.shape
        width, height = self.pixel_size
        facts = {
            "Frames": n,
            "Width x depth (pixels)": f"{columns} x {rows}",
            "Width x depth (mm)": f"{columns * width:.1f} x {rows * height:.1f}",
            "Pixel (mm)": f"{width:.4g} x {height:.4g}",
            "White": "unknown" if self.white is None else f"{self.white:g}",
        }
        return summary_html("BModeImage", facts)

    def __repr__(self) -> str:
        n, rows, columns = self.data.shape
        width, depth = np.multiply((columns, rows), self.pixel_size)
        return f"<BModeImage | {counted(n, 'frame')} of {width:.1f} x {depth:.1f} mm>"


Images = BModeImage | Sequence[BModeImage]


def frames_of(images: Images) -> list[tuple[Array, BModeImage]]:
    """Give every frame, with the image that it is of."""
    stack = [images] if isinstance(images, BModeImage) else list(images)
    if not stack or not all(isinstance(image, BModeImage) for image in stack):
        raise TypeError(
            "Give one or more images from `read_image`, or `BModeImage(array, pixel_size)`."
        )
    return [(frame, image) for image in stack for frame in image.data]


@public
def read_image(path: PathLike, *, pixel_size: Size = None, region: int | None = None) -> BModeImage:
    """Read a B-mode image from DICOM, PNG, TIFF or NIfTI. Colour becomes luma.

    Parameters
    ----------
    path : path-like
        The file, with one frame or several. DICOM needs the ``ultrasound`` extra.
    pixel_size : float | tuple of float | None
        In mm, or (width, height). It is needed if the file has no scale, and must agree if it has.
        The print resolution of a PNG or TIFF is no scale, nor is NIfTI's default of 1.
    region : int | None
        Which of a DICOM file's tissue regions, from 0, if it has several.

    Returns
    -------
    image : BModeImage
        Of DICOM, only the ultrasound region. No other field of the file is kept.
    """
    path = Path(path)
    with path.open("rb") as file:
        is_dicom = file.read(132)[128:] == b"DICM" or path.suffix.lower() == ".dcm"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they quote fields, the patient's among them
            if is_dicom:
                data, own, white = _read_dicom(path, region)
            else:
                data, own, white = (_read_nifti if ".nii" in path.suffixes else _read_picture)(path)
    except ImportError:
        raise
    except Exception as error:  # each decoder has its own kinds
        raise ValueError(f"{path} cannot be read as an image: {error}") from error
    if own is None and pixel_size is None:
        raise ValueError(f"{path} has no scale. Give `pixel_size` in mm.")
    if own is not None and pixel_size is not None and not np.allclose(own, pixel_size, rtol=0.01):
        raise ValueError(
            f"pixel_size={pixel_size} contradicts {path}, which states {own[0]:.4g} x {own[1]:.4g} "
            f"mm."
        )
    size: Any = own or pixel_size
    return BModeImage(data, size, white)


def _require_small(*shape: int) -> None:
    if np.prod(shape, dtype=float) > _MOST_PIXELS:
        raise ValueError(
            f"it claims {' x '.join(map(str, shape))} pixels; the limit is {_MOST_PIXELS}."
        )


def _read_dicom(path: Path, chosen: int | None) -> tuple[Array, Any, float | None]:
    pydicom = require("pydicom", "ultrasound", "Reading DICOM")
    dataset = pydicom.dcmread(path)
    _require_small(int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns)
    regions = [
        own
        for own in dataset.get("SequenceOfUltrasoundRegions", [])
        if own.get("RegionSpatialFormat") == _TWO_D
        and own.get("PhysicalUnitsXDirection") == own.get("PhysicalUnitsYDirection") == _CENTIMETRES
    ]
    regions = [own for own in regions if own.get("RegionDataType") == _TISSUE] or regions
    if (chosen is None and len(regions) > 1) or (
        chosen is not None and not 0 <= chosen < len(regions)
    ):
        raise ValueError(
            f"it has {counted(len(regions), 'tissue region')}. Choose one with `region`, from 0."
        )
    box, size = (slice(None), slice(None)), None
    if regions:
        own = regions[chosen or 0]
        box = (
            slice(own.RegionLocationMinY0, own.RegionLocationMaxY1 + 1),
            slice(own.RegionLocationMinX0, own.RegionLocationMaxX1 + 1),
        )
        size = 10 * abs(own.PhysicalDeltaX), 10 * abs(own.PhysicalDeltaY)
    elif spacing := dataset.get("PixelSpacing"):
        size = float(spacing[1]), float(spacing[0])
    frames, white = [], 2.0 ** (dataset.BitsStored - dataset.get("PixelRepresentation", 0)) - 1
    for frame in pydicom.pixels.iter_pixels(dataset):
        frame = frame[box]
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            frame = pydicom.pixels.apply_color_lut(frame, dataset)[..., :3]
            white = float(np.iinfo(frame.dtype).max)
        elif dataset.PhotometricInterpretation == "MONOCHROME1":
            frame = white - frame
        frames.append(frame @ _LUMA if frame.ndim == 3 else frame)
    return np.array(frames), size if size and min(size) > 0 else None, white


def _read_picture(path: Path) -> tuple[Array, None, float | None]:
    from PIL import Image, ImageSequence

    with Image.open(path, formats=["PNG", "TIFF", "JPEG", "BMP"]) as file:
        _require_small(getattr(file, "n_frames", 1), *file.size)
        deep = file.mode.startswith(("I", "F"))
        frames = [
            np.array(frame if deep else frame.convert("L"))
            for frame in ImageSequence.Iterator(file)
        ]
        return np.array(frames), None, {"I;16": 65535.0, "I;16B": 65535.0}.get(file.mode)


def _read_nifti(path: Path) -> tuple[Array, Any, None]:
    import nibabel as nib

    img = nib.load(path)
    _require_small(*img.shape)
    require_unpacked_size(np.prod(img.shape) * img.get_data_dtype().itemsize, path)
    data = np.asanyarray(img.dataobj)
    factor = {"mm": 1, "meter": 1e3, "micron": 1e-3}.get(img.header.get_xyzt_units()[0])
    zooms = [float(zoom) for zoom in img.header.get_zooms()[:2]]
    size = tuple(factor * zoom for zoom in zooms) if factor and zooms != [1, 1] else None
    return data.reshape(*data.shape[:2], -1).T, size, None
