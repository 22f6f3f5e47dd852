"""What lies under a BAD annotation, or in a bad channel, changes no measure."""

import mne
import numpy as np
import pytest
from support.helpers import make_raw, quiet

from mne_epidermal import fmri

CUES, FRAMES = np.arange(4.0, 36, 7), 2.0 * np.arange(19)
MEASURES = {
    "amplitudes": lambda raw: fmri.trial_amplitudes(raw, FRAMES, "grip", start=0)["amplitude"],
    "epochs": lambda raw: fmri.contraction_epochs(raw, "grip").get_data(),
    "regressors": lambda raw: fmri.emg_regressors(raw, FRAMES, start=0, derivatives=True),
    "events": lambda raw: fmri.emg_events(raw, FRAMES, start=0).drop(columns="trial_type"),
}


def recording(sfreq, damage=None, offset=0.01):
    times = np.arange(40 * sfreq) / sfreq
    effort = 0.05 + ((times > CUES[:, None] + 0.3) & (times < CUES[:, None] + 2.8)).sum(axis=0)
    data = offset + 1e-4 * effort * np.random.default_rng(0).normal(size=(3, times.size))
    # Just after a trial's window, just after an epoch, and in one channel only.
    spans = [(13.1, 0.5, ()), (22.05, 1, ()), (26.5, 0.2, ("ch2",))]
    if damage is not None:
        data[2] = damage
        for onset, duration, names in spans:
            data[
                1 if names else slice(2), round(onset * sfreq) : round((onset + duration) * sfreq)
            ] = damage
    raw = make_raw(data, sfreq=sfreq).set_annotations(mne.Annotations(CUES, 0, "grip"))
    raw.info["bads"] = ["ch3"]
    for onset, duration, names in spans:
        raw.annotations.append(onset, duration, "BAD_lifted", [names])
    return raw


@pytest.mark.parametrize("sfreq", [400, 2000])
@pytest.mark.parametrize("name", MEASURES)
def test_bad_samples_change_nothing(name, sfreq):
    with quiet():
        right, *others = (
            np.array(MEASURES[name](recording(sfreq, d))) for d in (None, 5.0, np.nan)
        )
    assert len(right) >= 3
    for other in others:
        np.testing.assert_allclose(other, right, rtol=1e-9, atol=1e-15)


def test_an_electrode_that_settles_at_another_offset(history):
    raw = recording(2000)
    moved = raw.copy()
    moved[:, 26_500:] = raw.get_data(start=26_500) + 0.05
    with pytest.warns(RuntimeWarning, match="1 trial.* marked BAD"):
        right, found = (MEASURES["amplitudes"](history(own)) for own in (raw, moved))
    np.testing.assert_allclose(found, right, rtol=1e-6)
    assert right.isna().tolist() == [False, False, False, True, False]
