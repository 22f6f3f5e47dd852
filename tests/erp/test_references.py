import pytest

from mne_epidermal.erp import measure_p3, oddball_epochs, p3_by_day
from mne_epidermal.simulation import simulate_oddball


@pytest.fixture
def raw():
    return simulate_oddball(200, n_channels=8, noise=3e-6)[0].set_eeg_reference(["E6"])


def test_a_dead_electrode_is_lost_and_a_bad_one_keeps_the_reference(raw):
    raw.drop_channels("E6")
    expected = measure_p3(oddball_epochs(raw, "target", "standard"), picks="Pz")["amplitude"][0]
    raw.info["bads"] = ["Pz"]
    assert measure_p3(oddball_epochs(raw, "target", "standard"), picks="Pz")["amplitude"][
        0
    ] == pytest.approx(expected)
    raw.info["bads"], raw["Pz"] = [], 0
    with pytest.warns(RuntimeWarning, match="'Pz' are flat"):
        assert oddball_epochs(raw, "target", "standard").info["bads"] == ["Pz"]


def test_the_reference_does_not_cancel_the_mean(raw):
    epochs = oddball_epochs(raw.drop_channels("E6"), "target", "standard")
    assert (
        measure_p3(epochs, combine=True)["amplitude"][0] == p3_by_day({1: epochs})["amplitude"][0]
    )
    with pytest.raises(ValueError, match="mean of all channels is zero"):
        p3_by_day({1: oddball_epochs(raw, "target", "standard", reference="average")})
