import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_epidermal import emg, viz
from mne_epidermal.electrodes import ElectrodeArray, fit_impedance
from mne_epidermal.simulation import simulate_gestures


@pytest.fixture(scope="module")
def raw():
    return simulate_gestures()


def test_bubbles_sit_between_their_electrodes_and_grow_with_the_spread(raw):
    patterns = emg.rms_patterns(raw).loc[["fist"]]
    (bubbles,) = viz.plot_bubbles(patterns, ElectrodeArray.rosati(0.02)).axes[0].collections
    boxes = [path.get_extents() for path in bubbles.get_paths()]
    assert_allclose(
        [box.get_points().mean(axis=0) for box in boxes],
        [(x, y) for y in (10, 50) for x in (0, 20, 40, 60)],
        atol=1e-6,
    )
    assert_allclose(bubbles.get_array(), patterns.mean() / patterns.max(axis=None))
    assert np.argmax([box.width for box in boxes]) == patterns.std().argmax()


def test_heat_map_follows_names_not_order():
    (cells,) = (
        viz.plot_heatmap({"E4": 1, "E1-E3": 2}, ElectrodeArray.grid(2, 2, 0.01), label="x")
        .axes[0]
        .collections
    )
    assert_allclose(
        [path.get_extents().get_points().mean(axis=0) for path in cells.get_paths()],
        [(10, 10), (0, 5)],
        atol=1e-9,
    )


def test_every_figure_draws_where_it_is_told_and_labels_its_axes(raw):
    freqs, patterns = np.logspace(0, 4, 41), emg.rms_patterns(raw)
    fits = [fit_impedance(freqs, 300 + r / (1 + (1j * freqs / 30) ** 0.8)) for r in (1e5, 2e5, 4e5)]
    for draw in (
        lambda ax: viz.plot_contractions(raw, ax=ax),
        lambda ax: viz.plot_spectra(raw, ax=ax),
        lambda ax: viz.plot_heatmap(
            patterns.mean(), ElectrodeArray.ring(8), label="RMS (V)", ax=ax
        ),
        lambda ax: viz.plot_dissimilarity(emg.pattern_dissimilarity(patterns), ax=ax),
        lambda ax: viz.plot_nyquist(dict(zip("abc", fits, strict=True)), ax=ax),
        lambda ax: viz.plot_bode(fits[0], ax=[ax.twinx(), ax]),
        lambda ax: viz.plot_impedance_trend(fits, [1, 2, 3], label="Day", ax=ax),
    ):
        figure, ax = plt.subplots()
        assert draw(ax) is figure
        assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
        figure.canvas.draw()
