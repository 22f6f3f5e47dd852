import mne
import numpy as np
import pytest
from support.helpers import make_raw

from mne_epidermal.io import synchronize

EVEN = np.arange(-195.3, 600, 10)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(6, 14, 70)) - 100


def device(pulses, start, seconds, sfreq, ppm=0, lost=(), width=0.2, sign=1, dated=False):
    times = start + np.arange(round(seconds * sfreq)) / sfreq * (1 + ppm * 1e-6)
    pulses = np.delete(pulses, list(lost))
    since = times - pulses[(np.searchsorted(pulses, times) - 1).clip(0)]
    train = sign * ((since > 0) & (since < width)) + np.random.default_rng(1).normal(
        0, 0.03, times.size
    )
    raw = make_raw([train, times], sfreq, "misc", ["sync", "clock"])
    return raw.set_meas_date(1.7e9 + round(start)) if dated else raw


def error(joined):
    return np.abs(joined.get_data("clock") - joined.get_data("clock_other")).max()


@pytest.mark.parametrize("start", [-23.4, 3.3, 47.1])
@pytest.mark.parametrize(
    "options", [{}, {"lost": [27, 31]}, {"sign": -1}, {"ppm": -900}, {"width": 5}]
)
def test_within_a_sample_of_the_slower_device(start, options):
    for pulses, dated, hint in (
        (EVEN, True, None),
        (EVEN, False, start + 2),
        (UNEVEN, False, None),
    ):
        raw = device(pulses, 0, 300, 1000, lost=[24], dated=dated, width=options.get("width", 0.2))
        other = device(pulses, start, 280, 50, dated=dated, **{"ppm": 150} | options)
        joined = synchronize(raw, other, channel="sync", offset=hint)
        assert error(joined) < 1 / 50
        assert joined.times[-1] == pytest.approx(min(300, start + 280) - max(start, 0), abs=0.5)


def test_a_train_that_starts_and_stops_needs_no_hint(history):
    pulses = np.arange(30.0, 130, 10)
    other = device(pulses, 12, 150, 100, ppm=80).set_annotations(mne.Annotations(50, 1, "grip"))
    joined = synchronize(history(device(pulses, 0, 170, 1000)), history(other), channel="sync")
    events = mne.events_from_annotations(joined)[0]
    assert error(joined) < 0.01
    assert joined.get_data("clock")[0, events[:, 0] - joined.first_samp] == pytest.approx(
        [62], abs=0.015
    )


def test_what_cannot_be_told_is_said():
    raw = device(EVEN, 0, 200, 500, lost=[25])
    for other, options, message in (
        (device(EVEN, 13, 150, 50, lost=[29]), {}, "ambiguous.*'13.0. s'.*`offset`"),
        (device(EVEN, 13, 150, 50), {"offset": 8}, "cannot tell which"),
        (device(UNEVEN, 13, 150, 50), {}, "not hold the same pulses"),
        (device(EVEN, 0, 9, 50), {}, "1 pulse"),
        (device(EVEN + 1e4, 0, 90, 50), {}, "noise"),
    ):
        with pytest.raises(ValueError, match=message):
            synchronize(raw, other, channel="sync", **options)


def test_lost_samples_and_lost_ends():
    raw, other = device(EVEN, 0, 300, 500), device(EVEN, 3, 290, 100)
    other = make_raw(
        np.delete(other.get_data(), slice(24_000, 24_100), 1), 100, "misc", other.ch_names
    )
    with pytest.raises(ValueError, match="lost samples. Crop"):
        synchronize(raw, other, channel="sync", offset=3)
    pulses = np.arange(30.0, 130, 10)
    with pytest.warns(RuntimeWarning, match="start times give an offset of 12"):
        joined = synchronize(
            device(pulses, 0, 170, 500, lost=[0], dated=True),
            device(pulses, 12, 150, 100, lost=[9], dated=True),
            channel="sync",
        )
    assert error(joined) < 0.01
