"""Other people's recordings, downloaded from pinned commits and checked."""

import os
from dataclasses import dataclass
from pathlib import Path

import mne
import pooch

from mne_epidermal._files.atomic import transaction
from mne_epidermal._log import listing, logger
from mne_epidermal._public import public
from mne_epidermal._types import PathLike, Verbose

_LOCAL = "MNE_EPIDERMAL_DATA"
_CHECKSUMS = Path(__file__).with_name("checksums.txt")


@dataclass(frozen=True)
class _Dataset:
    folder: str
    repository: str
    commit: str
    under: str
    credit: str
    licence: str
    at_top: tuple[str, ...] = ()  # files that lie at the top of the repository instead

    def url(self, file: str) -> str:
        path = file if file in self.at_top else f"{self.under}/{file}"
        return f"https://raw.githubusercontent.com/{self.repository}/{self.commit}/{path}"

    def checksums(self) -> dict[str, str]:
        rows = (line.split() for line in _CHECKSUMS.read_text(encoding="utf-8").splitlines())
        prefix = f"{self.folder}/"
        return {
            name.removeprefix(prefix): digest for digest, name in rows if name.startswith(prefix)
        }


_DATASETS = {
    "gestures_flexible_grid": _Dataset(
        "gestures_flexible_grid",
        "a-moin/flexemg",
        "8ce40c5341f7099ea4e6d5db220752cdfaf9c74a",
        "data",
        "Gestures on a flexible grid of 64 electrodes, by Moin et al. 2018",
        "GPL-3.0",
        ("arraymap.mat",),
    ),
    "oddball_muse": _Dataset(
        "oddball_muse",
        "kylemath/eeg-notebooks_v0.1",
        "762be53e80beec9ddaf11b3214d5886583761e4d",
        "data/visual/P300/subject1",
        "A visual oddball on three days, by the authors of eeg-notebooks",
        "BSD-3-Clause",
    ),
    "plux": _Dataset(
        "devices/plux",
        "pluxbiosignals/biosignalsnotebooks",
        "0de354ddf4dbf76924854eb66f06513be5c1b7ee",
        "biosignalsnotebooks_notebooks/signal_samples",
        "Biceps EMG in bursts and to fatigue, by PLUX",
        "MIT",
    ),
}


def _dataset(name: str) -> _Dataset:
    if name not in _DATASETS:
        raise ValueError(f"There is no dataset {name!r}, only {listing(_DATASETS)}.")
    return _DATASETS[name]


@public
def credit(name: str) -> str:
    """Say who made a dataset of :func:`fetch`, where it is from, and under which licence.

    Parameters
    ----------
    name : "gestures_flexible_grid" | "oddball_muse" | "plux"
        The dataset. Nothing is downloaded.

    Returns
    -------
    credit : str
        One line, to put wherever the data is shown or passed on.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> epi.datasets.credit("plux")
    'Biceps EMG in bursts and to fatigue, by PLUX. Licence: MIT. Source: ...'
    """
    own = _dataset(name)
    return f"{own.credit}. Licence: {own.licence}. Source: https://github.com/{own.repository}/tree/{own.commit}"


@public
def fetch(
    name: str,
    *,
    local: PathLike | None = None,
    path: PathLike | None = None,
    mirror: str | None = None,
    verbose: Verbose = None,
) -> Path:
    """Give the folder of a real dataset, downloading what is missing or damaged.

    Parameters
    ----------
    name : "gestures_flexible_grid" | "oddball_muse" | "plux"
        Of 13, 25 and 2 MB. :func:`credit` gives each one's authors and licence.
    local : path-like | None
        A copy to check and use as it is, with no download: the dataset's folder, or one that holds
        it. The default is the environment's ``MNE_EPIDERMAL_DATA``, if that is set.
    path : path-like | None
        Where downloads go. The default is ``MNE-epidermal-data`` in MNE's data folder.
    mirror : str | None
        The URL of a folder with the dataset's files, to use in place of their source.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    folder : Path
        Where the dataset's files lie, each checked against its checksum.
    """
    own = _dataset(name)
    checksums = own.checksums()
    logger.info(credit(name))
    if local := local or (None if path or mirror else os.environ.get(_LOCAL)):
        folder = next(
            filter(Path.is_dir, [Path(local, own.folder), Path(local, name)]), Path(local)
        )
        if wrong := _wrong(folder, checksums):
            raise ValueError(
                f"In {folder}, {listing(wrong, 3)} of {name!r} are missing or altered."
            )
        return folder
    home = path or Path(mne.get_config("MNE_DATA") or "~/mne_data", "MNE-epidermal-data")
    folder = Path(home).expanduser() / own.folder
    for file in _wrong(folder, checksums):
        url = f"{mirror.rstrip('/')}/{file}" if mirror else own.url(file)
        try:
            pooch.retrieve(
                url, f"sha256:{checksums[file]}", Path(file).name, (folder / file).parent
            )
        except ValueError as error:
            raise ValueError(
                f"{url} arrived with the wrong checksum, and was not kept. Try again."
            ) from error
        except OSError as error:
            raise ConnectionError(
                f"{url} could not be downloaded into {folder} ({type(error).__name__}). If you are "
                f"offline, give a copy of {name!r} as `local`, or in {_LOCAL}."
            ) from error
    if not (folder / "CREDIT.txt").exists():
        with transaction(folder) as change:
            change.write(folder / "CREDIT.txt", credit(name) + "\n")
    return folder


def _wrong(folder: Path, checksums: dict[str, str]) -> list[str]:
    return [
        file
        for file, digest in checksums.items()
        if not (folder / file).is_file() or pooch.file_hash(str(folder / file)) != digest
    ]
