"""The fields of BIDS that only a curator can state: where each goes, and what it holds."""

from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal["text", "texts", "number", "mains", "table", "tables", "filters"]


@dataclass(frozen=True)
class Field:
    """``asked_of`` has the suffixes of the files for which BIDS recommends it."""

    hint: str
    asked_of: tuple[str, ...] = ()
    kind: Kind = "text"
    choices: tuple[str, ...] = ()


_EMG, _EEG, _BOTH, _DATASET = ("emg",), ("eeg",), ("emg", "eeg"), ("dataset",)
_WITH_TASK = ("emg", "eeg", "bold", "sbref", "beh")
_FILTER = '{ highpass = { cutoff_hz = 10 } }, or "n/a" for none'

INSTITUTION = {
    "InstitutionName": Field("where the data were recorded", _WITH_TASK),
    "InstitutionAddress": Field("its postal address", _WITH_TASK),
    "InstitutionalDepartmentName": Field("the department or laboratory", _WITH_TASK),
}
TASK = {
    "TaskName": Field("the task's full name"),
    "TaskDescription": Field("what people did", _WITH_TASK),
    "Instructions": Field("what they were told", _WITH_TASK),
    "CogAtlasID": Field("the task's URL at cognitiveatlas.org", _WITH_TASK[1:]),
    "CogPOID": Field("the task's URL in the CogPO ontology", _WITH_TASK[1:]),
}
DATASET = {
    "Name": Field("the dataset's title", _DATASET),
    "README": Field('a description of the study; """three quotes""" span lines', _DATASET),
    "Authors": Field("one name each", _DATASET, "texts"),
    "License": Field("such as CC0 or CC-BY-4.0", _DATASET),
    "HEDVersion": Field("of the HED schema for tagging events, such as 8.4.0", _DATASET),
    "SourceDatasets": Field(
        '[{ URL = "..." }] of data it was made from, or [] for none', _DATASET, "tables"
    ),
    "Acknowledgements": Field("who helped"),
    "HowToAcknowledge": Field("what to cite"),
    "DatasetDOI": Field("as doi:10..."),
    **dict.fromkeys(
        ("Funding", "EthicsApprovals", "ReferencesAndLinks", "Keywords"),
        Field("a list", (), "texts"),
    ),
}
RECORDING = {
    "Manufacturer": Field("of the amplifier", _BOTH),
    "ManufacturersModelName": Field("the amplifier's model", _BOTH),
    "DeviceSerialNumber": Field("the amplifier's serial number", _BOTH),
    "SoftwareVersions": Field("of the recording software", _BOTH),
    "PowerLineFrequency": Field("50 or 60, in Hz", _BOTH, "mains"),
    "HardwareFilters": Field(_FILTER, _BOTH, "filters"),
    "SoftwareFilters": Field(_FILTER, (), "filters"),
    "SubjectArtefactDescription": Field('known artifacts, or "n/a" for none', _EEG),
    "ElectrodeManufacturer": Field("who made the electrodes", _EMG),
    "ElectrodeManufacturersModelName": Field("their model", _EMG),
    "ElectrodeMaterial": Field("such as Ag/AgCl or carbon", _EMG),
    "ElectrodeType": Field("such as cup or printed"),
    "SkinPreparation": Field("such as an alcohol wipe"),
    "EMGReference": Field('"Bipolar", or where the reference electrode lay', _EMG),
    "EMGGround": Field("where the ground electrode lay"),
    "EMGPlacementScheme": Field(
        "how sites were chosen", choices=("Measured", "ChannelSpecific", "Other")
    ),
    "EMGPlacementSchemeDescription": Field("where the electrodes lay, and by which rule", _EMG),
    "InterelectrodeDistance": Field("in mm", (), "number"),
    "Gain": Field("of the amplifier", (), "number"),
    "Preamplification": Field("the gain at the electrode", (), "number"),
    "EEGReference": Field("such as left mastoid", _EEG),
    "EEGGround": Field("where the ground electrode lay", _EEG),
    "EEGPlacementScheme": Field("such as 10-20", _EEG),
    "CapManufacturer": Field("who made the cap or the electrodes", _EEG),
    "CapManufacturersModelName": Field("their model", _EEG),
    "HeadCircumference": Field("in cm, as a number", _EEG, "number"),
}
EVENTS = {
    "StimulusPresentation": Field("the program that showed the cues", ("events",), "table"),
}
KNOWN = INSTITUTION | TASK | DATASET | RECORDING | EVENTS
# They describe the samples, and another value would make those be read wrongly.
OF_THE_SAMPLES = (
    "SamplingFrequency",
    "RecordingDuration",
    "Columns",
    "name",
    "units",
    "type",
    "x",
    "y",
    "z",
)
_WORDS = {"text": "text in quotes", "texts": "a list of texts", "number": "a number",
          "mains": "a number", "table": "a table", "tables": "a list of tables",
          "filters": _FILTER}  # fmt: skip


def is_blank(value: Any) -> bool:
    """Tell a field that was left to fill in: ``""``, or a list or table of only such."""
    inner = list(value.values()) if isinstance(value, dict) else value
    return all(map(is_blank, inner)) and bool(inner) if isinstance(inner, list) else value == ""


def blank(field: Field) -> str:
    """Write an empty value of a field's kind in TOML."""
    forms = {"texts": '[""]', "tables": '[{ URL = "" }]', "table": '{ SoftwareName = "" }'}
    return forms.get(field.kind, '""')


def problem_with(field: Field, value: Any) -> str | None:
    """Say what a value should be, if it is not that."""
    if field.choices:
        return None if value in field.choices else " or ".join(field.choices)
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and value > 0
    fits = {
        "text": isinstance(value, str),
        "texts": isinstance(value, list) and all(isinstance(item, str) for item in value),
        "number": is_number,
        "mains": is_number or value == "n/a",
        "table": isinstance(value, dict),
        "tables": isinstance(value, list) and all(isinstance(item, dict) for item in value),
        "filters": value == "n/a"
        or (isinstance(value, dict) and all(isinstance(item, dict) for item in value.values())),
    }
    return None if fits[field.kind] else _WORDS[field.kind]
