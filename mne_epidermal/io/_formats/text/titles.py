"""What the lines above a plain table state of its rate and its units."""

import re
from collections.abc import Collection

import numpy as np

from mne_epidermal._files.delimited import Table, to_number
from mne_epidermal._log import listing, warn
from mne_epidermal._signals.names import kind_from_name, split_unit
from mne_epidermal._signals.picks import SIGNAL_TYPES
from mne_epidermal._signals.units import SECONDS, VOLTS, standard_unit
from mne_epidermal.io._recording import Request, Signal

_NUMBER = r"\d(?:[\d.,' ]*\d)?(?:e[-+]?\d+)?"
_VALUE = rf"(\W*(?:(k?)hz\W*)?)({_NUMBER})\s*(k?)"
_RATE = re.compile(rf"(?:sampl\w+[ _]?(?:rate|freq\w*)|\bfs\b|\bsfreq\b){_VALUE}", re.IGNORECASE)
# These may be of something else, such as a stimulus, so they only check the user's rate.
_BARE_RATE = re.compile(rf"^\W*(?:rate|frequency){_VALUE}", re.IGNORECASE)
_INTERVAL = re.compile(rf"sampl\w+[ _]?(?:interval|period)\W*({_NUMBER})\s*(\w+)", re.IGNORECASE)
_UNITS = re.compile(r"\bunits?\b\W*?[:=\t;,](.*)", re.IGNORECASE)


def rate_in_titles(titles: list[str], request: Request) -> float | None:
    """Give the rate if the titles state exactly one. Any others must allow the user's."""
    rates, text = _rates(_RATE, titles), "\n".join(titles)
    if len(rates) == 1:
        return rates.pop()
    if contradicts(request.sfreq, rates):
        raise ValueError(
            f"sfreq={request.sfreq:g} Hz contradicts the titles of {request.path}, which state "
            f"{' or '.join(f'{rate:g}' for rate in sorted(rates))} Hz. Correct `sfreq`, or pass "
            "over the titles with `skip_rows`."
        )
    hints = _rates(_BARE_RATE, titles)
    for number, word in _INTERVAL.findall(text):
        if (unit := standard_unit(word)) in SECONDS:
            hints |= {1 / (step * SECONDS[unit]) for step in _readings(number)}
    warn_of_hints(hints if not rates else (), request)
    return None


def contradicts(sfreq: float | None, rates: Collection[float]) -> bool:
    """Tell whether a rate is given, and is none of those that the file may mean."""
    return bool(sfreq and rates and all(abs(rate / sfreq - 1) > 0.01 for rate in rates))


def warn_of_hints(rates: Collection[float], request: Request) -> None:
    """Warn if the user's rate is none of the numbers that are named like one."""
    if contradicts(request.sfreq, rates):
        warn(
            f"{request.path} seems to state a rate of {max(rates):g} Hz, but was read at "
            f"sfreq={request.sfreq:g} Hz. Check `sfreq`."
        )


def _rates(pattern: re.Pattern[str], titles: list[str]) -> set[float]:
    rates = set()
    for between, before, text, after in (own for line in titles for own in pattern.findall(line)):
        # A comma in front of the number separates cells, and then so do those within it.
        for cell in text.split(",") if between.rstrip().endswith(",") else [text]:
            rates |= {rate * (1e3 if before or after else 1) for rate in _readings(cell.strip())}
    return rates


def _readings(text: str) -> set[float]:
    """Give what a number may mean: 1.000 could be one or a thousand."""
    values = {value for mark in ".," if 0 < (value := to_number(text, mark)) < np.inf}
    return values if re.fullmatch(r"\d{1,2}[.,]\d{3}", text) else set(sorted(values)[:1])


def apply_title_units(table: Table, signals: list[Signal], request: Request) -> None:
    """Fill in the units from a title that states one for all signals, or one for each."""
    rows = [row for row in map(_units_in, table.titles) if not VOLTS.keys().isdisjoint(row)]
    stated = {unit for row in rows for unit in row if unit not in SECONDS}
    unstated = [signal for signal in signals if signal.unit is None]
    if len(stated) == 1:
        for signal in unstated:
            if kind_from_name(signal.name) in (None, *SIGNAL_TYPES):
                signal.unit = next(iter(stated))
    elif stated and unstated:
        columns = [split_unit(header)[0] for header in table.names or ()]
        names = columns if len(rows[0]) == len(columns) else [signal.name for signal in signals]
        if len(rows) == 1 and len(rows[0]) == len(names) == len(set(names)):
            for signal in unstated:
                signal.unit = dict(zip(names, rows[0], strict=True)).get(signal.name)
        elif isinstance(request.unit, str | float | int):
            warn(
                f"The titles of {request.path} state the units {listing(sorted(stated))}, but not "
                "which is whose. If the channels' units differ, give `unit` by channel name."
            )


def _units_in(title: str) -> list[str]:
    """Give the units after the word for them, or in a row that holds nothing else."""
    found = _UNITS.search(title)
    cells = re.findall(r"""[^\s,;|"'()\[\]#=]+""", found[1] if found else title)
    units = [standard_unit(cell) or standard_unit(cell.rstrip(".")) for cell in cells]
    known = units[: units.index(None)] if None in units else units
    return list(map(str, known)) if found or len(known) == len(cells) > 1 else []
