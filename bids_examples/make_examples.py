"""Write the example datasets again: ``python bids_examples/make_examples.py [FOLDER]``."""

import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path

import mne
from mne_bids import BIDSPath

import mne_epidermal as epi
from mne_epidermal.app.demo import examples

MATRIX = """\
[task.gestures]
analysis = "quality"
band = "rosati"
"""
ODDBALL = """\
[task.oddball]
analysis = "p3"
target = "target"
standard = "standard"
compare = { E1 = "Pz" }
"""
DATASET = '''\
[dataset]
Name = "Simulated: {subject}"
Authors = ["The mne-epidermal developers", "Replace these with your own authors"]
License = "BSD-3-Clause"
HEDVersion = "8.4.0"
SourceDatasets = []
README = """
An example of {subject}.

All of it is simulated, by mne-epidermal; no person took part. To use it as a
template, replace the data, and the facts in code/metadata.toml. To analyse it:

    mne-epidermal run {name} results participant
    mne-epidermal run {name} results group
"""

[institution]
InstitutionName = "None: simulated"
InstitutionAddress = "n/a"
InstitutionalDepartmentName = "n/a"
'''
AMPLIFIER = """\
Manufacturer = "None: simulated"
ManufacturersModelName = "n/a"
DeviceSerialNumber = "n/a"
SoftwareVersions = "n/a"
PowerLineFrequency = 50
HardwareFilters = "n/a"
"""
EMG = f"""
[emg]
{AMPLIFIER}ElectrodeManufacturer = "None: simulated"
ElectrodeManufacturersModelName = "n/a"
ElectrodeMaterial = "None: simulated"
EMGReference = "{{reference}}"

[channels]
target_muscle = "{{muscle}}"
"""
FLEXORS = EMG.format(reference="Simulated: a point without signal", muscle="Simulated: flexors")
EEG = f"""
[eeg]
{AMPLIFIER}CapManufacturer = "None: simulated"
CapManufacturersModelName = "n/a"
EEGReference = "Simulated: a point without signal"
EEGGround = "n/a"
EEGPlacementScheme = "As in electrodes.tsv"
HeadCircumference = 57
SubjectArtefactDescription = "n/a"
"""
BOLD = """
[bold]  # dcm2niix states most of these for real images; the numbers here are only typical
Manufacturer = "None: simulated"
MagneticFieldStrength = 3
EchoTime = 0.03
FlipAngle = 77
DwellTime = 3e-6
TotalReadoutTime = 0.03
PhaseEncodingDirection = "j-"
MRAcquisitionType = "3D"
NonlinearGradientCorrection = false
""" + "".join(
    f'{key} = "n/a"\n'
    for key in (
        "ManufacturersModelName DeviceSerialNumber StationName SoftwareVersions ReceiveCoilName "
        "ReceiveCoilActiveElements MatrixCoilMode CoilCombinationMethod PulseSequenceType "
        "ScanningSequence SequenceVariant SequenceName PulseSequenceDetails"
    ).split()
)
CUES = """
[events]
StimulusPresentation = { SoftwareName = "None: simulated" }
"""
NO_ONTOLOGY = 'CogAtlasID = "n/a"\nCogPOID = "n/a"\n'


def task(label: str, description: str, instructions: str) -> str:
    """Give a task's table of the metadata file."""
    return f'\n[task.{label}]\nTaskDescription = "{description}"\nInstructions = "{instructions}"\n'


def printed_matrix(root: Path) -> tuple[str, str, str]:
    """Write one recording, and give the dataset's name, study file and metadata."""
    array = epi.electrodes.ElectrodeArray.rosati(0.02, placement="Simulated: volar forearm")
    raw = epi.simulation.simulate_gestures(("fist", "open", "flex"), hold=1, pause=1)
    epi.bids.write_raw_bids(raw, BIDSPath("01", task="gestures", root=root), array=array)
    facts = EMG.format(reference="Bipolar", muscle="Simulated: forearm muscles") + CUES
    facts += task("gestures", "Three hand gestures, held for 1 s each.", "Hold each gesture.")
    return "a printed 4 x 4 EMG matrix, read as eight pairs", MATRIX, facts


def oddball_days(root: Path) -> tuple[str, str, str]:
    """Write three days, on the last of which an electrode is lost."""
    for day in (1, 2, 3):
        raw = epi.simulation.simulate_oddball(100, n_channels=4, noise=5e-6, sfreq=128, seed=day)[0]
        raw.set_meas_date(datetime(2000, 1, day, 9, tzinfo=UTC)).info["bads"] = ["E4"] * (day == 3)
        epi.bids.write_raw_bids(raw, BIDSPath("01", f"day{day}", "oddball", root=root))
    facts = EEG + CUES + task("oddball", "Rare targets among standards.", "Count the targets.")
    return "an EEG oddball on three days of wear", ODDBALL, facts + NO_ONTOLOGY


def emg_with_fmri(root: Path) -> tuple[str, str, str]:
    """Write one short run, in coarse voxels."""
    examples.write_fist(
        root, "01", 1, n_trials=12, interval=12, n_channels=1, sfreq=1500, voxel_size=12
    )
    facts = FLEXORS + BOLD + CUES + task("fist", "Fists of three strengths.", "Clench as cued.")
    return "EMG inside and outside a scanner, with BOLD", examples.FIST, facts + NO_ONTOLOGY


def emg_with_force(root: Path) -> tuple[str, str, str]:
    """Write two days."""
    examples.write_grip(root, "01", 2)
    facts = FLEXORS + task("grip", "A long grip, then short ones.", "Grip as hard as you can.")
    return "EMG with grip force, to fatigue and back", examples.GRIP, facts


def main(folder: Path) -> None:
    """Replace each example in ``folder``."""
    mne.set_log_level("warning")
    for write in (printed_matrix, oddball_days, emg_with_fmri, emg_with_force):
        root = folder / write.__name__
        shutil.rmtree(root, ignore_errors=True)
        subject, study, facts = write(root)
        (root / "code").mkdir()
        (root / "code/mne_epidermal.toml").write_text(study)
        metadata = root / "code/metadata.toml"
        metadata.write_text(DATASET.format(subject=subject, name=root.name) + facts)
        epi.bids.add_metadata(root, metadata)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
