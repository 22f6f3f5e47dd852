"""What the Delsys File Utility exports for MATLAB: a row for each signal, padded to one length."""

import numpy as np

from mne_epidermal._files.variables import Variables, texts_of
from mne_epidermal.io._recording import Recording, Request, Signal


def recognises(variables: Variables) -> bool:
    """Recognise the samples, with a time for each and a rate for each row."""
    return {"Channels", "Data", "Fs", "Time"} <= set(variables) and (
        variables["Time"].shape == variables["Data"].shape
    )


def read(variables: Variables, request: Request) -> Recording:
    """Read each signal as far as its times rise. The file states no units."""
    names, rates = texts_of(variables["Channels"]) or [], np.atleast_1d(variables["Fs"])
    data = request.only({"Data": variables["Data"]}, "array")
    rows = (np.atleast_2d(a if len(a) == len(names) else a.T) for a in (data, variables["Time"]))
    signals = [
        Signal(name, values[: np.nanargmax(times) + 1], None, None, float(rate), float(times[0]))
        for name, rate, values, times in zip(
            names, np.broadcast_to(rates, len(names)), *rows, strict=True
        )
    ]
    return Recording(signals, manufacturer="Delsys")
