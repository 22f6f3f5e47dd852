import numpy as np
import pytest
from support.helpers import make_raw, quiet
from support.real_emg import muscle

from mne_epidermal.emg import signal_quality


@pytest.mark.parametrize(
    ("trial", "shares"),
    [  # of the mean beat at the file's `beats`
        ("06", {"IntOblL": 0.23, "LatL": 0.43, "AbsR": 0.38, "AbsL": 0.72}),
        ("56", {"ESR": 0.3, "IntOblR": 0.38, "LatR": 0.49, "AbsR": 0.53, "AbsL": 0.83}),
    ],
)
def test_the_heart_in_real_trunk_muscles(data, trial, shares):
    with np.load(data / f"trunk_ecg/trial{trial}.npz") as file, quiet():
        table = signal_quality(make_raw(file["emg"], 1920, names=file["names"].tolist()))
    table = table.set_index("channel")
    assert table["ecg_share"][list(shares)].to_dict() == pytest.approx(shares, abs=0.05)
    assert table["reason"][list(shares)].str.contains("ECG").all()
    assert "ECG" not in table["reason"]["ExtOblL"]


def test_rhythmic_bursts_and_tremor_are_no_heart():
    rng, times = np.random.default_rng(0), np.arange(20_000) / 1000
    bursts = [
        muscle(rng, times.size, (15, 80)) * (0.03 + (times % (1 / rate) < width))
        for rate in (1, 1.5, 2, 3, 5)
        for width in (0.05, 0.15)
    ]
    tremor = [muscle(rng, times.size) + 10 * np.sin(np.pi * rate * times) ** 20 for rate in (4, 9)]
    with quiet():
        assert not signal_quality(make_raw(1e-4 * np.array(bursts + tremor)))["ecg_share"].any()
