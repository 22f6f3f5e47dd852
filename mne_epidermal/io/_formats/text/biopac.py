"""The text that Biopac's AcqKnowledge exports: a preamble, then a table."""

import re

from mne_epidermal._files.delimited import Export, parse_table
from mne_epidermal._signals.units import SECONDS, standard_unit, stated_unit
from mne_epidermal.io._recording import Recording, Request, Signal

_INTERVAL = re.compile(r"([\d.,]+) (\w*sec)/sample")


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
    about = [line.strip() for line in lines[3 : 3 + 2 * count]]
    first = 5 + 2 * count  # after a row of channel numbers and a row of sample counts
    table = parse_table(lines, export.path, skip_rows=first, short_rows=True)
    columns = range(len(table.columns))[-count:]  # a column of times may come first
    signals = [
        Signal(name, export.values(table, column), stated_unit(text), sfreq=sfreq)
        for name, text, column in zip(about[::2], about[1::2], columns, strict=True)
    ]
    return Recording(signals, manufacturer="BIOPAC")
