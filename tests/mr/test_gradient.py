import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support.helpers import make_raw, quiet, rms
from support.scanner import CASES, in_band, scan_error, scanner_case

from mne_epidermal.io import read_raw
from mne_epidermal.mr import find_heartbeats, find_volumes, remove_gradient_artifact
from mne_epidermal.simulation import add_gradient_artifact, simulate_eeg


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_channels": 1, "seed": 1},
        {"marker": None, "gap": 0.06, "n_slices": 54, "multiband": 3, "seed": 2},
    ],
    ids=["usual", "one channel", "multiband"],
)
def test_error(case, options):
    truth, raw, onsets, band = scanner_case(case, **options)
    before = raw.get_data()
    cleaned = remove_gradient_artifact(raw)
    assert scan_error(cleaned, truth, onsets, band) < CASES[case]
    assert_array_equal(raw.get_data(), before)
    outside = (raw.times < onsets[0] - 0.01) | (raw.times > onsets[-1] + 2.02)
    assert_array_equal(cleaned.get_data()[:, outside], before[:, outside])


def another_scanner(times, seed=0):
    """Sums of sinusoids: each slice differs, each channel has its delay, nothing is silent."""
    rng = np.random.default_rng(seed)
    since = (times - 3.3) * (1 - 41e-6)
    number, within = np.divmod(since % 1.83, 1.83 / 22)
    envelope = np.sin(np.pi * within / (1.83 / 22)) ** 4 * (since >= 0) * (since < 50 * 1.83)
    gains = 1 + 0.05 * rng.standard_normal((3, 22))[:, number.astype(int)]
    tones = rng.uniform([[20], [60], [300]], [[150], [400], [900]], (3, 4))
    rows = []
    for coupling, delay in zip(rng.normal(0, 1e-3, (8, 3)), rng.normal(0, 3e-5, 8), strict=True):
        axes = [sum(np.sin(2 * np.pi * f * (within + delay)) for f in axis) for axis in tones]
        drift = 1 + 0.02 * np.outer(rng.standard_normal(3), np.sin(times / 9) + (times > 41.1))
        rows.append(coupling @ (axes * gains * drift) * envelope)
    return np.array(rows), 3.3 + 1.83 * np.arange(50) / (1 - 41e-6)


def test_a_scanner_unlike_the_simulator():
    truth = simulate_eeg(100)
    artifact, onsets = another_scanner(truth.times)
    cleaned = remove_gradient_artifact(make_raw(truth.get_data() + artifact, 5000, "eeg"))
    assert scan_error(cleaned, truth, onsets, (1, 100)) < 0.09


def test_the_sliding_average_leaves_one_over_root_n():
    truth, raw, onsets, band = scanner_case("EEG", n_channels=2)
    cleaned = remove_gradient_artifact(raw, method="average", window=25)
    assert scan_error(cleaned, truth, onsets, band) == pytest.approx(25**-0.5, rel=0.1)


def test_an_evoked_response_and_the_alpha_peak_survive():
    truth = simulate_eeg(130, n_channels=4)
    events = np.round(
        np.cumsum(np.random.default_rng(0).uniform(0.9, 1.4, 100)) * 5000 + 25000
    ).astype(int)
    index = events[:, None] + np.arange(4000)
    wave = 1e-5 * np.exp(-0.5 * ((np.arange(4000) - 1500) / 300) ** 2)
    data = truth.get_data()
    data[:, index] += wave
    cleaned = remove_gradient_artifact(
        add_gradient_artifact(make_raw(data, 5000, "eeg"), clock_ppm=9)[0]
    ).get_data()
    assert_allclose(
        cleaned[:, index].mean(axis=1), data[:, index].mean(axis=1), atol=0.04 * wave.max()
    )
    alpha = [signal.welch(x, 5000, nperseg=10000)[1][:, 16:24].sum(axis=1) for x in (cleaned, data)]
    assert_allclose(*alpha, rtol=0.02)


@pytest.mark.parametrize("peak", [0.003, 0.02])
def test_each_contraction_of_real_emg_keeps_its_amplitude(data, peak):
    paths = sorted((data / "gestures_3dc/Participant2/train/EMG").glob("*_[01]_*.txt"))
    parts = [np.loadtxt(path, delimiter=",").T[:4, :2600] * 1e-6 for path in paths]
    emg = signal.resample_poly(np.hstack(parts), 5, 1, axis=1)
    effort = np.repeat(np.arange(len(parts)) % 3 / 2, 13000)
    movement = np.convolve(effort, np.ones(1500) / 1500, "same")
    raw, _ = add_gradient_artifact(
        make_raw(emg, 5000), start=0.5, clock_ppm=-30, movement=movement, peak=peak
    )
    trials = [
        rms(in_band(x, (20, 250), 5000).reshape(4, len(parts), -1), 2)
        for x in (remove_gradient_artifact(raw).get_data(), emg)
    ]
    assert_allclose(*trials, rtol=0.05, atol=3e-6)


def test_cropped_aborted_and_mixed_channels(history):
    truth, raw, _, band = scanner_case("EEG", n_channels=4, n_volumes=30)
    data, clean = raw.get_data()[:, 41234:], truth.get_data()[:, 41234:]
    data[:, 250_000:] = clean[:, 250_000:]  # the scanner is stopped within a volume
    data, clean = (np.vstack([x + 0.02, np.zeros(x.shape[1]), x[0]]) for x in (data, clean))
    mixed = history(make_raw(data, 5000, ["eeg", "ecg", "eog", "emg", "eeg", "misc"]))
    with pytest.warns(RuntimeWarning, match="^'ch6' carry the gradient artifact too"):
        cleaned = remove_gradient_artifact(mixed, copy=False)
    assert cleaned is mixed
    error = in_band(cleaned.get_data()[:4] - clean[:4], band, 5000)
    assert rms(error) < 0.09 * rms(in_band(clean[:4], band, 5000))
    assert_array_equal(cleaned.get_data()[4:], data[4:])


def test_clipping_is_annotated_and_spoils_no_other_channel(history):
    truth, raw, onsets, band = scanner_case("EEG", n_channels=4, n_volumes=30)
    data = raw.get_data()
    data[1, 100_000:105_000] += 0.1
    data[1] = data[1].clip(-0.016, 0.016)
    with pytest.warns(RuntimeWarning, match="'ch2' reached the amplifier's limit"):
        cleaned = remove_gradient_artifact(history(make_raw(data, 5000, "eeg")))
    (note,) = cleaned.annotations
    assert (note["description"], note["ch_names"]) == ("BAD_clipping", ("ch2",))
    assert_allclose([note["onset"] - cleaned.first_time, note["duration"]], [20, 1], atol=1e-3)
    assert scan_error(cleaned.pick([0, 2, 3]), truth.pick([0, 2, 3]), onsets, band) < 0.1


def test_bad_input():
    _, raw, _, _ = scanner_case("EEG", n_channels=2, n_volumes=6)
    volumes = find_volumes(raw)
    with pytest.raises(ValueError, match="cropped"):
        remove_gradient_artifact(raw.copy().crop(1), volumes)
    raw[1, 40000] = np.nan
    with pytest.raises(ValueError, match="Non-finite.*EEG2"):
        remove_gradient_artifact(raw, volumes)


def test_real_eeg_to_the_last_sample(data):
    raw = mne.io.read_raw(data / "scanner_eeg/gradient_raw.fif")
    cleaned = in_band(remove_gradient_artifact(raw).get_data(), (1, 100), 500)
    for span in (slice(2920, None), slice(2920, 3900), slice(-975, None)):
        assert 0.7 < rms(cleaned[:, span]) / rms(cleaned[:, :2800]) < 1.3


@pytest.mark.parametrize(
    ("tr", "n_slices", "ppm", "gap"),
    [
        (2, 25, 0, 0.01),
        (2, 25, 45, 0.01),
        (1.9, 31, -20, 0.03),
        (2.4613, 36, 10, 0.05),
        (1.5, 20, 30, 0),
        (3, 40, -40, 0.3),
        (2.5, 37, 23, 0),
    ],
)
def test_aliased_ecg_without_markers(data, tr, n_slices, ppm, gap):
    record = read_raw(data / "ecg_mitdb/100.hea").crop(0, 300)
    beats = record.annotations.onset[1:]
    # As in a scanner's own monitor, the heartbeat has little above 40 Hz.
    truth = make_raw(
        in_band(signal.resample_poly(record.get_data(), 10, 9, axis=1), (0.5, 30), 400), 400, "ecg"
    )
    options = {
        "tr": tr,
        "n_slices": n_slices,
        "clock_ppm": ppm,
        "gap": gap,
        "lowpass": 900,
        "marker": None,
    }
    raw, onsets = add_gradient_artifact(
        truth, start=20.123, n_volumes=int(260 / tr), peak=6e-4, **options
    )
    with quiet():
        volumes = find_volumes(raw)
    if gap:
        assert_allclose(volumes.onsets, onsets, atol=0.05)
    cleaned = remove_gradient_artifact(raw, volumes)
    fast = [rms(in_band(x.get_data(), (40, 199), 400)[:, 9000:110000]) for x in (raw, cleaned)]
    assert 20 * np.log10(fast[0] / fast[1]) > 18
    index = np.round(beats[30:-30] * 400).astype(int)[:, None] + np.arange(-80, 160)
    shapes = [x.get_data()[:, index].mean(axis=1) for x in (cleaned, truth)]
    assert_allclose(*shapes, atol=0.06 * np.abs(shapes[1]).max())  # a plain average: 0.05 to 0.07
    assert np.mean(np.abs(find_heartbeats(cleaned) - beats[:, None]).min(axis=1) < 0.05) > 0.99


@pytest.mark.parametrize(("lead", "late", "gap"), [(0.03, 0, 0), (2, 0.012, 0), (2, 0.012, 0.05)])
def test_a_crop_just_before_the_scan_and_triggers_that_come_late(lead, late, gap):
    truth, raw, onsets, band = scanner_case("EEG", n_channels=3, n_volumes=40, gap=gap)
    raw.annotations.onset += late
    raw, truth = (x.crop(onsets[0] - lead) for x in (raw, truth))
    cleaned = remove_gradient_artifact(raw)
    assert scan_error(cleaned, truth, onsets - raw.first_time, band) < 0.07
    assert_array_equal(cleaned.get_data(stop=100), raw.get_data(stop=100))
