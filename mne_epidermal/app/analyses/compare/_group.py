"""The group's part of the analysis."""

from typing import Any

import numpy as np
import pandas as pd

from mne_epidermal._inference.margins import EMG_MEASURES, IMAGE_MEASURES
from mne_epidermal._inference.means import untested
from mne_epidermal._log import listing
from mne_epidermal._signals.units import display_unit
from mne_epidermal.app.engine import pooling
from mne_epidermal.app.engine.job import Group
from mne_epidermal.stats import summarize_difference

from ._report import show_comparison
from ._settings import Settings

_FEWEST = 3  # people for a test
Pairs = dict[str, list[float] | None]  # each person's mean in the reference condition and the other


def analyse_group(group: Group, settings: Settings) -> None:
    _emg(group, settings)
    if settings.images:
        _images(group, settings, settings.images.files)


def _emg(group: Group, settings: Settings) -> None:
    if known := [subject for subject, own in group.people.items() if "channels" in own]:
        people = pooling.with_places(group, known)
        good = {subject: [own["channels"]] for subject, own in people.items()}
        kept, channels = pooling.shared(group, good, "the comparison")
        pairs = {
            name: {s: _mean(people[s]["channels"], channels, name) for s in kept}
            for name in EMG_MEASURES
        }
        where = f"the channels that everybody has in both conditions: {listing(channels, 20)}"
    else:
        pairs, where = _without_channels(group), "their own channels"
    rows = []
    for name, own in pairs.items():
        if len(units := {group.people[subject][name]["unit"] for subject in own}) > 1:
            pooling.tell(group, f"{name} is left out, being in the units {listing(sorted(units))}.")
        elif units:
            rows += _row(group, settings, name, units.pop(), own)
    if rows:
        group.tables["desc-compare_emg"] = table = pd.DataFrame(rows)
        group.page.heading("EMG")
        group.page.text(f"Each person is one observation, averaged over {where}. Tests are paired.")
        show_comparison(group.page, table, settings.names, settings.alpha)


def _mean(stored: dict[str, Pairs], channels: list[str], name: str) -> list[float] | None:
    pairs = [pair for channel in channels if (pair := stored[channel].get(name))]
    return np.mean(pairs, axis=0).tolist() if len(pairs) == len(channels) else None


def _without_channels(group: Group) -> dict[str, Pairs]:
    """Take from results of 0.1.0 the means that are of the same channels in both conditions.

    The summary's difference is of those channels alone, so it gives the others away.
    """
    pooling.tell(
        group,
        "The stored results do not say which channels were measured, so those may differ between "
        "people. Run the participant level again.",
    )
    differences = group.summary.set_index(["subject", "measure"])["value"].astype(float)
    pairs: dict[str, Pairs] = {name: {} for name in EMG_MEASURES}
    for subject, own in group.people.items():
        for name in EMG_MEASURES:
            means, factor = own[name]["means"], display_unit(own[name]["unit"])[0]
            difference = differences[subject, f"{name}_difference"] / factor
            alike = means and np.isclose(means[0] + difference, means[1], rtol=1e-4, atol=0)
            pairs[name][subject] = means if alike else None
    return pairs


def _images(group: Group, settings: Settings, files: dict[str, str]) -> None:
    if not all("{subject}" in pattern for pattern in files.values()):
        group.page.text("People share a set of images, so the images are not tested over people.")
        return
    stored = {subject: own["images"] for subject, own in group.people.items() if "images" in own}
    if old := [f"sub-{subject}" for subject in group.people if subject not in stored]:
        pooling.tell(
            group,
            f"Left out of the images' comparison: {', '.join(old)}, whose stored results lack "
            "them. Run the participant level again.",
        )
    rows = []
    for name, unit in IMAGE_MEASURES.items():
        if pairs := {subject: own[name] for subject, own in stored.items() if name in own}:
            rows += _row(group, settings, name, unit, pairs)
    if rows:
        group.tables["desc-compare_images"] = table = pd.DataFrame(rows)
        group.page.heading("Ultrasound images")
        group.page.text("Each person is one observation, averaged over clips. Tests are paired.")
        show_comparison(group.page, table, list(files), settings.alpha)


def _row(
    group: Group, settings: Settings, name: str, unit: str, pairs: Pairs
) -> list[dict[str, Any]]:
    """Give one measure's row, or none if nobody has it."""
    if lacking := [f"sub-{subject}" for subject, pair in pairs.items() if not pair]:
        pooling.tell(
            group,
            f"Left out of {name}: {', '.join(lacking)}, in whom it was not measured at the same "
            "places in both conditions.",
        )
    if not (known := [pair for pair in pairs.values() if pair]):
        return []
    row = summarize_difference(
        *np.transpose(known), margin=settings.margins.get(name), paired=True, alpha=settings.alpha
    )
    if len(known) < _FEWEST:
        row |= untested(row["difference"]) | {"reason": "there are fewer than three people"}
    return [{"measure": name, "unit": unit, **row}]
