"""Cleaning as the study file asks for it."""

import re
from dataclasses import dataclass, field

import mne
import pandas as pd

from mne_epidermal import ecg, mr, viz
from mne_epidermal._log import collect_warnings, listing
from mne_epidermal._signals.picks import pick
from mne_epidermal.app.report.page import Page
from mne_epidermal.app.report.scanner import show_gradients, show_pulse

from .settings import Scanner

# Most scanners send no marker for their dummy volumes, so these alone need no attention.
_DUMMIES = re.compile(r"(?:[^;]*added before the first marker[;.])+")


@dataclass
class Cleaning:
    """A cleaned recording; and if gradients were removed, its timing and its tables of residue."""

    raw: mne.io.BaseRaw
    volumes: mr.Volumes | None = None
    residues: dict[str, pd.DataFrame] = field(default_factory=dict)


def clean(raw: mne.io.BaseRaw, settings: Scanner, page: Page) -> Cleaning:
    """Clean one recording, and show on ``page`` how that went."""
    done = Cleaning(raw)
    with collect_warnings() as messages:
        loops = [pick(raw.info, name)[0] for name in settings.reference]
        if settings.gradient:
            volumes = mr.find_volumes(raw, **settings.model_dump(include={"marker", "tr", "trust"}))
            picks = sorted({*pick(raw.info), *loops})
            cleaned = mr.remove_gradient_artifact(
                raw, volumes, picks=picks, method=settings.method, window=settings.window
            )
            tables = [
                mr.measure_residue(raw, cleaned, volumes, by=by)
                for by in ("channel", "volume", "both")
            ]
            show_gradients(page, raw, cleaned, mr.FileCleaning(volumes, *tables))
            done = Cleaning(cleaned, volumes, {"channels": tables[0], "volumes": tables[1]})
        if loops:
            done.raw = mr.regress_reference(done.raw, settings.reference)
            page.text(f"What {listing(settings.reference)} recorded was regressed out.")
        if settings.pulse:
            before, beats = done.raw, mr.find_heartbeats(done.raw)
            done.raw = mr.remove_pulse_artifact(before, beats)
            show_pulse(page, before, done.raw, beats)
    for message in messages:
        (page.text if _DUMMIES.fullmatch(message) else page.alert)(message)
    return done


def without_heart(raw: mne.io.BaseRaw, page: Page) -> mne.io.BaseRaw:
    """Take the heart out of the EMG, and show on ``page`` how that went."""
    try:
        beats = ecg.find_heartbeats(raw, picks=["ecg", "emg"], verbose="error")
    except ValueError:
        page.text("No heartbeat was found, so nothing was removed.")
        return ecg.remove_ecg(raw)  # warns of that, or raises if the cause is another
    cleaned = ecg.remove_ecg(raw, beats)
    page.figure(
        viz.plot_beat_average(raw, cleaned, beats, picks=pick(raw.info, "emg", bads=False)),
        "Each channel's mean over the heartbeats. Afterwards, nothing should stand out at 0 s.",
    )
    return cleaned
