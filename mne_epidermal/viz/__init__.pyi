from ._arrays import plot_bubbles, plot_heatmap
from ._emg import plot_contractions, plot_spectra
from ._erp import plot_erp, plot_p3_maps
from ._fatigue import plot_fatigue
from ._fmri import plot_levels
from ._impedance import plot_bode, plot_impedance_trend, plot_nyquist
from ._matrices import plot_confusion, plot_dissimilarity, plot_similarity
from ._scanner import plot_beat_average, plot_cleaning, plot_residue
from ._ultrasound import plot_curves, plot_regions

__all__ = [
    "plot_beat_average",
    "plot_bode",
    "plot_bubbles",
    "plot_cleaning",
    "plot_confusion",
    "plot_contractions",
    "plot_curves",
    "plot_dissimilarity",
    "plot_erp",
    "plot_fatigue",
    "plot_heatmap",
    "plot_impedance_trend",
    "plot_levels",
    "plot_nyquist",
    "plot_p3_maps",
    "plot_regions",
    "plot_residue",
    "plot_similarity",
    "plot_spectra",
]
