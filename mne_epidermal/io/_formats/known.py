"""Every format: how it is recognised, and what reads it. A new one is a module and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mne_epidermal.io._recording import Recording, Request

from . import opensignals
from .binary import biopac, c3d, poly5, spike2, tdms, wav, wfdb, xdf
from .matlab import arrays, emgworks, labchart, ninapro, otb, signal, trials
from .matlab import spike2 as spike2_mat
from .text import biometrics, delsys, labview, mind_monitor, openbci, shimmer, siemens, table, vicon
from .text import biopac as biopac_text
from .text import labchart as labchart_text


@dataclass(frozen=True)
class Format:
    """A reader gives a recording, or its blocks. ``takes`` are the optional arguments it uses."""

    name: str
    read: Callable[[Any, Request], Recording | list[Recording]]
    recognises: Callable[[Any], bool] = bool
    takes: tuple[str, ...] = ()


_PARTS = ("variable",)

TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".prn", ".log", ".lvm", ".gz",
                ".emg", ".emt", ".ecg", ".puls", ".resp", ".ext", ".ext2", "")  # fmt: skip
WORKBOOK_ENDINGS = (".xlsx", ".xlsm")
TEXTS = (
    Format("Biometrics text", biometrics.read, biometrics.recognises),
    Format("Biopac text", biopac_text.read, biopac_text.recognises),
    Format("Delsys EMGworks text", delsys.read_emgworks, delsys.is_emgworks),
    Format("Delsys Trigno Discover or API", delsys.read_discover, delsys.is_discover),
    Format("LabChart text", labchart_text.read, labchart_text.recognises, _PARTS),
    Format("LabVIEW measurement", labview.read, labview.recognises, _PARTS),
    Format("Mind Monitor", mind_monitor.read, mind_monitor.recognises),
    Format("OpenBCI GUI", openbci.read, openbci.recognises),
    Format("OpenSignals text", opensignals.read_text, opensignals.is_opensignals),
    Format("Shimmer", shimmer.read, shimmer.recognises),
    Format("Siemens physiological log", siemens.read_pmu, siemens.is_pmu),
    Format("Siemens physiological log with tics", siemens.read_tics, siemens.is_tics),
    Format("Vicon Nexus", vicon.read, vicon.recognises),
)
TABLE = Format("a plain table", table.read, takes=("skip_rows",))

ARRAY_ENDINGS = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf")
OPENSIGNALS_HDF5 = Format("OpenSignals HDF5", opensignals.read_hdf5)
MATLAB = (
    Format("Delsys EMGworks .mat", emgworks.read, emgworks.recognises, _PARTS),
    Format("FieldTrip", trials.read_fieldtrip, trials.is_fieldtrip, _PARTS),
    Format("LabChart .mat", labchart.read, labchart.recognises, _PARTS),
    Format("Ninapro", ninapro.read, ninapro.recognises, _PARTS),
    Format("OT Bioelettronica .mat", otb.read, otb.recognises, _PARTS),
    Format("CED Signal .mat", signal.read, signal.recognises, _PARTS),
    Format("Spike2 .mat", spike2_mat.read, spike2_mat.recognises, _PARTS),
)
ARRAYS = Format("plain arrays", arrays.read, takes=("variable", "axes"))

BINARY = {
    ".acq": Format("Biopac AcqKnowledge", biopac.read),
    ".c3d": Format("C3D", c3d.read),
    ".hea": Format("WFDB", wfdb.read),
    ".poly5": Format("TMSi Poly5", poly5.read),
    ".smr": Format("Spike2", spike2.read, takes=_PARTS),
    ".tdms": Format("LabVIEW TDMS", tdms.read, takes=_PARTS),
    ".wav": Format("WAV", wav.read),
    **dict.fromkeys((".xdf", ".xdfz"), Format("XDF", xdf.read, takes=_PARTS)),
}

REFUSED = {
    ending: f"{what}, which is not read. {way_out}."
    for endings, what, way_out in (
        (".adicht .adidat", "a LabChart document", "Export it as text or for MATLAB"),
        (".hpf", "a Delsys EMGworks file", "Export it as .csv with the Delsys File Utility"),
        (".shpf", "a Delsys Trigno Discover file", "Export it as .csv"),
        (".otb .otb+ .otb4", "an OT Bioelettronica archive", "Export it as .mat"),
        (".smrx", "a 64-bit Spike2 file", "Export it as .smr or for MATLAB"),
        (".tdms_index", "the index of a TDMS file", "Give the .tdms file"),
        (".xls .xlsb .ods", "a workbook in another format than .xlsx", "Save it as .xlsx or .csv"),
    )
    for ending in endings.split()
}
