"""Impedance spectra as potentiostats and people save them."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mne_epidermal._files.damage import reading
from mne_epidermal._files.delimited import numeric_column, parse_table
from mne_epidermal._files.text import read_lines
from mne_epidermal._files.variables import load_variables
from mne_epidermal._log import listing
from mne_epidermal._public import public
from mne_epidermal._types import Array, Floats, PathLike, Verbose

_COLUMNS = {
    "frequency": r"f|freq(s|uency|uencies|uenz)?|hz",
    "real": r"z_?re(al)?|re(al)?(z|part)?|z'|r|resistance",
    "imaginary": r"-?(z_?im(ag(inary)?)?|im(ag(inary)?)?(z|part)?|z''|z\"|i|x|reactance)",
    "magnitude": r"z_?mod|\|z\||z|mag(nitude)?z?|modulus|absz?|impedance",
    "phase": r"-?(z_?phz|phase(z|_?angle)?|phi|theta|angle)",
}
_UNIT = re.compile(
    r"[/(\[_ ]?\s*(kilo|mega|milli|[km]|)(ohms?|Ω|hz|hertz|deg\w*|°|rad\w*)\s*[)\]]?$",
    re.IGNORECASE,
)
_PREFIXES = {"k": 1e3, "kilo": 1e3, "M": 1e6, "mega": 1e6, "m": 1e-3, "milli": 1e-3}


@public
def read_impedance(path: PathLike, *, verbose: Verbose = None) -> tuple[Floats, Array]:
    """Read a spectrum from Gamry (``.DTA``), BioLogic (``.mpt``), a table or a MATLAB file.

    A table names its columns (frequency with real and imaginary part, or with magnitude and phase),
    or has frequency, real and imaginary part without a header. Where a file does not say which
    sign its imaginary part has, the spectrum is taken to be mostly capacitive.

    Parameters
    ----------
    path : path-like
        The file, with one spectrum.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    freqs : ndarray
        In Hz, in the file's order.
    z : ndarray of complex
        In Ω, with a negative imaginary part where it is capacitive.
    """
    with reading(Path(path)):
        return _read(Path(path))


def _read(path: Path) -> tuple[Floats, Array]:
    if path.suffix.lower() in (".mat", ".npz", ".h5"):
        arrays = load_variables(path)
        return _spectrum(
            {n.split(".")[-1]: v for n, v in arrays.items() if v.ndim == 1}, path, False
        )
    lines = list(read_lines(path))
    is_gamry, is_biologic = (
        lines[0].startswith("EXPLAIN"),
        "EC-Lab" in lines[0] or "BT-Lab" in lines[0],
    )
    if is_gamry:
        first = next((n for n, line in enumerate(lines) if line.startswith("ZCURVE")), None)
        if first is None or len(lines) < first + 4:
            raise ValueError(f"{path} is a Gamry file without an impedance table (ZCURVE).")
        stop = next(
            (n for n in range(first + 1, len(lines)) if not lines[n].startswith("\t")), len(lines)
        )
        lines = (
            [""] * (first + 2)
            + [line[1:] for line in (lines[first + 1], *lines[first + 3 : stop])]
            + [""]
        )
    elif is_biologic and (count := re.search(r"\d+", "".join(lines[1:2]))):
        lines = [line if n >= int(count[0]) - 1 else "" for n, line in enumerate(lines)]
        header = lines[min(int(count[0]), len(lines)) - 1]
        if "freq" not in header.lower():
            raise ValueError(
                f"{path} has no frequency column (freq/Hz). Export it again with the frequencies."
            )
    table = parse_table(lines, path)
    names = table.names or ["frequency", "real", "imaginary"]
    if table.names is None:
        steps = np.diff(numeric_column(table, 0, path))
        if len(table.columns) < 3 or max(np.mean(steps > 0), np.mean(steps < 0)) < 0.9:
            raise ValueError(
                f"{path} has no header and no frequencies: the first of three columns must be "
                "those."
            )
    known = {name: numeric_column(table, n, path) for n, name in enumerate(names) if _role(name)[0]}
    return _spectrum(dict.fromkeys(names, np.empty(0)) | known, path, is_gamry)


def _role(header: str) -> tuple[str | None, float, str]:
    """Give what a column holds, the factor of its unit's prefix, and the unit."""
    found = _UNIT.search(header, 1)
    name = (
        re.sub(r"[\s()\[\]]", "", header[: found.start()] if found else header)
        .lower()
        .replace("−", "-")
    )
    role = next((role for role, pattern in _COLUMNS.items() if re.fullmatch(pattern, name)), None)
    prefix = found[1] if found else ""
    factor = _PREFIXES.get(prefix, _PREFIXES.get(prefix.lower(), 1.0))
    return role, -factor if name.startswith("-") else factor, found[2].lower() if found else ""


def _spectrum(columns: Mapping[str, Array], path: Path, true_sign: bool) -> tuple[Floats, Array]:
    found: dict[str, Array] = {}
    for header, values in columns.items():
        role, factor, unit = _role(header)
        if role and role not in found:
            found[role] = values * factor
            if role == "phase" and (
                unit[:1] in ("d", "°") or (not unit and np.nanmax(np.abs(values)) > np.pi)
            ):
                found[role] = np.deg2rad(found[role])
            true_sign |= role == "imaginary" and factor < 0
    if "frequency" not in found:
        raise ValueError(f"{path} has no frequency column, only {listing(columns)}.")
    if {"real", "imaginary"} <= found.keys():
        z = found["real"] + 1j * found["imaginary"]
    elif "magnitude" in found and (np.iscomplexobj(found["magnitude"]) or "phase" in found):
        z = found["magnitude"] * np.exp(1j * found.get("phase", 0))
    else:
        raise ValueError(
            f"{path} has neither real and imaginary parts nor magnitude and phase, only "
            f"{listing(columns)}."
        )
    present = np.isfinite(z) & np.isfinite(found["frequency"])
    freqs, z = found["frequency"][present].astype(float), z[present]
    return freqs, z.conj() if not true_sign and np.mean(np.angle(z)) > 0 else z
