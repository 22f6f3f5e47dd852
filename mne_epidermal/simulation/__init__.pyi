from ._fmri import simulate_emg_fmri
from ._gestures import simulate_gestures
from ._grid import simulate_grid
from ._grip import simulate_grip
from ._heart import add_ecg, simulate_ecg
from ._oddball import simulate_oddball
from ._scanner import add_gradient_artifact, add_pulse_artifact
from ._signals import simulate_eeg, simulate_emg
from ._ultrasound import simulate_phantom, simulate_probe

__all__ = [
    "add_ecg",
    "add_gradient_artifact",
    "add_pulse_artifact",
    "simulate_ecg",
    "simulate_eeg",
    "simulate_emg",
    "simulate_emg_fmri",
    "simulate_gestures",
    "simulate_grid",
    "simulate_grip",
    "simulate_oddball",
    "simulate_phantom",
    "simulate_probe",
]
