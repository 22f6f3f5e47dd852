"""The ``compare`` analysis: EMG in two conditions, and ultrasound images of the same."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import mne
import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from .. import emg, ultrasound
from .._log import warn
from .._picks import pick
from .._timing import bad_samples
from .._types import Floats
from .._units import display_unit
from ..emg._spectra import spectrum
from ..stats import compare_curves
from ..ultrasound._compare import EMG_MEASURES, IMAGE_MEASURES, check_margins, compare_row
from ..viz import _ultrasound as draw
from ._compare_images import ImageSets, image_files, report_images
from ._compare_report import show_comparison
from ._job import Analysis, Group, Job
from ._settings import EmgSettings, Selection, as_labels

_AROUND = np.arange(-50, 101) / 100  # s from each contraction's start


class Condition(Selection):
    """The recordings, or the channels, of one condition."""

    channels: list[str] | None = None
    in_scanner: bool = True

    _channels = field_validator("channels", mode="before")(as_labels)


class Settings(EmgSettings):
    """The keys of a ``compare`` task."""

    contraction: str | None = None
    probe: str | None = None
    conditions: dict[str, Condition] | None = Field(default=None, min_length=2, max_length=2)
    delay: float = Field(default=0.25, ge=0)
    margins: dict[str, float | str] = {}
    alpha: float = Field(default=0.05, gt=0, lt=0.5)
    images: ImageSets | None = None

    @model_validator(mode="after")
    def _two_conditions(self) -> Self:
        if (self.probe is None) == (self.conditions is None):
            raise ValueError("Give either `probe`, or two `conditions`.")
        check_margins(self.margins, [*EMG_MEASURES, *IMAGE_MEASURES])
        return self

    @property
    def names(self) -> list[str]:
        """The reference condition, and the other."""
        return list(self.conditions or ("off", "on"))


@dataclass
class _Traces:
    """What figure 6 needs of one condition, from its first channel."""

    curves: list[Floats] = field(default_factory=list)
    spectra: list[tuple[Floats, Floats]] = field(default_factory=list)


def _sources(job: Job, settings: Settings) -> list[tuple[Path, str | None, Condition]]:
    if settings.conditions is None:
        return [(path, None, Condition()) for path in job.recordings]
    first, second = settings.conditions.values()
    if first.channels == second.channels and any(
        first.includes(p) and second.includes(p) for p in job.recordings
    ):
        raise ValueError(
            "The two `conditions` share a recording, and name the same channels in it."
        )
    if len(first.channels or ()) != len(second.channels or ()):
        raise ValueError(
            "The two `conditions` must name as many channels each, which are compared in turn."
        )
    found: list[tuple[Path, str | None, Condition]] = [
        (path, name, own)
        for name, own in settings.conditions.items()
        for path in job.recordings
        if own.includes(path)
    ]
    for name in settings.conditions.keys() - {name for _, name, _ in found}:
        raise ValueError(f"The condition {name!r} fits none of the recordings.")
    return found


def _participant(job: Job, settings: Settings) -> None:
    names, sources, tables = settings.names, _sources(job, settings), []
    traces = {name: _Traces() for name in names}
    lists = [own.channels for own in (settings.conditions or {}).values() if own.channels]
    labels = [" / ".join(dict.fromkeys(pair)) for pair in zip(*lists, strict=True)]
    for number, (path, name, condition) in enumerate(sources):
        with job.about(path):
            raw = job.read_emg(path, settings, filtered=False, cleaned=condition.in_scanner)[0]
            emg.filter_emg(
                raw, *settings.edges("leitner"), line_freq=settings.line_freq, copy=False
            )
            cues = settings.contraction or job.cues(raw, settings)
            phases = ultrasound.find_phases(raw, cues, settings.probe, delay=settings.delay)
            phases = phases.assign(condition=name) if name else phases
            table = ultrasound.measure_phases(raw, phases, band=None, picks=condition.channels)
        index = pick(raw.info, table["channel"][0])[0]
        factor, unit = display_unit(table["unit"][0])
        if number == 0:
            job.page.figure(
                draw.plot_phases(
                    factor * raw.get_data([index])[0],
                    raw.info["sfreq"],
                    phases,
                    names,
                    f"{raw.ch_names[index]} ({unit})",
                ),
                f"The phases of {path.name}.",
            )
        _keep_traces(raw, index, factor, phases, traces)
        renamed = table["channel"].replace(dict(zip(condition.channels or (), labels, strict=True)))
        first = phases["condition"][phases["state"] == "contraction"].iloc[0]
        tables.append(
            table.assign(
                channel=renamed, recording=path.name, order="all" if name else f"{first} first"
            )
        )
    measures = pd.concat(tables, ignore_index=True)
    job.save_table(measures, "desc-compare_phases")
    at_once = {path for path, name, _ in sources if name == names[0]} == {
        path for path, name, _ in sources if name == names[1]
    }
    paired = at_once and settings.conditions is not None
    _report_table(job, settings, measures, paired)
    _report_traces(job, settings, traces, unit, paired)
    if settings.images:
        report_images(job, settings.images, settings.margins, settings.alpha)


def _keep_traces(
    raw: mne.io.BaseRaw, index: int, factor: float, phases: pd.DataFrame, traces: dict[str, _Traces]
) -> None:
    values, sfreq = factor * raw.get_data([index])[0], raw.info["sfreq"]
    smooth = factor * emg.envelope(raw, picks=[index]).get_data([index])[0]
    good = ~bad_samples(raw, [raw.ch_names[index]])
    for before, phase in zip(phases.shift().itertuples(), phases.itertuples(), strict=True):
        if phase.state == "contraction":
            own = slice(round(phase.onset * sfreq), round((phase.onset + phase.duration) * sfreq))
            traces[phase.condition].spectra.append(spectrum(values[own], good[own], sfreq))
            samples = np.round((phase.onset + _AROUND) * sfreq).astype(int)
            if (
                before.state == "rest"
                and samples[0] >= 0
                and samples[-1] < good.size
                and good[samples].all()
            ):
                traces[phase.condition].curves.append(smooth[samples])


def _report_table(job: Job, settings: Settings, measures: pd.DataFrame, paired: bool) -> None:
    margins = {name: size for name, size in settings.margins.items() if name in EMG_MEASURES}
    orders = {"all": measures}
    both = measures.groupby("order").filter(lambda own: own["condition"].nunique() == 2)
    if both["order"].nunique() > 1:
        orders |= dict(iter(both.groupby("order")))
    tables = {
        order: ultrasound.compare_conditions(
            own,
            settings.names[0],
            settings.names[1],
            margins=margins,
            paired=paired,
            alpha=settings.alpha,
        )
        for order, own in orders.items()
    }
    job.save_table(pd.concat(tables, names=["order"]).reset_index(0), "desc-compare_emg")
    job.page.heading("EMG")
    job.page.text(
        f"Each phase is one observation; the tests are {'paired' if paired else 'Welch’s'}, and "
        f"not corrected for their number."
    )
    for order, table in tables.items():
        if order != "all":
            job.page.heading(f"Recordings with the probe {order}", 5)
        show_comparison(job.page, table, settings.names, settings.alpha, brief=order != "all")
    for name, own in tables["all"].groupby("measure", sort=False):
        factor, unit = display_unit(own["unit"].iloc[0])
        job.measure(f"{name}_difference", factor * own["difference"].mean(), unit)
        means = own[["reference_mean", "other_mean"]].mean()
        job.for_group[name] = {
            "unit": own["unit"].iloc[0],
            "means": means.tolist() if means.notna().all() else None,
        }


def _report_traces(
    job: Job, settings: Settings, traces: dict[str, _Traces], unit: str, paired: bool
) -> None:
    curves = {name: np.array(own.curves) for name, own in traces.items()}
    try:
        test = compare_curves(
            curves[settings.names[1]],
            curves[settings.names[0]],
            alpha=settings.alpha,
            paired=paired,
        )
    except ValueError as error:
        warn(f"The onsets' curves were not compared. {error}")
    else:
        spans = ", ".join(
            f"{_AROUND[start]:g} to {_AROUND[stop - 1]:g} s" for start, stop in test.clusters
        )
        found = (
            f"They differ at {spans}"
            if spans
            else "No difference was found, which does not show that there is none"
        )
        job.page.figure(
            draw.plot_curves(
                curves,
                test,
                x=_AROUND,
                xlabel="Time from the contraction's start (s)",
                ylabel=f"Envelope ({unit})",
            ),
            f"The first channel's envelope, as mean and standard deviation. {found} (p = "
            f"{test.p:.2g}, {test.method}).",
        )
    spectra = {}
    for name, own in traces.items():
        if known := [(freqs, power) for freqs, power in own.spectra if power.sum() > 0]:
            spectra[name] = (
                known[0][0],
                np.mean([np.interp(known[0][0], *one) for one in known], axis=0),
            )
    job.page.figure(
        draw.plot_condition_spectra(spectra, unit),
        "Its spectrum in contraction; dotted lines are the mean frequencies.",
    )


def _group(group: Group, settings: Settings) -> None:
    rows = []
    for name in EMG_MEASURES:
        people = [own[name] for own in group.people.values() if own[name]["means"]]
        if len(people) > 1 and len({own["unit"] for own in people}) == 1:
            samples = list(np.transpose([own["means"] for own in people]))
            rows.append(
                {
                    "measure": name,
                    "unit": people[0]["unit"],
                    **compare_row(samples, settings.margins.get(name), True, settings.alpha),
                }
            )
    if rows:
        group.tables["desc-compare_emg"] = pd.DataFrame(rows)
        group.page.text(
            "Each person is one observation, averaged over channels; the tests are paired."
        )
        show_comparison(group.page, pd.DataFrame(rows), settings.names, settings.alpha)


def _inputs(root: Path, recordings: list[Path], settings: Settings) -> list[Path]:
    sets = image_files(root, recordings[0], settings.images) if settings.images else {}
    return [path for paths in sets.values() for path in paths]


ANALYSIS = Analysis(Settings, (("emg",), ("eeg",), ("physio",)), _participant, _group, _inputs)
