import mne
import numpy as np
import pytest
from support.hearts import FAULTS, heart, spoil, tally
from support.helpers import make_raw, noise
from support.real_hearts import HARD, f1_score, hard_ecg, record_100

from mne_epidermal import mr
from mne_epidermal._log import collect_warnings
from mne_epidermal.ecg import find_heartbeats
from mne_epidermal.io import read_raw
from mne_epidermal.simulation import add_pulse_artifact, simulate_ecg, simulate_eeg

RHYTHMS = [180, "bigeminy", "trigeminy", "ectopic", "fibrillation", "fast fibrillation"]


def matched(found, truth, within):
    """Sensitivity and precision."""
    apart = np.abs(found[:, None] - truth)
    return np.mean(apart.min(axis=0) < within), np.mean(apart.min(axis=1) < within)


@pytest.mark.parametrize(("picks", "sign"), [(None, 1), ("MLII", -1), ("V5", 1)])
def test_mit_bih(data, picks, sign):
    raw = read_raw(data / "ecg_mitdb/100.hea")
    truth = raw.annotations.onset[raw.annotations.description != "+"]
    found = find_heartbeats(make_raw(sign * raw.get_data(), 360, "ecg", raw.ch_names), picks=picks)
    assert min(matched(found, truth, 0.05)) >= 0.998


def test_scanner_ecg_has_no_doubled_or_missed_beat(data):
    intervals = np.diff(find_heartbeats(read_raw(next((data / "scanner_ecg").glob("*.tsv.gz")))))
    assert intervals.size > 800
    assert (
        0.65
        < intervals.min() / np.median(intervals)
        < intervals.max() / np.median(intervals)
        < 1.45
    )


@pytest.mark.parametrize("rate", [45, 70, 105])
def test_a_raised_t_wave_is_no_beat_and_eeg_alone_suffices(rate, history):
    raw, truth = add_pulse_artifact(simulate_eeg(90, n_channels=16, sfreq=500), rate=rate)
    assert min(matched(find_heartbeats(history(raw)), truth, 0.01)) >= 0.99
    found = find_heartbeats(raw.pick("eeg"))
    delay = np.median(found - truth[np.abs(found[:, None] - truth).argmin(axis=1)])
    assert min(matched(found - delay, truth, 0.06)) >= 0.96


@pytest.mark.parametrize(
    "raw",
    [
        simulate_eeg(60, sfreq=250),
        make_raw(noise(30000), 500, "ecg"),
        make_raw(np.zeros(9000), 500, "ecg"),
    ],
)
def test_no_heart(raw):
    with pytest.raises(ValueError, match="No heartbeat"):
        find_heartbeats(raw)


def test_7_tesla_ecg_agrees_with_the_scanner(data):
    stored = np.load(data / "scanner_ecg_7t/ecg.npz")
    found = find_heartbeats(make_raw(stored["ecg"] * 1e-6, 500, "ecg"))
    # The scanner triggers on either of two waves, 0.16 s apart.
    assert min(matched(found, stored["beats"], 0.15)) >= 0.99


@pytest.mark.parametrize("fault", FAULTS)
def test_no_beats_are_invented_while_the_lead_is_off(fault):
    whole, _, truth = heart(n_channels=1)
    for start, stop in (30, 33), (0, 20), (15, 60):
        with pytest.warns(RuntimeWarning, match="No heartbeat was found for"):
            found = find_heartbeats(spoil(whole.copy(), fault, start, stop), picks="ecg")
        assert tally(found, truth)[1] <= 1
        assert tally(found, truth[(truth < start - 1) | (truth > stop + 1)])[0] == 0
    # With no true beat to go by, pops of one sign can pass for an irregular pulse.
    for seed in range(0 if fault == "pops" else 5):
        with pytest.raises(ValueError, match="No heartbeat"):
            find_heartbeats(spoil(whole.copy(), fault, 0, 60, seed=seed).crop(0, 20), picks="ecg")


@pytest.mark.parametrize(
    ("fault", "start", "stop"), [("noise", 20, 40), ("clipped", 0, 45), ("flat", 57, 60)]
)
def test_the_eeg_stands_in_on_the_timing_of_the_ecg(fault, start, stop):
    raw, _, truth = heart()
    found = find_heartbeats(spoil(raw, fault, start, stop))
    assert tally(found[found < 59], truth[truth < 59], 0.04) == (0, 0)


def test_the_eeg_stands_in_for_a_lead_that_was_never_on():
    raw, _, truth = heart()
    with pytest.warns(RuntimeWarning, match="'ECG' shows no heartbeat"):
        found = find_heartbeats(spoil(raw, "mains", 0, 60))
    assert sum(tally(found, truth, align=True)) <= 1


def test_each_of_two_leads_fills_the_gaps_of_the_other():
    raw, _, truth = heart(n_channels=1)
    lead = raw.get_data("ecg")
    raw = make_raw(np.vstack([lead, -0.5 * lead]), 250, "ecg", ["I", "II"])
    spoil(spoil(raw, "loud", 5, 25, "I"), "rail", 35, 60, "II")
    assert tally(find_heartbeats(raw), truth, 0.01) == (0, 0)


def test_a_lead_that_is_put_on_anew_in_a_break():
    raw, _, truth = heart(n_channels=1)
    raw.pick("ecg")
    found = find_heartbeats(
        mne.concatenate_raws([raw.copy(), make_raw(-raw.get_data()[:, :4000], 250, "ecg", ["ECG"])])
    )
    assert tally(found, np.r_[truth, 60 + truth[truth < 16]]) == (0, 0)


def test_mains_on_top_of_the_ecg_does_not_matter():
    raw, _, truth = heart(n_channels=1)
    raw["ECG"] = raw.get_data("ECG") + 1e-2 * np.sin(2 * np.pi * 60.02 * raw.times)
    assert sum(tally(find_heartbeats(raw, picks="ecg"), truth)) <= 1


@pytest.mark.parametrize("name", RHYTHMS)
def test_any_rhythm_is_followed_in_the_ecg(name):
    raw, _, truth = heart(name, n_channels=1)
    assert sum(tally(find_heartbeats(raw, picks="ecg"), truth)) <= 1


@pytest.mark.parametrize("name", RHYTHMS)
def test_any_rhythm_is_followed_in_the_eeg(name):
    raw, _, truth = heart(name)
    found = find_heartbeats(raw, picks="eeg", verbose="error")
    assert sum(tally(found[found < 58.5], truth[truth < 58.5], align=True)) <= 2


@pytest.mark.parametrize("name", ["bigeminy", "fibrillation"])
def test_an_irregular_rhythm_in_a_faint_pulse_is_followed_or_named(name):
    for peak in 6e-6, 1.2e-5:
        raw, _, truth = heart(name, n_channels=2, peak=peak)
        with collect_warnings() as words:
            try:
                wrong = sum(tally(find_heartbeats(raw, picks="eeg"), truth, align=True))
            except ValueError as refusal:
                words.append(str(refusal))
        assert "rhythm" in " ".join(words) or wrong <= 4


def test_the_name_in_mr_stays():
    assert mr.find_heartbeats is find_heartbeats


@pytest.mark.parametrize("name", HARD)
def test_hard_records_made_of_real_beats(data, name):
    raw, truth = hard_ecg(name, seed=7)
    assert f1_score(find_heartbeats(raw, verbose="error"), truth) >= 0.985


@pytest.mark.parametrize("gain", [-1, 0.08])
def test_a_lead_that_turns_over_or_fades_half_way(data, gain):
    leads, truth, _ = record_100()
    lead = leads[0, : 360 * 120] - np.median(leads[0])
    lead[360 * 60 :] *= gain
    assert f1_score(find_heartbeats(make_raw(lead, 360, "ecg")), truth[truth < 120]) >= 0.99


def test_a_lead_that_is_blind_to_ectopic_beats_does_not_deny_them():
    raw, _, truth = heart("bigeminy", n_channels=1)
    lead = raw.get_data("ecg")[0]
    blind = lead * (np.abs(raw.times[:, None] - truth[::2]).min(axis=1) < 0.3)
    blind += np.random.default_rng(0).normal(0, 1e-5, lead.size)
    assert sum(tally(find_heartbeats(make_raw(np.array([blind, lead]), 250, "ecg")), truth)) <= 1


def test_clear_beats_count_between_pauses():
    raw, truth = simulate_ecg(40, rate=45, ectopic=0.4, sfreq=250)
    assert tally(find_heartbeats(raw), truth) == (0, 0)
