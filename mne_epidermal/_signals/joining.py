"""Whether two recordings can be joined end to end."""

import mne

from mne_epidermal._log import listing

from .units import channel_units


def difference(first: mne.io.BaseRaw, other: mne.io.BaseRaw) -> str | None:
    """Say what keeps ``other`` from following ``first``, if anything does."""
    for what, ours, theirs in (
        ("channels", first.ch_names, other.ch_names),
        ("channel types", first.get_channel_types(), other.get_channel_types()),
        ("units", channel_units(first.info), channel_units(other.info)),
    ):
        if ours != theirs:
            return f"its {len(theirs)} {what} are {listing(theirs)}, not {listing(ours)}"
    if abs(other.info["sfreq"] / first.info["sfreq"] - 1) > 1e-3:
        return f"it is sampled at {other.info['sfreq']:g} Hz, not {first.info['sfreq']:g} Hz"
    return None
