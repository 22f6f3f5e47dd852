"""The parts of findings and of methods paragraphs that the analyses share."""

from collections.abc import Iterable

import mne
import numpy as np
import pandas as pd

from mne_epidermal import __version__
from mne_epidermal._files.tables import NA
from mne_epidermal._log import collect_warnings, counted
from mne_epidermal._signals.filters import named_band
from mne_epidermal.app.report.glossary import label, lower
from mne_epidermal.app.report.numbers import p_is, quantity
from mne_epidermal.stats import summarize_group

from .job import Group, Job
from .settings import EmgSettings, Scanner


def in_a_row(items: Iterable[object]) -> str:
    """Join words as in ``a, b and c``."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def measured(job: Job, name: str) -> pd.Series:
    """Give a measure's known values by session."""
    rows = [row for row in job.measures if row["measure"] == name and row["value"] is not None]
    return pd.Series([row["value"] for row in rows], [row["session"] for row in rows], float)


def over_sessions(job: Job, name: str) -> str:
    """Give a measure's value, or its first and its last: ``3 dB in ses-1 and 2 dB in ses-3``."""
    values = measured(job, name).groupby(level=0, sort=False).mean()
    if values.empty:
        return "unknown"
    unit = next(row["unit"] for row in job.measures if row["measure"] == name)
    first, last = (quantity(value, unit) for value in values.iloc[[0, -1]])
    if len(values) == 1:
        return first
    return f"{first} in ses-{values.index[0]} and {last} in ses-{values.index[-1]}"


def over_people(group: Group, name: str, table: str = "group", **where: str) -> str:
    """Give the mean and interval of what was pooled. A person's sessions are averaged."""
    values = group.tables.get(f"desc-{table}_values", group.summary)
    for column, wanted in {"measure": name, **where}.items():
        values = values[values[column] == wanted] if column in values else values
    values = values.dropna(subset="value")
    if values.empty or values["unit"].nunique() > 1:
        return "unknown"
    own = values.groupby(["subject", "measure", "unit"], as_index=False)["value"].mean()
    row = summarize_group(own.assign(session=NA))[0].iloc[0]
    mean, low, high = (quantity(row[key], row["unit"]) for key in ("mean", "ci_low", "ci_high"))
    people = counted(row["n"], "person", "people") + ", sessions averaged" * (
        len(own) < len(values)
    )
    if not np.isfinite(row["ci_low"]):
        return f"{mean} ({people})"
    return f"{mean} (95% CI {low.partition(' ')[0]} to {high}; {people})"


def change(group: Group, name: str) -> str:
    """Give a sentence on a measure's paired test between the first session and the last, if any."""
    tests = group.tables.get("desc-group_differences", pd.DataFrame({"measure": []}))
    tests = tests[tests["measure"] == name]
    if tests.empty:
        return ""
    row = tests[tests["reference"] == tests["reference"].iloc[0]].iloc[-1]
    test = f" ({p_is(row['p_holm'])}, Holm)" if np.isfinite(row["p_holm"]) else ", untested"
    return (
        f" From ses-{row['reference']} to ses-{row['other']}, the {lower(label(name))} changes by "
        f"{quantity(row['difference'], row['unit'])}{test}."
    )


def software(job: Job) -> str:
    """Open a methods paragraph."""
    rates = [
        f"{rate:g} Hz" for rate in sorted({round(own["sfreq"], 1) for own in job.infos.values()})
    ]
    return (
        f"Recordings sampled at {in_a_row(rates or ['their own rate'])} were analysed with "
        f"mne-epidermal {__version__} and MNE-Python {mne.__version__} (Gramfort et al., 2013)."
    )


def cleaning(settings: Scanner | None) -> str:
    """Say how the scanner's artifacts were removed."""
    if settings is None:
        return ""
    sentences = []
    if settings.gradient and settings.method == "average":
        sentences.append(
            "The gradient artifact was removed by subtracting from each volume the mean of the "
            f"{settings.window} volumes around it (Allen et al., 2000)."
        )
    elif settings.gradient:
        sentences.append(
            "The gradient artifact was removed by average artifact subtraction (Allen et al., "
            "2000), with the volumes aligned to a fraction of a sample and a template that follows "
            "changes of the artifact over time. Terms for aliasing and movement were subtracted "
            "from the channels in which they predicted held-out data."
        )
    if settings.reference:
        sentences.append(
            f"The reference channels {in_a_row(settings.reference)} were regressed out."
        )
    if settings.pulse:
        sentences.append(
            "The pulse artifact was removed by subtracting a template locked to each heartbeat "
            "(Allen et al., 1998). The beats were detected in the ECG or, without one, in the EEG."
        )
    return " ".join(sentences)


def preparation(
    job: Job, settings: EmgSettings, default_band: str | None = None, *, causal: bool = True
) -> str:
    """Say what was done to EMG before its analysis."""
    sentences, band = [], settings.band or default_band
    if settings.annotate_artifacts:
        sentences.append("Stretches of movement, clipping or lost contact were left out.")
    if settings.interpolate_bads:
        sentences.append("Bad channels were interpolated from their neighbours on the array.")
    if settings.derive:
        name = settings.derive.replace("_", "-").replace("laplacian", "Laplacian")
        sentences.append(f"{name[0].upper()}{name[1:]} derivations were formed on the array.")
    if settings.remove_ecg:
        sentences.append("The ECG was removed by subtracting a template locked to each heartbeat.")
    if band is not None:
        with collect_warnings():
            sfreq = min(info["sfreq"] for info in job.infos.values())
            low, high = named_band(band, sfreq) if isinstance(band, str) else band
        is_band = high is not None and high < sfreq / 2
        edges = (
            f"band-pass filtered from {low:g} to {high:g}" if is_band else f"high-passed at {low:g}"
        )
        sentences.append(
            f"The EMG was {edges} Hz with "
            f"{'causal' if causal else 'zero-phase'} fourth-order Butterworth filters."
        )
    if settings.line_freq:
        sentences.append(f"Mains at {settings.line_freq:g} Hz and its harmonics were notched out.")
    return " ".join(sentences)


def pooled(group: Group, settings: object) -> str:
    """Say how ``pooling.answer`` got its results."""

    def has(column: str) -> bool:
        return any(column in own and own[column].notna().any() for own in group.tables.values())

    means = (
        "Means over people are given with 95% confidence intervals from Student's t, each person "
        "counting once."
    )
    tests = " They were compared by paired t tests, with Holm's correction (Holm, 1979)."
    return means * has("ci_low") + tests * has("p_holm")
