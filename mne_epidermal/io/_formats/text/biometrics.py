"""The text that Biometrics' DataLOG and DataLITE export: a line for each channel, then columns."""

import re

from mne_epidermal._files.delimited import Export, filled_rows
from mne_epidermal._log import CutShortWarning, warn
from mne_epidermal._signals.units import stated_unit
from mne_epidermal.io._channels import UNSCALED
from mne_epidermal.io._recording import Recording, Request, Signal, UnstatedError

_CHANNEL = re.compile(
    r"""\W*(?:Channel (?P<number>\w+):\s*'(?P<name>.*)'|Digital.*?)[\s,;:"]+(?P<count>\d+) values"""
)
_UNIT = re.compile(r"engineering units:\s*([^,;\t\"]*)")
_RAISED = re.compile(r"from (\d+) to (\d+) samples per second")


def recognises(export: Export) -> bool:
    """Recognise the lines that describe channels."""
    return any((found := _CHANNEL.match(line)) and found["number"] for line in export.lines[:3])


def read(export: Export, request: Request) -> Recording:
    """Read an export. It states a rate only if it has raised a slower channel to it."""
    top = [n for n, line in enumerate(export.lines[:200]) if _CHANNEL.match(line)]
    first = export.first_samples(range(top[-1] + 1, len(export.lines)))
    while first > top[-1] + 1 and any(map(export.dialect.is_number, export.cells(first - 1))):
        first -= 1  # a spoilt first row is reported
    described = [found for line in export.lines[:first] if (found := _CHANNEL.match(line))]
    table = export.table(range(first, len(export.lines)), [own["name"] or "" for own in described])
    export.refuse_unnamed(table, len(described))
    raised = [_RAISED.search(own.string) for own in described]
    longest = max(int(own["count"]) for own in described)
    fastest = next((float(rates[2]) for rates in raised if rates), None)
    signals = []
    for column, (own, rates) in enumerate(zip(described, raised, strict=True)):
        values, count = export.values(table, column), int(own["count"])
        if filled_rows(values).max(initial=-1) + 1 < count:
            warn(
                f"{export.path} is cut short: it holds fewer samples than it states. They were "
                "read.",
                CutShortWarning,
            )
        # A slower channel that was not raised stands at the top of its column.
        slower, sfreq = 1 if rates or not count else round(longest / count), fastest
        if slower > 1 and not (sfreq := fastest or request.sfreq):
            raise UnstatedError(
                f"{export.path} states no sampling rate. Give that of its fastest channel as "
                "`sfreq`, in Hz.",
                "sfreq",
            )
        unit = stated_unit(found[1]) if (found := _UNIT.search(own.string)) else UNSCALED
        name = (own["name"].strip() or f"ch{own['number']}") if own["number"] else "Digital"
        signals.append(Signal(name, values[:longest], unit, None, sfreq and sfreq / slower))
    return Recording(signals, manufacturer="Biometrics")
