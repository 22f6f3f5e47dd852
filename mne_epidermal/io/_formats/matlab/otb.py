"""OT Bioelettronica's export for MATLAB: one matrix, and a description of each of its columns."""

import re

from mne_epidermal._files.variables import Variables, texts_of
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._recording import Recording, Request, Signal

_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\])?\s*$", re.DOTALL)
# As in "Vastus Lateralis - MULTIPLE IN 1 (Channel 1->1) - GR08MM1305 (12)".
_ELECTRODE = re.compile(r"(?P<muscle>.*?) - (?P<input>.*) - (?P<sensor>.*?) ?\((?P<number>\d+)\)")
_GRID = re.compile(r"(?:GR|HD)(\d\d)MM(1305|0808)")
_ELECTRODE_CODE = re.compile(r"(GR|HD|ELSCH|MATR|ESA|SA)\w*\d")
_DERIVED = re.compile(r"decomposition|acquired data|performed path|requested path", re.IGNORECASE)
_BESIDE_A_GRID = re.compile(r"AUX|Quaternion|Ramp|Buffer|Control")


def recognises(variables: Variables) -> bool:
    """Recognise the export's three variables."""
    return {"Data", "Description", "SamplingFrequency"} <= set(variables)


def read(variables: Variables, request: Request) -> Recording:
    """Read the electrodes as EMG. Force, and what the program derived, are ``misc``."""
    data, texts = request.only({"Data": variables["Data"]}, "array"), variables["Description"]
    described = [_UNIT.findall(text)[0] for text in texts_of(texts) or []]
    columns = data.reshape(len(data), -1).T
    if len(columns) != len(described):
        raise ValueError(
            f"{request.path} describes {len(described)} channels of OT Bioelettronica, but its "
            f"Data are {data.shape}."
        )
    found = [None if _DERIVED.search(name) else _ELECTRODE.fullmatch(name) for name, _ in described]
    found = [own if own and _ELECTRODE_CODE.match(own["sensor"]) else None for own in found]
    short = [f"{own['muscle']} {own['number']}" for own in found if own]
    recording = Recording([], manufacturer="OT Bioelettronica", default_kind=None)
    sfreq = float(variables["SamplingFrequency"].item())
    for values, (name, unit), own in zip(columns, described, found, strict=True):
        signal = Signal(name, values, stated_unit(unit), None, sfreq)
        if own:
            is_clear = len(set(short)) == len(short)
            grid = own["muscle"] if is_clear else f"{own['muscle']} {own['input'].split(' (')[0]}"
            signal.name, signal.kind = f"{grid} {own['number']}", "emg"
            signal.place = _place(f"{grid} {own['sensor']}", own["sensor"], int(own["number"]))
        elif _DERIVED.search(name) or (any(found) and _BESIDE_A_GRID.search(name)):
            signal.kind = "misc"
        recording.signals.append(signal)
    unknown = {own["sensor"] for own in found if own and not _GRID.match(own["sensor"])}
    recording.notes += [f"the layout of {sensor} is not known" for sensor in sorted(unknown)]
    return recording


def _place(grid: str, sensor: str, number: int) -> tuple[str, float, float] | None:
    """Give an electrode's place. Which way round the grid lay on the muscle is not stated."""
    if not (found := _GRID.match(sensor)) or not 1 <= number <= 64:
        return None
    if found[2] == "1305":  # down and up the columns in turn, from a corner without an electrode
        column, row = divmod(number, 13)
        row = 12 - row if column % 2 else row
    else:
        column, row = divmod(number - 1, 8)
        row = 7 - row
    return grid, column * int(found[1]) / 1e3, row * int(found[1]) / 1e3
