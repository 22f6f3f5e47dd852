"""Positions of EEG electrodes, to and from ``electrodes.tsv``."""

from os.path import lexists
from pathlib import Path

import mne
import mne_bids
import numpy as np
from mne.io.constants import FIFF

from mne_epidermal._files.atomic import Transaction
from mne_epidermal._files.bids_names import inherited, sibling
from mne_epidermal._files.tables import cell_text, format_json, format_tsv, read_json, read_tsv
from mne_epidermal._log import collect_warnings

from ._paths import to_bids_path
from ._sidecars import describe_electrodes, merge_rows

_LANDMARKS = {
    FIFF.FIFFV_POINT_NASION: "NAS",
    FIFF.FIFFV_POINT_LPA: "LPA",
    FIFF.FIFFV_POINT_RPA: "RPA",
}
_CAPTRAK = "x runs from LPA to RPA, y at a right angle to it through NAS, and z upwards."
_FIDUCIALS = "The anatomical landmarks, as given with the electrodes' positions."


def write_positions(
    change: Transaction, raw: mne.io.BaseRaw, path: Path, labels: list[str]
) -> None:
    """Write the montage, if there is one. MNE's head frame is BIDS's CapTrak."""
    eeg = [n for n, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]
    places = np.array([raw.info["chs"][n]["loc"][:3] for n in eeg])
    known = np.isfinite(places).all(axis=1) & places.any(axis=1)
    if not known.any():
        return
    rows = [
        {"name": labels[n], **dict(zip("xyz", map(cell_text, place.tolist()), strict=True))}
        for n, place in zip(eeg, np.where(known[:, None], places, np.nan), strict=True)
    ]
    table = sibling(path, "electrodes.tsv", space="CapTrak")
    old = read_tsv(table) if lexists(table) else []
    change.write(table, format_tsv(merge_rows(rows, old, lambda row: row["name"], list("xyz"))))
    describe_electrodes(change, table, {})

    system = sibling(path, "coordsystem.json", without=("run",), space="CapTrak")
    fields = read_json(system) if lexists(system) else {}
    fields |= {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}
    fields.setdefault("EEGCoordinateSystemDescription", _CAPTRAK)
    points = [p for p in raw.info["dig"] or [] if p["kind"] == FIFF.FIFFV_POINT_CARDINAL]
    if landmarks := {
        _LANDMARKS[p["ident"]]: p["r"].tolist() for p in points if p["ident"] in _LANDMARKS
    }:
        kinds = ["AnatomicalLandmark"]
        if "FiducialsCoordinates" not in fields or fields.get("FiducialsDescription") == _FIDUCIALS:
            fields["FiducialsDescription"] = _FIDUCIALS
            kinds.append("Fiducials")
        for kind in kinds:
            fields |= {
                f"{kind}Coordinates": landmarks,
                f"{kind}CoordinateSystem": "CapTrak",
                f"{kind}CoordinateUnits": "m",
            }
            fields.setdefault(f"{kind}CoordinateSystemDescription", _CAPTRAK)
    change.write(system, format_json(fields))


def read_positions(raw: mne.io.BaseRaw, path: Path, root: Path) -> None:
    """Set the montage in place, leaving BIDS's many coordinate systems to mne-bids."""
    if not inherited(path, root, "electrodes", ".tsv", free=("space",)):
        return
    with collect_warnings():  # they are about things that our reader has dealt with
        theirs = mne_bids.read_raw_bids(
            to_bids_path(path, root), on_ch_mismatch="warn", verbose="error"
        )
        montage = theirs.get_montage()
        if montage is None:
            return
        places = montage.get_positions()
        systems = inherited(path, root, "coordsystem", ".json", free=("space",))
        fields = read_json(systems[-1]) if systems else {}
        if fields.get("AnatomicalLandmarkCoordinateSystem") == "CapTrak":
            scale = {"cm": 1e-2, "mm": 1e-3}.get(
                fields.get("AnatomicalLandmarkCoordinateUnits", ""), 1
            )
            marks = fields.get("AnatomicalLandmarkCoordinates", {})
            for key, name in (("nasion", "NAS"), ("lpa", "LPA"), ("rpa", "RPA")):
                places[key] = np.multiply(marks[name], scale) if name in marks else places[key]
        raw.set_montage(
            mne.channels.make_dig_montage(**places), on_missing="ignore", verbose="error"
        )
