"""An account, for people, of what was understood of a file and from where."""

from collections import Counter
from dataclasses import replace

import mne
import numpy as np

from mne_epidermal._files.damage import reading
from mne_epidermal._geometry.electrodes import PLACES
from mne_epidermal._log import collect_warnings, listing, log_level
from mne_epidermal._public import public
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.timing import start_date
from mne_epidermal._signals.units import COUNTS
from mne_epidermal._types import ChannelTypes, Floats, PathLike, Unit, Verbose

from ._channels import Channel
from ._dispatch import read_any
from ._read import make_request
from ._reading import Reading
from ._recording import Request, UnstatedError

# The RMS of a channel's loudest second, in volts. The strongest surface EMG has about 2 mV, and
# the noise of skin and amplifier alone is over 0.5 µV.
_FAINTEST, _LOUDEST = 0.3e-6, 10e-3
_STAND_IN_RATE = 1000.0  # Hz; with it, a file without a rate shows all else


@public
def inspect_file(
    path: PathLike,
    *,
    sfreq: float | None = None,
    ch_types: ChannelTypes = None,
    unit: Unit = None,
    variable: str | None = None,
    axes: str | None = None,
    skip_rows: int | None = None,
    verbose: Verbose = None,
) -> str:
    """Tell what :func:`read_raw` understands of a file, as ``mne-epidermal inspect`` does.

    Parameters
    ----------
    path : path-like
        The file.
    sfreq, ch_types, unit, variable, axes, skip_rows : object
        As for :func:`read_raw`. A rate or a unit that is needed and not given is no error here:
        the account says that it is missing.
    verbose : bool | str | int | None
        MNE's logging level for this call. Warnings are part of the account.

    Returns
    -------
    account : str
        The format, rate, length and events, and each channel's type, unit and range, each with its
        source. Then what was assumed, what is missing, and any amplitude that no skin electrode
        gives.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> import numpy as np
    >>> raw = epi.simulation.simulate_gestures(n_repetitions=1, n_channels=2)
    >>> np.savetxt("grip.csv", 1e6 * raw.get_data().T, "%.2f", ",")
    >>> "no skin electrode" in epi.io.inspect_file("grip.csv", sfreq=1000, unit="mV")
    True
    """
    request = make_request(path, sfreq, ch_types, unit, variable, axes, skip_rows)
    found, missing, warnings = _read_as_far_as_possible(request)
    raw, has_rate = found.raw, "sfreq" not in missing
    if "unit" in missing:
        for channel in found.channels:
            if (channel.unit, channel.unit_source) == (COUNTS, "`unit`"):
                channel.unit, channel.unit_source = "?", ""
    date, counts = start_date(raw), Counter(raw.annotations.description.tolist())
    events = [f"{text[:40]!r} x {count}" for text, count in counts.most_common(20)]
    facts = {
        "format": found.format,
        "rate": f"{raw.info['sfreq']:.8g} Hz, from {found.rate_source}" if has_rate else "unknown",
        "length": f"{raw.n_times} samples" + f", {raw.duration:.6g} s" * has_rate,
        "start": f"{date:%Y-%m-%d %H:%M:%S}" if date else "not stated",
        "events": ", ".join(events) + f" and {len(counts) - 20} more" * (len(counts) > 20)
        or "none",
    }
    if grids := Counter(place[0] for place in read_note(raw.info, PLACES, {}).values()):
        facts["grid"] = ", ".join(f"{name} ({count} electrodes)" for name, count in grids.items())
    table, doubts = _describe_channels(raw, found.channels)
    remarks = [
        (title, text.replace(str(request.path), request.path.name))
        for title, texts in (
            ("note", found.notes),
            ("warning", [*warnings, *doubts]),
            ("missing", missing.values()),
        )
        for text in texts
    ]
    lines = [f"{title + ':':<9}{text}" for title, text in (*facts.items(), *remarks)]
    return "\n  ".join([str(request.path), *lines[: len(facts)], *table, *lines[len(facts) :]])


def _read_as_far_as_possible(request: Request) -> tuple[Reading, dict[str, str], list[str]]:
    """Read with stand-ins for what is missing. Give that too, and the warnings."""
    missing: dict[str, str] = {}
    while True:
        with reading(request.path), log_level("warning"), collect_warnings() as warnings:
            try:
                return read_any(request), missing, warnings
            except UnstatedError as error:
                if error.argument in missing:
                    raise
                missing[error.argument] = str(error)
                if error.argument == "sfreq":
                    request = replace(request, sfreq=_STAND_IN_RATE)
                else:
                    given = request.unit if isinstance(request.unit, dict) else {}
                    request = replace(request, unit=dict.fromkeys(error.channels, COUNTS) | given)


def _describe_channels(raw: mne.io.BaseRaw, channels: list[Channel]) -> tuple[list[str], list[str]]:
    """Give the lines of a table, and what is suspect in it."""
    rows = [("channel", "type", "unit", "range")]
    suspects: dict[str, dict[str, float]] = {"flat": {}, "faint": {}, "loud": {}}
    for index, (name, channel) in enumerate(zip(raw.ch_names, channels, strict=True)):
        values = raw.get_data([index])[0]
        scale, shown = _readable(np.abs(values).max()) if channel.unit == "V" else (1.0, "")
        span = f"{values.min() / scale:.4g} to {values.max() / scale:.4g} {shown}"
        unit = f"{channel.unit} ({channel.unit_source or 'not stated'})"
        rows.append((name, f"{channel.kind} ({channel.kind_source})", unit, span))
        if channel.kind in SIGNAL_TYPES:
            level = _loudest_second(values, raw.info["sfreq"])
            if not np.ptp(values):
                suspects["flat"][name] = 0
            elif channel.unit == "V" and not _FAINTEST < level < _LOUDEST:
                suspects["faint" if level < _LOUDEST else "loud"][name] = level
    doubts = [f"{listing(suspects['flat'], 4)} never change."] if suspects["flat"] else []
    for levels in filter(None, (suspects["faint"], suspects["loud"])):
        scale, shown = _readable(level := float(np.median(list(levels.values()))))
        doubts.append(
            f"{listing(levels, 4)} have an RMS of about {level / scale:.3g} {shown} in their loud "
            "seconds: an implausible amplitude, which no skin electrode gives. Check the unit, and "
            "whether an amplifier's gain is in the values; `unit` by channel name corrects both."
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows], doubts


def _loudest_second(values: Floats, sfreq: float) -> float:
    """Give the RMS about each second's own mean, since electrodes have large offsets."""
    size = int(np.clip(sfreq, 1, values.size))
    levels = values[: values.size // size * size].reshape(-1, size).std(axis=1)
    return float(np.quantile(levels, 0.95))  # a single jolt is no wrong unit


def _readable(volts: float) -> tuple[float, str]:
    steps = ((1.0, "V"), (1e-3, "mV"), (1e-6, "µV"), (1e-9, "nV"))
    return next((step for step in steps if volts >= step[0]), steps[-1 if volts else 0])
