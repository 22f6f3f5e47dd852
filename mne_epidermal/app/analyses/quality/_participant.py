"""One person's part of the analysis."""

from datetime import datetime
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal._geometry.electrodes import match_channels
from mne_epidermal._log import counted, listing
from mne_epidermal._signals.picks import pick
from mne_epidermal._signals.pieces import excerpt, n_pieces
from mne_epidermal._signals.timing import (
    annotate,
    held_movements,
    is_movement,
    make_annotations,
    onsets,
    start_date,
    times_of,
)
from mne_epidermal._signals.units import display_unit
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import by_session, days_of_wear, short_name
from mne_epidermal.app.engine.pooling import in_all
from mne_epidermal.app.report.glossary import label as label_of
from mne_epidermal.electrodes import ElectrodeArray

from ._report import report_repeatability
from ._settings import Settings

_MOST_NAMED = 20  # channels
_LOUD_REST = 3e-5  # V; more than the noise of skin and amplifier
_SHOWN = 600.0  # s of a long recording


def _contractions(job: Job, raw: mne.io.BaseRaw, settings: Settings) -> mne.Annotations:
    notes = raw.annotations
    held = held_movements(raw)
    if settings.labels:
        held &= np.isin(list(notes.description), settings.labels)
    source = settings.contractions
    if source == "auto":
        source = "events" if held.any() else "detect"
    job.facts.setdefault("sources", {})[source] = None
    if source == "snap":
        snapped = emg.snap_cues(raw, labels=settings.labels)
        return snapped[
            [
                is_movement(t) and (not settings.labels or t in settings.labels)
                for t in snapped.description
            ]
        ]
    if source == "detect":
        return emg.find_contractions(raw)
    if not held.any():
        raise ValueError("No event has a duration. Use contractions = 'detect' or 'snap'.")
    return make_annotations(
        raw, onsets(raw)[held], notes.duration[held], notes.description[held].tolist()
    )


def _recording(
    job: Job, settings: Settings, path: Path, show: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None, datetime | None]:
    """Measure one recording; give its table of channels, its RMS patterns and its date."""
    with job.about(path):
        # An interpolated channel would say nothing of its electrode.
        as_recorded = settings.model_copy(update={"interpolate_bads": False})
        raw, array = job.read_emg(path, as_recorded, filtered=False, preload=False)
        names = (
            list(match_channels(array, raw.info))
            if array
            else [raw.ch_names[n] for n in pick(raw.info, "emg")]
        )
        raw.pick(names)
        if is_short := n_pieces(raw, len(names)) == 1:
            raw.load_data()
        contractions = _contractions(job, raw, settings)
        if settings.labels:  # the other gestures are no rest
            notes = raw.annotations
            others = held_movements(raw) & ~np.isin(list(notes.description), settings.labels)
            annotate(
                raw, onsets(raw)[others] - 0.2, notes.duration[others] + 0.4, "BAD_other_gesture"
            )
        table, spectra = emg.signal_quality(raw, contractions, return_spectra=True)
        job.save_table(table, "desc-quality_channels", path)
        if table["flat"].all():
            raise ValueError(f"Every channel of {path.name} is flat.")
        at_rest = table["rms_rest"][table["unit"] == "V"].median()
        if not len(contractions) and at_rest > _LOUD_REST:
            job.page.alert(
                f"No contraction was found in {path.name}, so all of it was taken for rest, though "
                f"its RMS is {1e6 * at_rest:.0f} µV. If it is one long hold, add that to "
                "events.tsv."
            )
        raw.info["bads"] = sorted({*raw.info["bads"], *table["channel"][table["flat"]]})
        table["unusable"] = table["channel"].isin(raw.info["bads"])
    if not is_short:
        job.page.text(
            f"The traces and the repeatability of {path.name} are of its first {_SHOWN / 60:g} "
            f"minutes."
        )
        date, sfreq = start_date(raw), raw.info["sfreq"]
        times = times_of(contractions, raw)
        kept = contractions[times + contractions.duration < _SHOWN]
        raw = excerpt(raw, range(len(names)), 0, round(_SHOWN * sfreq)).set_meas_date(date)
        contractions = make_annotations(
            raw,
            times[times + contractions.duration < _SHOWN],
            kept.duration,
            list(kept.description),
        )
    emg.filter_emg(
        raw,
        *settings.edges("rosati"),
        line_freq=settings.line_freq or raw.info["line_freq"],
        copy=False,
    )
    if show:
        job.page.figure(
            viz.plot_contractions(raw, contractions),
            f"The filtered EMG ({short_name(path)}), with "
            f"{counted(len(contractions), 'contraction')}.",
        )
        job.page.figure(
            viz.plot_spectra(spectra),
            "Unfiltered spectra: the median channel, and the middle half of channels.",
            scale="spectra",
        )
    patterns = None
    if len(contractions):
        bad = raw.annotations[[not is_movement(text) for text in raw.annotations.description]]
        patterns = emg.rms_patterns(
            raw.set_annotations(contractions).set_annotations(raw.annotations + bad)
        )
    return table, patterns, start_date(raw)


def _show_maps(job: Job, table: pd.DataFrame, array: ElectrodeArray, unit: str) -> None:
    """Draw SNR and noise. Without rest, or without contractions, there is only an RMS."""
    units = {"snr": "dB", "rms_rest": unit, "rms_contraction": unit}
    if names := [name for name in units if np.isfinite(table[name]).any()][:2]:
        size = (4.5 * len(names), 4.5)
        figure, axes = plt.subplots(
            1, len(names), figsize=size, layout="constrained", squeeze=False
        )
        for ax, name in zip(axes[0], names, strict=True):
            viz.plot_heatmap(table[name], array, label=label_of(name, units[name]), ax=ax)
        caption = "Each channel at its place: the median over recordings."
        job.page.figure(figure, caption, scale=" ".join(names), key=True)


def _session(job: Job, settings: Settings, session: str, paths: list[Path]) -> datetime | None:
    job.page.heading("All recordings" if session == "n/a" else f"ses-{session}")
    tables, patterns, dates = zip(
        *(_recording(job, settings, p, p == paths[0]) for p in paths), strict=True
    )
    every = pd.concat(tables)
    channels = every.groupby("channel", sort=False)
    table = channels.median(numeric_only=True)
    table["reason"] = channels["reason"].agg(lambda reasons: next(filter(None, reasons), ""))
    factor, unit = display_unit(every["unit"].iloc[0])
    table[["rms_rest", "rms_contraction"]] *= factor
    usable = channels["unusable"].agg(lambda own: len(own) == len(paths) and not own.any())
    units = {
        "snr": "dB",
        "rms_rest": unit,
        "rms_contraction": unit,
        "median_frequency": "Hz",
        "mains_share": "fraction",
    }
    measures = {name: (table[name][usable].median(), own) for name, own in units.items()}
    measures["bad_channels"] = (table["reason"] != "").sum(), "count"
    values = table[list(units)]
    stored = job.for_group.setdefault("sessions", {})[session] = {
        "good": table.index[usable].tolist(),
        "looks_bad": (table["reason"] != "").to_dict(),
        "channels": values.astype(object).where(np.isfinite(values), None).to_dict(),
        "units": units,
    }
    if measures["bad_channels"][0]:
        causes = [f"{name} ({why})" for name, why in table["reason"].items() if why]
        job.page.alert(
            f"Channels that look bad{f' in ses-{session}' * (session != 'n/a')}: "
            f"{'; '.join(causes[:_MOST_NAMED])}{' and more' * (len(causes) > _MOST_NAMED)}."
        )
    array = job.array(paths[0])
    if array is None:
        job.page.text("Maps need the electrodes' positions: import the recordings with --layout.")
    else:
        _show_maps(job, table, array, unit)
    titles = {
        "rms_rest": f"rms_rest ({unit})",
        "rms_contraction": f"rms_contraction ({unit})",
        "snr": "SNR (dB)",
        "mean_frequency": "mean_frequency (Hz)",
        "median_frequency": "median_frequency (Hz)",
        "power_ratio": "power_ratio",
        "mains_share": "mains_share",
    }
    job.page.table(table.reset_index()[["channel", *titles, "reason"]].rename(columns=titles))
    if found := [own for own in patterns if own is not None]:
        trials = pd.concat(found, join="inner")
        stored["trials"] = trials.to_dict("split")
        report_repeatability(job, trials, array, session)
    for name, (value, own_unit) in measures.items():
        job.measure(name, value, own_unit, session)
    return dates[0]


def analyse_person(job: Job, settings: Settings) -> None:
    sessions = {
        name: _session(job, settings, name, paths)
        for name, paths in by_session(job.recordings).items()
    }
    if len(sessions) > 1:
        days, label = days_of_wear(list(sessions.values()))
        stored = list(job.for_group["sessions"].values())
        steady = in_all([own["good"] for own in stored])
        course = {
            label_of(name, stored[0]["units"][name]): [
                pd.Series(own["channels"][name], dtype=float)[steady].median()
                if own["units"][name] == stored[0]["units"][name]
                else np.nan
                for own in stored
            ]
            for name in ("snr", "rms_rest")
        }
        course["Bad channels"] = [sum(own["looks_bad"].values()) for own in stored]
        figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
        for ax, (name, values) in zip(axes, course.items(), strict=True):
            viz.plot_trend(days, values, xlabel=label, ylabel=name, ax=ax)
        job.page.heading("Across sessions")
        job.page.figure(
            figure,
            f"The median of the {len(steady)} channels that are neither flat nor marked bad in any "
            f"of {listing(sessions, 20)}. From three sessions on, with a line and its test.",
        )
