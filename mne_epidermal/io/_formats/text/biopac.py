"""The text that Biopac's AcqKnowledge exports: a preamble, then a table."""

import re

from mne_epidermal._files.delimited import Export, filled_rows, trimmed
from mne_epidermal._signals.units import SECONDS, standard_unit, stated_unit
from mne_epidermal.io._recording import Recording, Request, Signal

_INTERVAL = re.compile(r"([\d.,]+) (\w*sec)/sample")
_COUNT = re.compile(r"(\d+)( samples)?")


def recognises(export: Export) -> bool:
    """Recognise the sampling interval and the number of channels, below the file's name."""
    lines = export.lines
    return len(lines) > 3 and bool(_INTERVAL.match(lines[1])) and "channel" in lines[2]


def read(export: Export, request: Request) -> Recording:
    """Read an export. Each channel has a line for its name and one for its unit."""
    lines = export.lines
    number, unit = _INTERVAL.findall(lines[1])[0]
    sfreq = 1 / (float(number.replace(",", ".")) * SECONDS[standard_unit(unit) or "s"])
    count = int(lines[2].split()[0])
    about = [line.strip(",;\t ") for line in lines[3 : 3 + 2 * count]]
    first = 3 + 2 * count
    first += "CH" in lines[first]  # a row of the channels' numbers
    sizes = _sizes(export, first, count)
    table = export.table(range(first + bool(sizes), len(lines)), [""] * count)
    # A column of times may come first, and a separator last.
    width = max(len(trimmed(export.cells(n))) for n in (3 + 2 * count, table.line_numbers[0] - 1))
    if not 0 <= (leading := width - count) <= 1:
        raise ValueError(
            f"{export.path}, line {table.line_numbers[0]}: {width} columns under the {count} "
            "channels of Biopac's header."
        )
    export.refuse_unnamed(table, width)
    signals = []
    for n, (name, text) in enumerate(zip(about[::2], about[1::2], strict=True)):
        signal = Signal(name, export.values(table, leading + n), stated_unit(text), sfreq=sfreq)
        rows = filled_rows(signal.values)
        if sizes and rows.size and rows[-1] + 1 == rows.size == sizes[n]:
            signal.sfreq = sfreq / round(max(sizes) / sizes[n])  # a slower one ends early
        signals.append(signal)
    return Recording(signals, manufacturer="BIOPAC")


def _sizes(export: Export, line: int, count: int) -> list[int]:
    """Give each channel's number of samples, if that is what a line holds."""
    cells = trimmed(export.cells(line))
    found = [_COUNT.fullmatch(cell) for cell in cells[-count:]]
    sizes = [int(own[1]) for own in found if own]
    if len(sizes) != count:
        return []
    is_plain = not cells[0] or "samples" in cells[-1]
    return sizes if is_plain or max(sizes) > (len(export.lines) - line) / 2 else []
