"""The analysis's part of a person's report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mne_epidermal import erp, viz
from mne_epidermal._log import collect_warnings, warn
from mne_epidermal._signals.labels import ascii_names
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.oddball import REFERENCE_NOTE, half_width
from mne_epidermal._types import Floats
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.report.numbers import p_is

from ._settings import Settings


def _microvolts(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    scaled = table.assign(**{name: 1e6 * table[name] for name in columns})
    return scaled.rename(columns={name: f"{name} (µV)" for name in columns})


def as_evoked(times: Floats, wave: Floats) -> mne.Evoked:
    """Give a wave that is averaged over the measured channels as one channel."""
    info = mne.create_info(["mean"], 1 / (times[1] - times[0]), "eeg")
    return mne.EvokedArray(wave[None], info, verbose="warning").shift_time(times[0])


def draw_waves(
    waves: Mapping[str, mne.Evoked | list[mne.Evoked]], settings: Settings, title: str
) -> Figure:
    figure = viz.plot_evokeds(waves, window=settings.span)
    figure.axes[0].set_title(title, parse_math=False)
    return figure


def report_session(
    job: Job,
    settings: Settings,
    session: str,
    epochs: mne.BaseEpochs,
    names: list[str],
    source: Path,
    is_stand_in: bool,
) -> None:
    page = job.page
    page.heading("All recordings" if session == "n/a" else f"ses-{session}")
    with collect_warnings() as messages:
        row = erp.measure_p3(epochs, picks=names, window=settings.span, combine=True).iloc[0]
    test = erp.detect_p3(epochs, picks=names, window=settings.span)
    reliability = erp.split_half_reliability(epochs, picks=names, combine=True)["reliability"][0]
    half = half_width(row["sme"], min(row["n_target"], row["n_standard"]))
    is_clear = bool(test.p < 0.05 and row["amplitude"] > half)
    job.facts.setdefault("is_clear", []).append(is_clear)
    job.facts |= {"channels": names, "reference": read_note(epochs.info, REFERENCE_NOTE, [])}
    verdict = "There is a P3" if is_clear else "No clear P3"
    page.text(
        f"{verdict} at {row['channel']} in "
        f"{1e3 * settings.span[0]:.0f}-{1e3 * settings.span[1]:.0f} ms: "
        f"{1e6 * row['amplitude']:.2f} ± {1e6 * row['sme']:.2f} µV (95% interval "
        f"{1e6 * (row['amplitude'] - half):.2f} to {1e6 * (row['amplitude'] + half):.2f}), "
        f"permutation {p_is(test.p)}, split-half reliability {reliability:.2f}. "
        f"{row['n_target']} targets and {row['n_standard']} standards were kept, and "
        f"{epochs.drop_log_stats():.0f}% of trials rejected."
    )
    if np.isfinite(row["component_latency"]):
        page.text(
            f"The component's latency, which halves its own area, is "
            f"{1e3 * row['component_latency']:.0f} ± {1e3 * row['component_latency_sme']:.0f} ms "
            "(bootstrap error)."
        )
    else:
        page.text(
            "There is no latency: that needs a clear wave that peaks in the window and ends within "
            "the epoch."
        )
    if test.p < 0.05 and row["amplitude"] <= half:
        page.text(
            f"Targets are briefly more positive near {1e3 * test.time:.0f} ms, but not over the "
            "window as a whole."
        )
    for message in messages:
        page.alert(message)
    page.figure(
        viz.plot_erp(epochs, picks=names, window=settings.span),
        "Means with their 95% bands. The window is shaded.",
        scale="P3",
    )
    for name, value, unit in (
        ("p3_amplitude", 1e6 * row["amplitude"], "µV"),
        ("p3_sme", 1e6 * row["sme"], "µV"),
        ("p3_latency", row["latency"], "s"),
        ("p3_component_latency", row["component_latency"], "s"),
        ("p3_component_latency_sme", row["component_latency_sme"], "s"),
        ("p3_snr", row["snr"], "ratio"),
        ("p3_p", test.p, "n/a"),
    ):
        job.measure(name, np.nan if is_stand_in else value, unit, session)
    for name in ("n_target", "n_standard"):
        job.measure(name, row[name], "count", session)
    with collect_warnings():  # the window was judged above, on the channels that were chosen
        job.save_table(erp.measure_p3(epochs, window=settings.span), "desc-p3_channels", source)
    pairs = {a: b for a, b in settings.compare.items() if not {a, b} & set(epochs.info["bads"])}
    if len(pairs) < len(settings.compare):
        warn(f"In ses-{session}, a channel of `compare` is bad, so its pair was left out.")
    if pairs:
        comparison = erp.compare_electrodes(epochs, pairs, window=settings.span)
        job.save_table(comparison, "desc-electrodes_comparison", source)
        page.table(_microvolts(comparison, *comparison.columns[3:]))
    with ascii_names(epochs):
        epochs.save(job.output("desc-p3_epo.fif", source), verbose="warning")
        evoked = [epochs[name].average("all") for name in ("target", "standard")]
    evoked.append(mne.combine_evoked(evoked, [1, -1]))
    evoked[-1].nave = round(evoked[-1].nave)
    mne.write_evokeds(job.output("desc-p3_ave.fif", source), evoked, verbose="warning")


def report_days(
    job: Job, settings: Settings, table: pd.DataFrame, label: str, waves: dict[str, dict[str, Any]]
) -> None:
    job.page.heading("Across sessions")
    differences = {s: as_evoked(own["times"], own["Difference"]) for s, own in waves.items()}
    job.page.figure(
        draw_waves(differences, settings, table["channel"][0]),
        "Targets less standards, by session.",
        key=True,
    )
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    half = half_width(table["sme"], table[["n_target", "n_standard"]].min(axis=1))
    for ax, values, errors, name in (
        (axes[0], 1e6 * table["amplitude"], 1e6 * half, "P3 amplitude (µV)"),
        (axes[1], table["snr"], None, "SNR (amplitude / error)"),
        (axes[2], table["channels_lost"], None, "Channels lost (count)"),
    ):
        viz.plot_trend(
            table["day"], values, errors=errors, xlabel=label, ylabel=name, line=False, ax=ax
        )
    job.page.figure(figure, "By session; the bars are 95% intervals.")
    job.save_table(table.assign(session=list(waves)), "desc-p3_sessions")
    if len(table) >= 3:
        trend = erp.p3_trend(table)
        job.save_table(trend, "desc-p3_trend")
        trend.iloc[0, 1:4] *= 1e6
        job.page.text(
            f"Trends against {label.lower()}, with amplitude in µV. A trend that is not "
            "significant may still be large: see its interval."
        )
        job.page.table(trend.rename(columns={"reason": "not tested, because"}))
