import mne
import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import compute_regressor, make_first_level_design_matrix
from support.helpers import make_raw, noise, quiet

from mne_epidermal import fmri, mr
from mne_epidermal.simulation import simulate_emg_fmri

ONSETS, LEVELS = np.array([10.3, 31.0, 55.7, 80.1]), np.array([1, 3, 2, 4])
FRAMES = 2.0 * np.arange(55)


def marked(start=7.0, stretch=1.0, n_volumes=55):
    times = (np.arange(125_000) / 1000 - start) / stretch
    effort = LEVELS @ ((times >= ONSETS[:, None]) & (times < ONSETS[:, None] + 2))
    raw = make_raw(noise(2, times.size) * (0.02 + effort))
    return raw.set_annotations(
        mne.Annotations(start + 2 * stretch * np.arange(n_volumes), 0, "R128")
    )


def expected(frames, hrf="glover", shift=0):
    return compute_regressor((ONSETS - shift, [2] * 4, LEVELS), hrf, frames, oversampling=200)[0][
        :, 0
    ]


def agreement(a, b):
    return np.corrcoef(a, b)[0, 1]


@pytest.mark.parametrize("hrf", ["glover", "spm"])
@pytest.mark.parametrize("reference", [0, 1.0, 2.0])
def test_regressors_are_nilearns_for_the_true_effort(history, hrf, reference):
    frames = FRAMES + reference
    table = fmri.emg_regressors(history(marked(stretch=1.0015)), frames, hrf_model=hrf)
    assert list(table) == ["ch1", "ch2"]
    assert (
        agreement(table["ch1"], expected(frames, hrf))
        > 0.9995
        > agreement(table["ch1"], expected(frames, hrf, 0.15))
    )
    assert np.ptp(table["ch1"]) == pytest.approx(
        np.ptp(expected(frames, hrf)) * 1e-5 * np.sqrt(2 / np.pi), rel=0.06
    )
    assert "ch2" in make_first_level_design_matrix(frames, add_regs=table)


def test_discarded_volumes_and_a_given_start():
    whole = fmri.emg_regressors(marked(), FRAMES).to_numpy()[3:]
    for frames, options in (
        (FRAMES[:-3], {"n_discarded": 3}),
        (FRAMES[3:], {}),
        (FRAMES[:-3], {"start": 13.0}),
    ):
        np.testing.assert_allclose(
            fmri.emg_regressors(marked(), frames, **options), whole, atol=1e-9
        )


@pytest.mark.parametrize(
    ("raw", "frames", "options", "message"),
    [
        (marked(), FRAMES[:50], {}, "55 volumes and the image 50"),
        (marked(), FRAMES * 1.05, {}, "2.0000 s and the image one of 2.1000"),
        (marked(), FRAMES * 1.05, {"start": 7}, "2.0000 s and the image one of 2.1000"),
        (marked().crop(0, 100), FRAMES, {}, "47 volumes and the image 55"),
        (marked(n_volumes=0), FRAMES, {"start": 30}, "lasts 125.0 s.* 138.0"),
        (marked(n_volumes=0), FRAMES, {}, "cannot be aligned"),
    ],
)
def test_clocks_that_disagree(raw, frames, options, message):
    with pytest.raises(ValueError, match=message):
        fmri.emg_regressors(raw, frames, **options)


def test_options():
    cues = pd.DataFrame({"onset": ONSETS, "duration": 2.0})
    table = fmri.emg_regressors(marked(), FRAMES, orthogonalize=cues)
    beyond = compute_regressor((ONSETS, [2] * 4, LEVELS - 2.5), "glover", FRAMES)[0][:, 0]
    assert agreement(table["ch1"], beyond) > 0.99
    slope = expected(FRAMES + 0.05) - expected(FRAMES - 0.05)
    assert (
        agreement(fmri.emg_regressors(marked(), FRAMES, derivatives=True)["ch1_derivative"], slope)
        > 0.99
    )
    share = np.clip(2 - np.abs(FRAMES - ONSETS[:, None]), 0, 2)
    assert (
        agreement(fmri.emg_regressors(marked(), FRAMES + 1, hrf_model=None)["ch1"], LEVELS @ share)
        > 0.998
    )


def test_a_bad_stretch_is_bridged():
    raw = marked()
    raw[0, 50_000:51_000] = noise(1000, scale=1e-3)
    raw.annotations.append(49.5, 2, "BAD_knock")
    with pytest.warns(RuntimeWarning, match="2.0 s of EMG marked BAD"):
        assert agreement(fmri.emg_regressors(raw, FRAMES)["ch1"], expected(FRAMES)) > 0.999


def test_events(history):
    events = fmri.emg_events(history(marked()), FRAMES)
    np.testing.assert_allclose(events["onset"], ONSETS, atol=0.03)
    assert agreement(events["modulation"], LEVELS) > 0.998
    centred = fmri.emg_events(marked(), FRAMES, center=True)
    assert centred.groupby("trial_type")["modulation"].sum().tolist() == pytest.approx([4, 0])


def test_under_gradient_artifact_with_dummies(history):
    raw, img, truth = simulate_emg_fmri(6, n_channels=2, voxel_size=16)
    raw, frames, cues = history(raw), 2.0 * np.arange(img.shape[3]), ["small", "medium", "large"]
    trials = fmri.trial_amplitudes(raw, frames, cues)
    np.testing.assert_allclose(trials["onset"], truth["onset"], atol=2e-3)
    assert agreement(trials["amplitude"], truth["effort"]) > 0.98
    with quiet():
        cleaned = mr.remove_gradient_artifact(raw)
    np.testing.assert_allclose(
        fmri.trial_amplitudes(cleaned, frames, cues)[["onset", "amplitude"]],
        trials[["onset", "amplitude"]],
        rtol=0.03,
    )
    epochs = fmri.contraction_epochs(cleaned, cues)
    assert (epochs.info["sfreq"], epochs.tmin, epochs.tmax) == (500, -1, 4)
    np.testing.assert_allclose(
        epochs.get_data(tmin=1, tmax=2).mean(axis=(1, 2)), trials["amplitude"], rtol=0.02
    )
    with pytest.warns(RuntimeWarning, match="still holds gradient artifact"):
        fmri.emg_regressors(raw, frames, start=7)
    fmri.emg_regressors(cleaned, frames, start=7)
    with quiet():
        volumes = mr.find_volumes(raw)
    for given in (raw, cleaned.crop(2)):
        found = fmri.trial_amplitudes(given, frames, cues, volumes=volumes)
        np.testing.assert_allclose(
            found[["onset", "amplitude"]], trials[["onset", "amplitude"]], rtol=0.01
        )


def test_a_tone_is_no_scanner():
    times = np.arange(625_000) / 5000
    raw = make_raw(1e-4 * (0.05 + (times % 22 > 20)) * np.sin(200 * np.pi * times), 5000)
    with quiet():
        assert fmri.emg_regressors(raw, FRAMES, start=5)["ch1"].idxmax() % 22 in (0, 20)


def test_cues_on_the_images_clock_are_warned_of():
    raw, img, truth = simulate_emg_fmri(6, sfreq=1000, voxel_size=8, scanner=False)
    frame_times, start = 2.0 * np.arange(img.shape[3]), raw.annotations.onset[0] - truth["onset"][0]
    with pytest.warns(RuntimeWarning, match="hardly above rest"):
        fmri.trial_amplitudes(raw, frame_times, truth, start=start)
    fmri.trial_amplitudes(raw, frame_times, truth.assign(onset=raw.annotations.onset), start=start)
