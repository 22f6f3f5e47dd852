"""What the columns and measures of our tables are called for people, and what they mean."""

import re

# A name in a table: its label, and for a column that BIDS wants described, its meaning.
_TERMS = {
    "accuracy_unadapted": ("Accuracy before adapting", ""),
    "added": ("Added by cleaning", "The most that cleaning added in an octave, as a share."),
    "amplitude": ("Amplitude", "The mean in the window of measurement, in the signal's unit."),
    "axial": ("Axial resolution", ""),
    "bad": ("Looks bad", "Whether the channel looks bad; see reason."),
    "bridged_with": ("Bridged with", "The channel that this one is nearly a copy of."),
    "channel": ("Channel", "The channel's name."),
    "channels_lost": ("Channels lost", "Channels that were good at first, and are bad now."),
    "ci_high": ("95% CI to", ""),
    "ci_low": ("95% CI from", ""),
    "clipping": ("Clipped samples", "The share of samples at the amplifier's limits."),
    "component_latency": ("Latency", "The time that halves the component's own area, in s."),
    "component_latency_sme": ("Error of the latency", "Its bootstrap standard error, in s."),
    "df": ("Degrees of freedom", ""),
    "dimitrov": ("Dimitrov's index", ""),
    "ecg_share": ("Share of ECG", "The share of the channel's power that follows the heartbeat."),
    "f1": ("F1 score", ""),
    "f1_macro": ("Mean F1 score", ""),
    "fatigue_index_max": ("Highest fatigue index", ""),
    "flat": ("Flat", "Whether the channel never changes."),
    "force_deficit_max": ("Greatest force deficit", ""),
    "latency": ("Half-area latency of the window", "The time that halves the window's area, in s."),
    "lateral": ("Lateral resolution", ""),
    "lf_hf": ("LF/HF", ""),
    "mains_share": ("Share of mains", "The share of the power at the mains and its harmonics."),
    "mean_frequency": ("Mean frequency", "Of the spectrum during contractions, in Hz."),
    "mean_frequency_contraction": ("Mean frequency in contraction", ""),
    "mean_frequency_rest": ("Mean frequency at rest", ""),
    "mean_hr": ("Heart rate", ""),
    "median_frequency": ("Median frequency", "Of the spectrum during contractions, in Hz."),
    "missed": ("Contractions missed", ""),
    "motion_correlation": ("Correlation of head motion with EMG", ""),
    "n": ("Number", ""),
    **{f"n_{kind}": (f"{kind.title()} intervals", "") for kind in ("normal", "ectopic")},
    "n_bouts_fatigued": ("Fatigued bouts", ""),
    "n_standard": ("Standards kept", "The standard trials that were not rejected."),
    "n_target": ("Targets kept", "The target trials that were not rejected."),
    "p": ("p", ""),
    "p_equivalence": ("p of equivalence", ""),
    "p_fwe": ("p (family-wise)", ""),
    "p_holm": ("p (Holm)", ""),
    "peak_amplitude": ("Peak amplitude", "The highest point in the window, in V."),
    "peak_latency": ("Peak latency", "The time of that point, in s."),
    "pnn50": ("pNN50", ""),
    "poor": ("Poorly cleaned", "Whether the residue, or what cleaning added, is too large."),
    "power_ratio": ("Power, contraction over rest", "power_task over power_rest."),
    "power_rest": ("Power at rest", "In the signal's unit, squared."),
    "power_task": ("Power in contraction", "In the signal's unit, squared."),
    "r": ("r", ""),
    "r2": ("R²", ""),
    "reason": ("Reason", "Why the channel looks bad."),
    "recovery_p": ("p of recovery", ""),
    "residue": ("Residue", "What is left at the artifact's frequencies, as a share of the rest."),
    "residue_max": ("Worst channel's residue", ""),
    "residue_median": ("Median residue", ""),
    "rms_contraction": ("RMS in contraction", "In the signal's unit."),
    "rms_rest": ("RMS at rest", "In the signal's unit."),
    "sme": ("Standard error", "The standardized measurement error of the amplitude, in V."),
    "snr": ("SNR", "For EMG, contraction over rest in dB; for an ERP, amplitude over its error."),
    "steps": ("Further steps", "The steps of cleaning that ran after the template's subtraction."),
    "subject": ("Person", ""),
    "t": ("t", ""),
    "threshold": ("Threshold of t", ""),
    "time_to_decision": ("Time to the right decision", ""),
    "unit": ("Unit", "The signal's unit."),
    "volume_mm3": ("Volume (mm³)", ""),
    "wrong_per_minute": ("Wrong activations", ""),
    **{axis: (f"{axis} (mm)", "") for axis in "xyz"},
}
_CAPITALS = re.compile(
    r"\b([pn]\d+|rms|snr|cnr|sd|sdnn|rmssd|lf|hf|vlf|ecg|emg|qrs|hr|mmn|rmse|mae)\b"
)
_NO_UNITS = ("n/a", "count", "r", "t", "ratio", "")


def label(name: str, unit: str = "") -> str:
    """Give a column's or a measure's name in words, with its unit."""
    words = _words(name)
    words = words if name in _TERMS or words[1:2].isupper() else words[:1].upper() + words[1:]
    return words if unit in _NO_UNITS else f"{words} ({unit})"


def _words(name: str) -> str:
    if name in _TERMS:
        return _TERMS[name][0]
    if name.endswith("_difference"):
        return f"difference in {lower(_words(name.removesuffix('_difference')))}"
    if name.endswith("_steady"):
        return f"{_words(name.removesuffix('_steady'))}, steady"
    if name.startswith("accuracy_"):
        return f"accuracy of {name.removeprefix('accuracy_')}"
    first, _, rest = name.partition("_")
    if rest in _TERMS and first not in ("n", "mean", "median"):  # as in p3_sme
        return f"{_words(first)} {lower(_words(rest))}"
    return _CAPITALS.sub(lambda found: found[0].upper(), name.removeprefix("n_").replace("_", " "))


def lower(words: str) -> str:
    """Give a label as it stands within a sentence."""
    return words if words[1:2].isupper() or words[1:2].isdigit() else words[:1].lower() + words[1:]


def describe_column(name: str) -> str:
    """Say what a column holds."""
    return _TERMS.get(name, ("", ""))[1] or f"{label(name)}."
