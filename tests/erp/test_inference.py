"""The component's latency, and error rates where the few targets are the noisier trials."""

import mne
import numpy as np
import pytest
from scipy import ndimage, stats

from mne_epidermal import erp
from mne_epidermal._log import collect_warnings

TIMES = np.arange(-20, 81) / 100
INFO = mne.create_info(["a", "b"], 100, "eeg")


def bump(at, width=0.06):
    return np.exp(-0.5 * ((TIMES - at) / width) ** 2)


def made(rng, wave=0, n_target=30, noise=1.0, noisier=1):
    is_target = np.arange(5 * n_target) % 5 == 0
    data = noise * ndimage.gaussian_filter1d(rng.normal(0, 3, (is_target.size, 2, 101)), 2.5)
    data[is_target] = noisier * data[is_target] + wave
    events = np.column_stack([np.arange(is_target.size), 0 * is_target, 1 + is_target])
    return mne.EpochsArray(1e-6 * data, INFO, events, -0.2, {"standard": 1, "target": 2})


@pytest.mark.parametrize("peak", [0.27, 0.3, 0.4, 0.43])
def test_the_component_is_timed_where_it_peaks_whatever_its_neighbours(peak):
    wave = 8 * bump(peak) + 5 * bump(0.68, 0.04) - 4 * bump(0.1, 0.025)
    row = erp.measure_p3(made(np.random.default_rng(0), wave)).iloc[0]
    assert row["component_latency"] == pytest.approx(peak, abs=0.004)
    assert abs(row["latency"] - peak) > 0.015


def test_a_component_that_outlasts_the_epoch_has_no_latency():
    wave = 3 * bump(0.35) + 6 * (TIMES > 0.25)
    row = erp.measure_p3(made(np.random.default_rng(0), wave)).iloc[0]
    assert np.isfinite(row["latency"])
    assert row[["component_latency", "component_latency_sme"]].isna().all()


def test_the_bootstrap_error_is_the_spread_over_sessions():
    rng, columns = np.random.default_rng(0), ["component_latency", "component_latency_sme"]
    found, errors = np.vstack(
        [erp.measure_p3(made(rng, 8 * bump(0.32), noise=4))[columns] for _ in range(50)]
    ).T
    assert errors.mean() == pytest.approx(found.std(), rel=0.2)


def test_error_rates_with_few_and_noisy_targets():
    rng, n, false = np.random.default_rng(0), 300, []
    for seed in range(n):
        epochs = made(rng, n_target=8, noisier=3)
        with collect_warnings() as said:
            erp.measure_p3(epochs)
        pair = erp.compare_electrodes(epochs, {"a": "b"}).iloc[0]
        p = erp.detect_p3(epochs, n_permutations=99, seed=seed).p
        false.append([p <= 0.05, pair["ci_low"] * pair["ci_high"] > 0, bool(said)])
    assert (np.sum(false, axis=0) <= stats.binom.ppf(0.995, n, 0.05)).all()
    assert erp.detect_p3(made(rng, 8 * bump(0.35), n_target=8, noisier=3)).p < 0.01


def test_four_targets_prove_nothing():
    test = erp.detect_p3(made(np.random.default_rng(0), 50 * bump(0.35), n_target=4))
    assert test.p >= 1 / 16 and test.threshold == np.inf
