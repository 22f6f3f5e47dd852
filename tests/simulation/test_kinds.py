import mne
import pytest

from mne_epidermal import simulation


@pytest.mark.parametrize("add", [simulation.add_gradient_artifact, simulation.add_pulse_artifact])
def test_an_artifact_is_laid_over_a_raw_only(add):
    raw = simulation.simulate_eeg(20, n_channels=2, sfreq=250)
    epochs = mne.make_fixed_length_epochs(raw, 10, preload=True)
    for wrong in (epochs, epochs[0], epochs.average(), raw.get_data(), "a_raw.fif"):
        with pytest.raises(TypeError, match=f"`raw` of {add.__name__} must be an MNE Raw"):
            add(wrong)
