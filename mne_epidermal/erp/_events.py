"""The markers of an oddball task, and the reference that its EEG is measured against."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from mne_epidermal._log import listing
from mne_epidermal._signals.timing import onsets
from mne_epidermal._types import Array, Floats

Markers = str | int | Sequence[str | int]
EVENT_ID = {"standard": 1, "target": 2}
_MASTOIDS = (
    ("m1", "m2"),
    ("lm", "rm"),
    ("leftmastoid", "rightmastoid"),
    ("mastoidleft", "mastoidright"),
    ("lmastoid", "rmastoid"),
    ("mastoidl", "mastoidr"),
    ("lmast", "rmast"),
    ("mastl", "mastr"),
    ("tp9", "tp10"),
    ("a1", "a2"),
)


def _squeezed(text: object) -> str:
    return "".join(str(text).split())


def find_trials(
    raw: mne.io.BaseRaw, target: Markers, standard: Markers
) -> tuple[Floats, Array, Array]:
    """Give each trial's time from the first sample, its event code and its marker."""
    times, texts = (
        onsets(raw),
        np.array([str(text) for text in raw.annotations.description], object),
    )
    wanted = {
        name: list(map(str, np.atleast_1d(np.array(given, object))))
        for name, given in (("target", target), ("standard", standard))
    }

    def matching(marker: str) -> Array:
        exact = texts == marker
        short = [
            _squeezed(marker) in (_squeezed(text), _squeezed(text.rpartition("/")[2]))
            for text in texts
        ]
        return exact if exact.any() else np.array(short, bool)

    if "stim" in raw.get_channel_types() and not any(matching(m).any() for m in wanted["target"]):
        events = mne.find_events(raw, shortest_event=1, consecutive=True, verbose="error")
        times = np.r_[times, (events[:, 0] - raw.first_samp) / raw.info["sfreq"]]
        texts = np.r_[texts, events[:, 2].astype(str).astype(object)]
    codes = np.zeros(times.size, int)
    for name, markers in wanted.items():
        for marker in markers or [""]:
            if not (found := matching(marker)).any():
                raise ValueError(
                    f"There is no marker {marker!r} for the {name}s. The markers are "
                    f"{listing(sorted(set(texts)), 40)}."
                )
            if (codes[found] == 3 - EVENT_ID[name]).any():
                raise ValueError(
                    f"The marker {marker!r} is given both as a target and as a standard."
                )
            codes[found] = EVENT_ID[name]
    order = np.flatnonzero(codes)[np.argsort(times[codes > 0], kind="stable")]
    return times[order], codes[order], texts[order]


def reference_channels(info: mne.Info, reference: str | Sequence[str] | None) -> list[str]:
    """Give the channels whose mean is the reference; none keeps the recording's own."""
    if reference is None:
        return []
    eeg = [
        name
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
        if kind == "eeg"
    ]
    names = [reference] if isinstance(reference, str) else list(reference)
    if names == ["average"]:
        return [name for name in eeg if name not in info["bads"]]
    if names == ["auto"]:
        plain = {re.sub(r"^eeg|ref$|[\W_]", "", name.lower()): name for name in eeg}
        # Beside an A3 or an M3, those names number a cap's or a sheet's electrodes.
        pairs = [
            p
            for p in _MASTOIDS
            if set(p) <= plain.keys() and not (len(p[0]) == 2 and f"{p[0][0]}3" in plain)
        ]
        if not pairs:
            raise ValueError(
                "No pair of mastoids (M1 and M2, TP9 and TP10, A1 and A2, LM and RM) is among "
                f"{listing(eeg, 12)}. Give `reference` as channel names, as 'average', or as None "
                "('none' in a study file) to keep the recording's own."
            )
        names = [plain[name] for name in pairs[0]]
    if unknown := set(names) - set(eeg):
        raise ValueError(
            f"The reference {listing(sorted(unknown))} is none of the EEG channels, "
            f"{listing(eeg, 12)}."
        )
    if bad := set(names) & set(info["bads"]):
        raise ValueError(
            f"The reference {listing(sorted(bad))} is marked bad, and would spoil every channel. "
            "Name another `reference`."
        )
    return names
