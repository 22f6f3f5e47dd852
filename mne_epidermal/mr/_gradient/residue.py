"""How a cleaning went, judged without knowing the truth."""

from typing import Literal

import mne
import numpy as np
import pandas as pd
from scipy import fft, signal

from mne_epidermal._public import public
from mne_epidermal._signals.denoise import power_of
from mne_epidermal._signals.notes import read_note
from mne_epidermal._signals.picks import pick
from mne_epidermal._types import Floats, Verbose
from mne_epidermal.mr._volumes.find import search_volumes
from mne_epidermal.mr._volumes.runs import Volumes

from .lines import POOR_VOLUME, STEPS_NOTE, excess_power

_POOR_CHANNEL = 0.3  # residue; a sliding average of 25 volumes has an error of 0.2
_POOR_ADDED = 0.5  # a rise of 1.25 dB; that average raises the spectrum by 0.35 dB at most
_LOWEST_BAND = 1.0  # Hz; the octaves start here
_VOLUMES_A_SPECTRUM = 4  # under a Hann window, every fourth frequency is then free of artifact
_MOST_VALUES = 2**22  # read at a time
_FEWEST_BINS = 20  # in a band, for its power to be known
_ROUNDING = 1e-13  # of a channel's greatest power: what single precision adds


@public
def measure_residue(
    raw: mne.io.BaseRaw,
    cleaned: mne.io.BaseRaw,
    volumes: Volumes | None = None,
    *,
    by: Literal["channel", "volume", "both"] = "channel",
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure what a cleaning left of the gradient artifact, and what it added.

    It needs no truth, and judges any tool's cleaning. Give it the recording straight after the
    gradients' removal, before any filter.

    Parameters
    ----------
    raw, cleaned : mne.io.Raw
        The recording before and after, with the same samples. Neither need be loaded.
    volumes : Volumes | None
        From :func:`find_volumes` on ``raw``, which is called if need be.
    by : "channel" | "volume" | "both"
        What gets a row. A volume's values are those of its median channel.
    verbose : bool | str | int | None
        MNE's logging level for this call; ``"error"`` also silences warnings.

    Returns
    -------
    residue : DataFrame
        ``residue`` is the amplitude by which the cleaned spectrum at the artifact's lines exceeds
        its level between them, as a share of the cleaned amplitude from 5 to 250 Hz. It is NaN for
        a volume that is cut short. A ``channel`` also has ``added``, the share of the amplitude
        that was not there before, in the octave where that is greatest, and the ``steps`` that
        :func:`remove_gradient_artifact` ran on it. A ``volume`` (from 1) also has its ``onset`` in
        seconds. ``poor`` marks a channel with a residue above 0.3 or more than 0.5 added, and a
        volume with a residue above 0.6.

    Examples
    --------
    >>> import mne_epidermal as epi
    >>> raw, _ = epi.simulation.add_gradient_artifact(epi.simulation.simulate_eeg(40, n_channels=2))
    >>> cleaned = epi.mr.remove_gradient_artifact(raw)
    >>> epi.mr.measure_residue(raw, cleaned)[["channel", "poor"]]
      channel   poor
    0    EEG1  False
    1    EEG2  False
    """
    if by not in ("channel", "volume", "both"):
        raise ValueError(f"`by` must be 'channel', 'volume' or 'both', not {by!r}.")
    volumes = search_volumes(raw) if volumes is None else volumes
    residue = Residue(raw, cleaned, volumes)
    return {"channel": residue.by_channel, "volume": residue.by_volume, "both": residue.by_both}[
        by
    ]()


class Residue:
    """The measurements behind the three tables."""

    def __init__(self, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, volumes: Volumes) -> None:
        if (raw.n_times, raw.info["sfreq"]) != (cleaned.n_times, cleaned.info["sfreq"]):
            raise ValueError(
                f"`cleaned` has {cleaned.n_times} samples at {cleaned.info['sfreq']:g} Hz and "
                f"`raw` {raw.n_times} at {raw.info['sfreq']:g} Hz. Measure before cropping or "
                "resampling."
            )
        volumes._require_of(raw)
        self.pair, self.volumes, self.sfreq = (raw, cleaned), volumes, raw.info["sfreq"]
        self.steps = read_note(cleaned.info, STEPS_NOTE, {})
        names = self.steps.get("template") or [raw.ch_names[n] for n in pick(raw.info)]
        self.names = [name for name in names if name in cleaned.ch_names and name in raw.ch_names]
        if not self.names:
            raise ValueError("`raw` and `cleaned` have no EEG, EMG, ECG or EOG channel in common.")
        self.excess = np.hstack([self._excess(run) for run in volumes.runs])

    def _read(self, names: list[str], start: int, stop: int) -> list[Floats]:
        rows = (
            raw.get_data([raw.ch_names.index(n) for n in names], start, stop) for raw in self.pair
        )
        return list(rows)

    def _excess(self, volumes: Volumes) -> Floats:
        (run,) = volumes._runs
        length = int(np.diff(run.onsets).min(initial=run.tr) * self.sfreq)
        excess = np.full((len(self.names), run.onsets.size), np.nan)
        for number, start in enumerate(np.round(run.onsets * self.sfreq).astype(int).tolist()):
            if start >= 0 and start + length <= self.pair[0].n_times:
                before, after = self._read(self.names, start, start + length)
                excess[:, number] = excess_power(before, after, self.sfreq)
        return excess

    def _added(self) -> Floats:
        """Compare the octaves' power: in all, and between the harmonics of the volumes."""
        ratios = [np.ones(len(self.names))]
        for run in self.volumes._runs:
            first, stop = round(run.start * self.sfreq), round(run.stop * self.sfreq)
            length = min(round(_VOLUMES_A_SPECTRUM * run.tr * self.sfreq), stop - first)
            starts = range(first, min(stop, self.pair[0].n_times) - length + 1, length // 2)
            taper, power = (
                signal.windows.hann(length, sym=False),
                np.zeros((2, len(self.names), length // 2 + 1)),
            )
            size = max(_MOST_VALUES // length, 1)
            for start in starts:
                for row in range(0, len(self.names), size):
                    for total, values in zip(
                        power,
                        self._read(self.names[row : row + size], start, start + length),
                        strict=True,
                    ):
                        steps = np.nan_to_num(np.diff(values))  # NaN is allowed under a BAD mark
                        total[row : row + size] += power_of(fft.rfft(steps * taper[1:], length))
            power += _ROUNDING * power.max(axis=(0, 2), keepdims=True) + np.finfo(float).tiny
            freqs = fft.rfftfreq(length, 1 / self.sfreq)
            octaves = np.floor(np.log2(np.maximum(freqs / _LOWEST_BAND, 0.5)))
            between = np.abs(freqs * run.tr % 1 - 0.5) < 0.5 / _VOLUMES_A_SPECTRUM
            for octave in range(int(octaves[-1]) + 1):
                for chosen in (octaves == octave, (octaves == octave) & between):
                    if chosen.sum() * len(starts) >= _FEWEST_BINS:
                        before, after = power[..., chosen].sum(axis=2)
                        ratios.append(before / after)
        return np.sqrt(1 - np.min(ratios, axis=0))

    def by_channel(self) -> pd.DataFrame:
        """Give a row for each channel."""
        residue, added = np.sqrt(np.nanmean(self.excess, axis=1).clip(0)), self._added()
        steps = [
            ", ".join(step for step, ran in self.steps.items() if ran == "all" or name in ran)
            for name in self.names
        ]
        poor = ~((residue <= _POOR_CHANNEL) & (added <= _POOR_ADDED))
        return pd.DataFrame(
            {
                "channel": self.names,
                "residue": residue,
                "poor": poor,
                "added": added,
                "steps": steps,
            }
        )

    def by_volume(self) -> pd.DataFrame:
        """Give a row for each volume."""
        residue = pd.DataFrame(np.sqrt(self.excess.clip(0))).median().to_numpy()
        numbers = np.arange(residue.size) + 1
        table = {"volume": numbers, "onset": self.volumes.onsets, "residue": residue}
        return pd.DataFrame(table | {"poor": residue > POOR_VOLUME})

    def by_both(self) -> pd.DataFrame:
        """Give a row for each volume of each channel."""
        numbers = np.arange(self.excess.shape[1]) + 1
        index = pd.MultiIndex.from_product([self.names, numbers], names=["channel", "volume"])
        return pd.DataFrame({"residue": np.sqrt(self.excess.clip(0)).ravel()}, index).reset_index()
