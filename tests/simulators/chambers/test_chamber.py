import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stirscope.simulators.chambers.chamber import Chamber

KAPPAS = {
    "laplacian": 0,
    "mixture": 0.3,
    "gaussian": -1 / 2,
    "rectangular": -7 / 10,
    "jakes": -3 / 4,
    "skewed": 1320 / (6 * 14**2) - 1,
}
POINTS = 2**16


def quiet(**changes):
    return Chamber(**{"snr_db": math.inf, "amplitude": 1.0, **changes})


def revolution(chamber, number=0, frequency=None):
    return chamber.field(number * chamber.period, chamber.period / POINTS, POINTS, frequency)


def harmonics(chamber, **where):
    """Return the angular frequencies and amplitudes that one revolution's samples hold."""
    omega = math.tau * np.fft.fftfreq(POINTS, chamber.period / POINTS)
    return omega, np.fft.fft(revolution(chamber, **where).astype(complex)) / POINTS


def power_of(values):
    return np.mean(np.abs(values) ** 2)


@pytest.mark.parametrize("shape", KAPPAS)
def test_truth_has_the_closed_form_moments(shape):
    truth = Chamber(shape=shape, bandwidth=1000, period=40).truth()
    assert truth.lambda2 == pytest.approx(1e6, rel=1e-6)
    assert truth.kappa == pytest.approx(KAPPAS[shape], abs=5e-4)
    assert truth.lambda1 == pytest.approx(1000 / math.sqrt(14) * (shape == "skewed"), rel=1e-3)
    assert (truth.corner_frequency is None) == (KAPPAS[shape] <= 0)


@pytest.mark.parametrize(("kappa", "ratio"), [(0.1, 0.915314), (1, 0.432828)])
def test_truth_has_the_known_corner(kappa, ratio):
    truth = Chamber(kappa=kappa, bandwidth=1000, period=100).truth()
    assert truth.corner_frequency == pytest.approx(1000 * ratio, rel=1e-3)


@pytest.mark.parametrize("k_factor", [0, 3])
def test_truth_of_an_ideal_stirrer_has_the_closed_form_lag_and_sixth_moment(k_factor):
    truth = Chamber(shape="laplacian", bandwidth=1000, period=40, k_factor=k_factor).truth()
    rho = math.sqrt(k_factor**2 + (1 + 2 * k_factor) / math.e) - k_factor
    assert truth.correlation_lag == pytest.approx(math.sqrt(2 * (1 / rho - 1)) / 1000, rel=1e-3)
    assert truth.independent_samples == pytest.approx(40 / truth.correlation_lag)
    assert truth.lambda6 == pytest.approx(90e18, rel=1e-3)


@pytest.mark.parametrize("shape", KAPPAS)
def test_samples_average_to_the_truth(shape):
    spectra = [harmonics(quiet(shape=shape, seed=seed)) for seed in range(30)]
    omega, truth = spectra[0][0], quiet(shape=shape).truth()
    for order in range(7):
        moments = [np.abs(amplitudes) ** 2 @ omega**order for _, amplitudes in spectra]
        expected = getattr(truth, f"lambda{order}", 1)
        assert abs(np.mean(moments) - expected) < 4 * stats.sem(moments)


def test_realised_truth_is_that_of_the_samples():
    chamber = quiet(shape="skewed", k_factor=2, amplitude=1e-7)
    omega, amplitudes = harmonics(chamber, frequency=5e9)
    stirred = np.abs(amplitudes[1:]) ** 2
    truth = chamber.truth(5e9, realised=True)
    assert abs(amplitudes[0]) == pytest.approx(1e-7 * math.sqrt(2), rel=1e-5, abs=0)
    assert truth.k_factor == pytest.approx(2e-14 / stirred.sum(), rel=1e-4)
    for order in range(1, 7):
        measured = stirred @ omega[1:] ** order / stirred.sum()
        assert getattr(truth, f"lambda{order}") == pytest.approx(measured, rel=1e-3)


@given(
    shape=st.sampled_from(list(KAPPAS)),
    start=st.floats(-10, 1e5) | st.integers(-10, 10**5),
    step=st.floats(1e-7, 10) | st.sampled_from([1e-4, 1e-2, 0.5]),
)
def test_any_start_and_step_gives_the_sum_of_harmonics(shape, start, step):
    chamber = quiet(shape=shape, bandwidth=100)
    omega, amplitudes = harmonics(chamber)
    kept = np.abs(omega) < 3000
    times = start + step * np.arange(40)
    exact = np.exp(1j * np.outer(times, omega[kept])) @ amplitudes[kept]
    assert power_of(chamber.field(start, step, 40) - exact) < 1e-11


def test_bandwidth_follows_carrier_and_speed():
    chamber = Chamber()
    assert chamber.truth(4.9e9).lambda2 == pytest.approx(600**2)
    chamber.set_speed(3)
    assert chamber.truth().lambda2 == pytest.approx(900**2)
    assert chamber.truth().period == pytest.approx(4 / 3)
    assert chamber.truth(1e3).lambda2 > 0


def test_seed_and_carrier_choose_the_field():
    assert np.array_equal(revolution(Chamber(seed=1)), revolution(Chamber(seed=1)))
    first = revolution(quiet())
    for other in (revolution(quiet(seed=1)), revolution(quiet(), frequency=2.451e9)):
        assert abs(np.mean(first * other.conj())) < 0.15


def test_noise_is_white_gaussian_and_new_each_revolution():
    chamber, clean = quiet(snr_db=20), revolution(quiet())
    noise, later = (10 * (revolution(chamber, number) - clean) for number in (0, 1))
    assert stats.kstest(np.abs(noise) ** 2, "expon").pvalue > 1e-3
    for other in (later.conj(), np.roll(noise, 1).conj(), noise):
        assert abs(np.mean(noise * other)) < 4 * math.sqrt(2 / POINTS)


def test_power_is_the_squared_field():
    field, power = Chamber().field(0.1, 1e-4, 500), Chamber().power(0.1, 1e-4, 500)
    assert (field.dtype, power.dtype) == (np.complex64, np.float32)
    np.testing.assert_allclose(power, np.abs(field) ** 2, rtol=1e-5)


def test_lines_and_offset_land_at_their_frequency_and_level():
    times = 1e4 + 1e-4 * np.arange(10_000)
    clean, lines = quiet(), quiet(lines=[(-150, -20)])
    field = clean.field(1e4, 1e-4, times.size)
    tone = np.exp(-1j * math.tau * 150 * times)
    np.testing.assert_allclose(lines.field(1e4, 1e-4, times.size), field + tone / 10, atol=1e-5)
    shifted = quiet(carrier_offset=-150).field(1e4, 1e-4, times.size)
    np.testing.assert_allclose(shifted, field * tone, atol=1e-5)
    hum = lines.power(1e4, 1e-4, times.size) - np.abs(field) ** 2
    assert hum.var() == pytest.approx(0.01, rel=1e-3)


def test_circularity_sets_the_pseudo_variance():
    field = revolution(quiet(circularity=0.6, bandwidth=3000))
    assert abs(np.mean(field**2)) / power_of(field) == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize("repeatability", [0, 0.8])
def test_repeatability_is_the_correlation_between_revolutions(repeatability):
    chamber = quiet(repeatability=repeatability, bandwidth=3000)
    first, *later = (revolution(chamber, number) for number in range(3))
    assert power_of(first) == pytest.approx(1, abs=0.06)
    for other in later:
        assert np.mean(first * other.conj()) == pytest.approx(repeatability, abs=0.06)


@pytest.mark.parametrize(
    ("fault", "time", "degrees"),
    [({}, 5, 90), ({"wobble": 0.2}, 1, 90 + math.degrees(0.2)), ({"speed_drift": 0.1}, 2, 198)],
)
def test_field_follows_the_stirrer_angle(fault, time, degrees):
    chamber = quiet(**fault)
    assert chamber.angle(time) == pytest.approx(degrees)
    assert chamber.field(time, 1, 1) == pytest.approx(quiet().field(degrees / 90, 1, 1), abs=1e-4)


def test_level_drifts_in_decibels_per_second():
    drifting = quiet(level_drift=-2).field(10, 1, 1)
    assert drifting == pytest.approx(quiet().field(10, 1, 1) / 10, rel=1e-5)


def test_stirrer_stops_and_restarts_where_it_was():
    chamber, steady = quiet(), quiet().field(0, 0.5, 9)
    chamber.field(0, 0.5, 2)
    chamber.stop()
    assert chamber.truth().kappa is None
    chamber.set_speed(2, at=2)
    np.testing.assert_allclose(
        chamber.field(0, 0.5, 8), steady[[0, 1, 2, 2, 2, 4, 6, 8]], atol=1e-4
    )
    np.testing.assert_allclose(chamber.field(2, 0.5, 4), steady[2::2], atol=1e-4)


@pytest.mark.parametrize(
    "wrong",
    [
        {"shape": "square"},
        {"kappa": -0.1},
        {"kappa": 0.2, "shape": "jakes"},
        {"period": 0},
        {"bandwidth": 1e12},
        {"snr_db": math.nan},
        {"repeatability": 2},
    ],
)
def test_impossible_chambers_are_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Chamber(**wrong)
