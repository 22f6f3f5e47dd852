import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_epidermal.electrodes import ElectrodeArray, fit_impedance

ARRAYS = {
    "small": ElectrodeArray.grid(2, 3, 0.01),
    "large": ElectrodeArray.grid(8, 8, 0.01),
    "ring": ElectrodeArray.ring(20),
    "rosati": ElectrodeArray.rosati(0.02),
    "tian": ElectrodeArray.tian(0.02),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_a_layout_names_every_electrode_in_its_place(name):
    array = ARRAYS[name]
    figure, given = plt.subplots()
    assert array.plot(ax=given) is figure
    for (ax,) in (figure.axes, array.plot().axes):
        assert [text.get_text() for text in ax.texts] == array.names
        places = array.positions[:, :2] * (1 if name == "ring" else 1e3)
        assert_allclose([text.get_position() for text in ax.texts], places)
    assert "<td>E1</td>" in array._repr_html_()


def test_values_on_a_layout():
    ax, scale = ARRAYS["small"].plot(pd.Series({"E1": 3, "E5": 4}), label="SNR (dB)").axes
    assert (ax.collections[0].get_array().tolist(), scale.get_ylabel()) == ([3, 4], "SNR (dB)")


def test_names_stay_text_in_a_notebook():
    array = ElectrodeArray.grid(1, 1, 0.01, names=["<b>"], placement="<i>")
    assert not any(tag in array._repr_html_() for tag in ("<b>", "<i>"))


def test_a_fit_shows_itself():
    freqs = np.logspace(0, 4, 41)
    fit = fit_impedance(freqs, 330 + 630e3 / (1 + (2j * np.pi * freqs) ** 0.85 * 0.03))
    figure, axes = plt.subplots(2)
    assert fit.plot(ax=axes) is figure
    assert_allclose(axes[0].lines[0].get_ydata(), np.abs(fit.z))
    assert "r_transfer" in fit._repr_html_()
