import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.helpers import make_raw, noise, quiet

from mne_epidermal.electrodes import (
    fit_impedance,
    impedance_trend,
    mark_high_impedance,
    read_impedance,
)

FREQS = np.logspace(0, 4, 41)


def spectrum(rng, r_transfer, corner, alpha, r_series=300, level=0.02):
    clean = r_series + r_transfer / (1 + (1j * FREQS / corner) ** alpha)
    return clean * (
        1 + level * (rng.standard_normal(41) + 1j * rng.standard_normal(41)) / np.sqrt(2)
    )


def test_recovery_over_the_whole_range_with_honest_errors():
    rng, misses, scores = np.random.default_rng(0), [], []
    for _ in range(300):
        r, corner, alpha = (
            10 ** rng.uniform(3, 7),
            10 ** rng.uniform(np.log10(5), 3),
            rng.uniform(0.65, 0.95),
        )
        with quiet():
            fit = fit_impedance(FREQS, spectrum(rng, r, corner, alpha))
        truth = {"r_transfer": r, "alpha": alpha, "y0": 1 / (r * (2 * np.pi * corner) ** alpha)}
        misses.append([fit.r_transfer / r - 1, fit.alpha / alpha - 1])
        scores.append(
            [(getattr(fit, key) - value) / fit.standard_errors[key] for key, value in truth.items()]
        )
    assert np.abs(misses).max() < 0.06
    assert_allclose(np.std(scores, axis=0), 1, atol=0.15)


def test_a_corner_out_of_range_is_flagged_and_bad_input_refused():
    with pytest.warns(RuntimeWarning, match="do not determine.*r_transfer"):
        assert (
            "r_transfer"
            in fit_impedance(FREQS, spectrum(np.random.default_rng(0), 1e9, 1e-4, 0.9)).undetermined
        )
    for z in (np.ones(41), np.ones(40) * 1j, np.full(41, np.nan) * 1j):
        with pytest.raises(ValueError, match="`z`"):
            fit_impedance(FREQS, z)


def test_real_skin(data):
    freqs, z = read_impedance(data / "impedance/skin_impedanceData.mat")
    with quiet():
        fit = fit_impedance(freqs, z)
    assert z[0] == pytest.approx(895.46 - 4165.1j)
    assert fit.relative_error == pytest.approx(np.mean(np.abs(fit.predict(freqs) / z - 1)))
    assert fit.relative_error < 0.05


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("exampleDataGamry.DTA", 72, (200015.6, 825.8584 - 1367.239j)),
        ("exampleDataBioLogic.mpt", 43, (1000.3201, 65.470886 - 0.38998979j)),
        ("exampleData.csv", 66, (3.1623e-3, 0.0494999 - 0.0204387j)),
    ],
)
def test_real_files(data, name, count, first):
    freqs, z = read_impedance(data / "impedance" / name)
    assert (len(freqs), freqs[0], z[0]) == pytest.approx((count, *first), rel=1e-5)
    with pytest.raises(ValueError, match="no frequency column"):
        read_impedance(data / "impedance/exampleDataBioLogic_MissingFreq.mpt")


def test_either_sign_and_polar_tables(tmp_path):
    z = spectrum(np.random.default_rng(0), 1e5, 30, 0.8)
    for header, columns in [
        ("", [FREQS, z.real, -z.imag]),
        ("Frequency (Hz),Z' (Ohm),-Z'' (Ohm)", [FREQS, z.real, -z.imag]),
        ("Zimag,Zreal,freq [kHz]", [-z.imag, z.real, FREQS / 1e3]),
        ("f,|Z| (kΩ),Phase (deg)", [FREQS, np.abs(z) / 1e3, np.angle(z, deg=True)]),
    ]:
        np.savetxt(
            tmp_path / "z.csv",
            np.transpose(columns),
            delimiter=",",
            header=header,
            comments="",
            encoding="utf-8",
        )
        assert_allclose(read_impedance(tmp_path / "z.csv"), [FREQS, z])


def test_trend_and_marking():
    rng, fill = np.random.default_rng(0), np.array([30, 50, 70, 100])
    fits = [fit_impedance(FREQS, spectrum(rng, 3e6 - 2e4 * f, 20, 0.85, 3e3, 0.002)) for f in fill]
    assert impedance_trend(fits, fill).set_index("parameter")["slope"][
        "r_transfer"
    ] == pytest.approx(-2e4, rel=0.01)
    raw = make_raw(noise(3, 10))
    assert mark_high_impedance(raw, {"ch1": 9e4, "ch2": 8e4 - 8e4j, "ch3": np.nan}).info[
        "bads"
    ] == ["ch2", "ch3"]
    assert raw.info["bads"] == []


@pytest.mark.parametrize("name", ["Frequency (kilohertz)", "FreqkHz"])
def test_units_are_understood_or_refused(tmp_path, name):
    (path := tmp_path / "z.csv").write_text(
        f"{name},Magnitude (kOhm),Phase (deg)\n1,5,-10\n2,4,-20\n3,3,-30\n"
    )
    freqs, z = read_impedance(path)
    assert (freqs[0], abs(z[0])) == pytest.approx((1000, 5000))
    path.write_text(path.read_text().replace("kOhm", "dB"))
    with pytest.raises(ValueError, match="dB"):
        read_impedance(path)
