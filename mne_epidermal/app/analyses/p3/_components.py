"""The further components of a session, and the blinks that were removed from a run."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA

from mne_epidermal import erp, viz
from mne_epidermal._log import collect_warnings
from mne_epidermal._signals.labels import ascii_changes
from mne_epidermal._signals.oddball import half_width, steady_channels
from mne_epidermal.app.engine.job import Job
from mne_epidermal.app.engine.names import short_name
from mne_epidermal.app.report.glossary import label

from ._settings import Component, Settings


def fit_blinks(job: Job, settings: Settings, path: Path, raw: mne.io.BaseRaw) -> ICA:
    """Fit a run's ICA, save it, and show its components."""
    with collect_warnings() as messages:
        ica = erp.fit_blink_ica(raw, eog=settings.ica if isinstance(settings.ica, list) else None)
    saved = ica.copy()  # under the names that FIF can hold
    mne.rename_channels(saved.info, ascii_changes(ica.ch_names), verbose="warning")
    saved.ch_names = saved.info["ch_names"]
    saved.save(job.output("desc-blinks_ica.fif", path), verbose="warning")
    job.appendix.heading(f"Blinks: {short_name(path)}")
    for message in messages:
        job.appendix.alert(message)
    job.appendix.figure(
        viz.plot_blink_components(ica, raw),
        f"{len(ica.exclude)} of {ica.n_components_} independent components were removed. Each "
        "should be largest near the eyes, with sharp peaks on a quiet line; the kept one not so.",
    )
    return ica


def channels_of(
    component: Component, sessions: list[mne.BaseEpochs], usual: list[str] | None
) -> list[str]:
    """Give those of a component's channels that are good in every session, or else the P3's."""
    if not component.channels:
        return usual or []
    lost = {name for epochs in sessions for name in epochs.info["bads"]}
    return [] if lost >= set(component.channels) else steady_channels(sessions, component.channels)


def report_components(
    job: Job,
    settings: Settings,
    session: str,
    epochs: mne.BaseEpochs,
    channels: dict[str, list[str]],
    source: Path,
) -> dict[str, bool]:
    """Report each component at its ``channels``, and tell which have a latency."""
    rows = {}
    for name, component in settings.components.items():
        if not channels[name]:
            job.page.alert(f"{name} was not measured: its channels are bad in some session.")
            continue
        with collect_warnings() as messages:
            row = rows[name] = erp.measure_component(
                epochs,
                component.span,
                polarity=component.polarity,
                condition=component.conditions,
                picks=channels[name],
                combine=True,
            ).iloc[0]
        job.page.text(_in_words(name, component, row))
        for message in messages:
            job.page.alert(message)
        job.page.figure(
            viz.plot_erp(epochs, picks=channels[name], window=component.span),
            f"The window of {label(name)} is shaded.",
            scale=name,
        )
        for column, factor, unit in (
            ("amplitude", 1e6, "µV"),
            ("sme", 1e6, "µV"),
            ("component_latency", 1, "s"),
            ("component_latency_sme", 1, "s"),
        ):
            job.measure(f"{name}_{column}", factor * row[column], unit, session)
    if rows:
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="component")).reset_index()
        job.save_table(table, "desc-p3_components", source)
    return {name: bool(np.isfinite(row["component_latency"])) for name, row in rows.items()}


def _in_words(name: str, component: Component, row: pd.Series) -> str:
    size = 1e6 * row["amplitude"]
    half = 1e6 * half_width(row["sme"], min(row["n_trials"], row["n_subtracted"] or np.inf))
    trials = {"difference": "targets less standards", "all": "all trials"}
    latency = (
        f"Its latency is {1e3 * row['component_latency']:.0f} ± "
        f"{1e3 * row['component_latency_sme']:.0f} ms."
        if np.isfinite(row["component_latency"])
        else f"There is no latency: that needs a clear {component.polarity} peak in the window."
    )
    return (
        f"{label(name)}, in {trials.get(component.condition, f'{component.condition}s')} at "
        f"{row['channel']}, {1e3 * component.span[0]:.0f}-{1e3 * component.span[1]:.0f} ms: "
        f"{size:.2f} ± {1e6 * row['sme']:.2f} µV (95% interval {size - half:.2f} to "
        f"{size + half:.2f}). {latency}"
    )
