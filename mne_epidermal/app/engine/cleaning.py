"""Scanner cleaning as the study file asks for it."""

from dataclasses import dataclass, field

import mne
import pandas as pd

from mne_epidermal import mr
from mne_epidermal._log import collect_warnings
from mne_epidermal.app.report.page import Page
from mne_epidermal.app.report.scanner import show_gradients, show_pulse

from .settings import Scanner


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
        if settings.gradient:
            volumes = mr.find_volumes(raw, marker=settings.marker, tr=settings.tr)
            cleaned = mr.remove_gradient_artifact(
                raw, volumes, method=settings.method, window=settings.window
            )
            done = Cleaning(cleaned, volumes, show_gradients(page, raw, cleaned, volumes))
        if settings.pulse:
            before, beats = done.raw, mr.find_heartbeats(done.raw)
            done.raw = mr.remove_pulse_artifact(before, beats)
            show_pulse(page, before, done.raw, beats)
    for message in messages:
        page.alert(message)
    return done
