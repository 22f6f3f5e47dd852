"""What the report draws, a script draws from the results of public functions."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_epidermal import emg, erp, fatigue, simulation, viz


@pytest.fixture(scope="module")
def epochs():
    raw = simulation.simulate_oddball(120, n_channels=4, sfreq=250)[0]
    return erp.oddball_epochs(raw, "target", "standard")


@pytest.fixture(scope="module")
def probe():
    raw = simulation.simulate_probe(3, hold=2, gain=2)
    return raw, emg.find_phases(raw, "grip", "probe")


@pytest.fixture(scope="module")
def grip():
    raw = simulation.simulate_grip(np.repeat([0, *[0.9] * 20, 0], 1000), sfreq=500)[0]
    return raw, fatigue.FatigueMonitor(fresh=10).fit(raw)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_draws_on_the_axes_given_and_on_no_others(epochs, probe, grip):
    table = emg.compare_conditions(emg.measure_phases(*probe), margins={"rms_rest": "20%"})
    index = grip[1].transform(grip[0])
    indices = fatigue.contraction_indices(grip[0], grip[1].find_grips(grip[0]))
    for count, draw in (
        (1, lambda ax: viz.plot_accuracy(pd.Series({"01": 0.9}), ax=ax)),
        (1, lambda ax: viz.plot_trend([1, 2], [3, 4], xlabel="Day", ylabel="SNR (dB)", ax=ax)),
        (1, lambda ax: viz.plot_evokeds({"day 1": epochs["target"].average()}, ax=ax)),
        (1, lambda ax: viz.plot_rejections(epochs, ax=ax)),
        (1, lambda ax: viz.plot_precision(erp.precision_by_trials(epochs), ax=ax)),
        (1, lambda ax: viz.plot_phases(*probe, ax=ax)),
        (1, lambda ax: viz.plot_phase_spectra(*probe, ax=ax)),
        (1, lambda ax: viz.plot_equivalence(table, ax=ax)),
        (2, lambda ax: viz.plot_trial(probe[0], probe[0], 2.0, ax=ax)),
        (1, lambda ax: viz.plot_fatigue(index, ax=ax)),
        (4, lambda ax: viz.plot_fatigue(dict.fromkeys("abcd", index), ax=ax)),
        (2, lambda ax: viz.plot_grip(*grip, ax=ax)),
        (4, lambda ax: viz.plot_contraction_indices(indices, ax=ax)),
    ):
        figure, ax = plt.subplots(count)
        assert draw(ax) is figure and plt.get_fignums() == [figure.number]
        assert all(own.has_data() and own.get_xlabel() for own in figure.axes)
        figure.canvas.draw()
        plt.close(figure)
    with pytest.raises(ValueError, match="2 panel.*not 1"):
        viz.plot_grip(*grip, ax=plt.subplots()[1])


def test_sessions_of_fatigue_share_a_scale(grip):
    index = grip[1].transform(grip[0])
    days = {f"day {n}": index.assign(fatigue_index=n * index["fatigue_index"]) for n in range(4)}
    axes = viz.plot_fatigue(days).axes
    assert [ax.get_title() for ax in axes] == list(days)
    assert len({ax.get_ylim() for ax in axes}) == 1


def test_a_list_of_averages_is_a_mean_with_its_interval():
    def person(microvolts, sfreq=100):
        info = mne.create_info(["Pz"], sfreq, "eeg")
        return mne.EvokedArray(np.full((1, sfreq), 1e-6 * microvolts), info)

    (ax,) = viz.plot_evokeds({"group": [person(1), person(2, 200), person(6)]}).axes
    assert_allclose(ax.lines[-1].get_ydata(), 3)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], stats.t.interval(0.95, 2, 3, stats.sem([1, 2, 6])))


def test_channels_of_precision_are_not_joined_into_one_line(epochs):
    table = erp.precision_by_trials(epochs, picks=["E1", "Pz"])
    assert labels(viz.plot_precision(table).axes[0]) == ["E1", "Pz"]
    assert labels(viz.plot_precision({"a": table}).axes[0]) == ["a E1", "a Pz"]


def test_spectra_of_conditions_hold_their_power_and_leave_out_what_is_bad(probe, history):
    raw, phases = probe[0].copy(), probe[1]
    raw["EMG1", 3000:3010] = 1.0
    raw = history(raw.set_annotations(mne.Annotations(2.9, 0.2, "BAD_knock")))
    (ax,) = viz.plot_phase_spectra([raw, raw], [phases, phases], conditions=["on", "off"]).axes
    assert labels(ax) == ["on", "off"]
    on, off = (np.sum(line.get_ydata()) for line in ax.lines[::2])
    assert on / off == pytest.approx(4, rel=0.25)


def test_measured_spectra_are_drawn_as_those_of_the_recording():
    raw = simulation.simulate_gestures()
    spectra = emg.signal_quality(raw, raw.annotations, return_spectra=True)[1]
    for picks in (None, ["EMG2", "EMG5"]):
        ours = viz.plot_spectra(spectra, picks=picks).axes[0]
        theirs = viz.plot_spectra(raw, raw.annotations, picks=picks).axes[0]
        assert labels(ours) == ["Task", "Rest"]
        for one, other in zip(ours.lines, theirs.lines, strict=True):
            assert_allclose(one.get_xydata(), other.get_xydata())
    with pytest.raises(ValueError, match="measured already"):
        viz.plot_spectra(spectra, raw.annotations)
    with pytest.raises(ValueError, match="must name channels"):
        viz.plot_spectra(spectra, picks="EMG9")


def test_what_cannot_be_drawn_is_told_why(probe):
    raw, phases = probe
    for message, draw in {
        "return_spectra=True": lambda: viz.plot_spectra(phases),
        "FatigueMonitor.transform": lambda: viz.plot_fatigue(phases),
        "nothing to draw": lambda: viz.plot_fatigue({}),
        "`margins`": lambda: viz.plot_equivalence(
            emg.compare_conditions(emg.measure_phases(raw, phases))
        ),
        "lacks 'on'": lambda: viz.plot_phases(raw, phases, conditions=["off"]),
        "2 recording": lambda: viz.plot_phase_spectra([raw, raw], phases),
        "within the recording": lambda: viz.plot_trial(raw, raw, 2000),
        "fraction": lambda: viz.plot_accuracy(pd.Series([95.0])),
    }.items():
        with pytest.raises(ValueError, match=message):
            draw()
