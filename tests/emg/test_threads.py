import mne
import pytest
from numpy.testing import assert_array_equal

import mne_epidermal as epi
from mne_epidermal import emg


def spans(found):
    return [str(row) for row in zip(found.onset, found.duration, found.ch_names, strict=True)]


STEPS = {
    "filter": lambda raw, n: emg.filter_emg(raw, line_freq=50, n_jobs=n).get_data(),
    "epochs": lambda raw, n: emg.filter_emg(mne.make_fixed_length_epochs(raw), n_jobs=n).get_data(),
    "envelope": lambda raw, n: emg.envelope(raw, reference="fist", n_jobs=n).get_data(),
    "features": lambda raw, n: emg.window_features(raw, "rosati", duration=0.2, step=0.1, n_jobs=n),
    "contractions": lambda raw, n: spans(emg.find_contractions(raw, n_jobs=n)),
    "by channel": lambda raw, n: spans(emg.find_contractions(raw, by_channel=True, n_jobs=n)),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_threads_change_no_result(step, tmp_path):
    epi.simulation.simulate_gestures().save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    assert_array_equal(step(raw, 3), step(raw, None))


def test_threads_lose_no_warning():
    with pytest.warns(RuntimeWarning, match="Nyquist"):
        emg.filter_emg(epi.simulation.simulate_gestures(n_repetitions=1, sfreq=500), n_jobs=2)
