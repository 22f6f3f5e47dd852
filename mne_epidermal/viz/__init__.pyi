from ._arrays import plot_bubbles, plot_heatmap
from ._artifacts import plot_artifacts, plot_blink_components
from ._brain import plot_association, plot_registration
from ._conditions import plot_curves, plot_equivalence, plot_phase_spectra, plot_phases
from ._emg import plot_contractions, plot_spectra
from ._erp import plot_erp, plot_evokeds, plot_p3_maps, plot_precision, plot_rejections
from ._fatigue import plot_contraction_indices, plot_fatigue, plot_grip
from ._fmri import plot_design, plot_levels, plot_time_courses, plot_trial
from ._heart import plot_intervals, plot_mean_beat
from ._impedance import plot_bode, plot_impedance_trend, plot_nyquist
from ._matrices import plot_confusion, plot_dissimilarity, plot_similarity
from ._scanner import plot_beat_average, plot_cleaning, plot_residue
from ._scores import plot_accuracy, plot_estimates
from ._trend import plot_trend
from ._ultrasound import plot_regions
from ._velocity import plot_conduction_velocity

__all__ = [
    "plot_accuracy",
    "plot_artifacts",
    "plot_association",
    "plot_beat_average",
    "plot_blink_components",
    "plot_bode",
    "plot_bubbles",
    "plot_cleaning",
    "plot_conduction_velocity",
    "plot_confusion",
    "plot_contraction_indices",
    "plot_contractions",
    "plot_curves",
    "plot_design",
    "plot_dissimilarity",
    "plot_equivalence",
    "plot_erp",
    "plot_estimates",
    "plot_evokeds",
    "plot_fatigue",
    "plot_grip",
    "plot_heatmap",
    "plot_impedance_trend",
    "plot_intervals",
    "plot_levels",
    "plot_mean_beat",
    "plot_nyquist",
    "plot_p3_maps",
    "plot_phase_spectra",
    "plot_phases",
    "plot_precision",
    "plot_regions",
    "plot_registration",
    "plot_rejections",
    "plot_residue",
    "plot_similarity",
    "plot_spectra",
    "plot_time_courses",
    "plot_trend",
    "plot_trial",
]
