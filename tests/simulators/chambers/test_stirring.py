"""The paddle, the cavity and two stirrers, against closed forms and their own samples."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.simulators import Chamber

KINDS = {
    "ideal": {"shape": "ideal"},
    "paddle": {"shape": "paddle"},
    "three blades": {"shape": "paddle", "blades": 3},
    "fast part": {"shape": "paddle", "fast_part": (-25, 6)},
    "cavity": {"shape": "cavity", "overlap": 1.5},
    "two stirrers": {"shape": "paddle", "second_period": 2 / 3, "both_stirrers": 0.6},
}
POINTS = 2**12


def quiet(harmonic=12, **changes):
    """Return a chamber without noise, whose revolution takes a second."""
    settings = {"snr_db": math.inf, "amplitude": 1.0, "period": 1, "bandwidth": math.tau * harmonic}
    return Chamber(**settings | changes)


def repeat(chamber, period=1):
    return chamber.field(0, period / POINTS, POINTS).astype(complex)


def lines(field, period):
    omega = math.tau * np.fft.fftfreq(POINTS, period / POINTS)
    return omega, np.abs(np.fft.fft(field) / POINTS) ** 2


def cyclic_products(values):
    return np.fft.ifft(np.abs(np.fft.fft(values)) ** 2).real / POINTS


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4 * stats.sem(values)


@pytest.mark.parametrize("kind", KINDS)
def test_samples_average_to_the_ensemble(kind):
    truth = quiet(**KINDS[kind]).truth()
    fields = [repeat(quiet(**KINDS[kind], seed=seed), truth.period) for seed in range(60)]
    spectra = [lines(field, truth.period) for field in fields]
    for order, expected in (0, 1), (2, truth.lambda2), (4, truth.lambda4):
        assert_mean([power @ omega**order for omega, power in spectra], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_realised_truth_is_that_of_the_samples(kind):
    chamber = quiet(**KINDS[kind], k_factor=0.5)
    truth = chamber.truth(realised=True)
    omega, power = lines(repeat(chamber, truth.period), truth.period)
    stirred = power[1:].sum()
    assert truth.k_factor == pytest.approx(power[0] / stirred, rel=1e-3)
    assert truth.lambda2 == pytest.approx(power @ omega**2 / stirred, rel=1e-3)
    assert truth.lambda4 == pytest.approx(power @ omega**4 / stirred, rel=1e-3)


def test_paddle_has_the_moments_of_its_geometry():
    # One radius gives a triangular spectrum, with λ₄/λ₂² = 12/5. Radii run evenly from 1/4 to 1.
    second, fourth = ((1 - 0.25**n) / (0.75 * n) for n in (3, 5))
    truth = quiet(200, shape="paddle").truth()
    assert truth.stir_bandwidth == pytest.approx(200, rel=1e-6)
    assert truth.kappa == pytest.approx(12 / 5 * fourth / second**2 / 6 - 1, abs=1e-4)


def test_a_revolution_keeps_its_own_share_of_the_stirred_power_at_dc():
    means = [abs(repeat(quiet(4, shape="ideal", seed=seed)).mean()) ** 2 for seed in range(200)]
    assert_mean(means, 1 / (4 * math.sqrt(2)))


@pytest.mark.parametrize(("shape", "blades"), [("paddle", 2), ("paddle", 5), ("gaussian", 4)])
@pytest.mark.parametrize("likeness", [0.4, 1])
def test_the_field_correlates_with_itself_one_blade_later(shape, blades, likeness):
    chamber = quiet(600, shape=shape, blades=blades, blade_likeness=likeness)
    field, later = (chamber.field(start, 1 / POINTS, POINTS) for start in (0, 1 / blades))
    assert np.vdot(field, later) / np.vdot(field, field) == pytest.approx(likeness, abs=0.1)
    assert chamber.truth().period == (1 / blades if likeness == 1 else 1)


def test_a_weak_fast_part_adds_its_moments():
    truth = quiet(300, shape="gaussian", fast_part=(-30, 8)).truth()
    second, fourth = 0.999 + 8**2 / 1000, 3 * (0.999 + 8**4 / 1000)
    assert truth.kappa == pytest.approx(fourth / (6 * second**2) - 1, abs=0.01)


@pytest.mark.parametrize(("overlap", "k_factor"), [(0.5, 0), (2, 1)])
def test_a_cavitys_lag_is_that_of_its_power(overlap, k_factor):
    settings = {"shape": "cavity", "overlap": overlap, "k_factor": k_factor}
    truth = quiet(25, **settings).truth()
    powers = [np.abs(repeat(quiet(25, **settings, seed=seed))) ** 2 for seed in range(150)]
    covariances = np.array([cyclic_products(power - 1 - k_factor) for power in powers])
    lags = np.arange(POINTS) / POINTS
    assert truth.stir_bandwidth == pytest.approx(25, rel=1e-4)
    assert_mean([np.interp(truth.correlation_lag, lags, c) - c[0] / math.e for c in covariances], 0)
    own = cyclic_products(powers[0] - powers[0].mean())
    lag = quiet(25, **settings).truth(realised=True).correlation_lag
    assert np.interp(lag, lags, own) / own[0] == pytest.approx(1 / math.e, abs=0.005)


def test_a_cavitys_power_varies_more_as_the_overlap_falls():
    for overlap in 0.5, 2:
        chambers = (quiet(25, shape="cavity", overlap=overlap, seed=seed) for seed in range(100))
        # Sixteen Lorentzian modes, each with a product of two real Gaussian couplings.
        expected = 2 + (9 / math.tanh(math.pi * overlap / 16) - 2) / 16
        assert_mean([np.mean(np.abs(repeat(chamber)) ** 4) for chamber in chambers], expected)


@pytest.mark.parametrize(("both", "lambda2", "kappa"), [(1, 2, -1 / 4), (0, 1, 0)])
def test_two_equal_ideal_stirrers_have_the_closed_form_moments(both, lambda2, kappa):
    truth = quiet(100, shape="ideal", second_period=1, both_stirrers=both).truth()
    assert truth.stir_bandwidth**2 == pytest.approx(lambda2 * 100**2, rel=1e-4)
    assert truth.kappa == pytest.approx(kappa, abs=1e-3)


def test_two_stirrers_repeat_at_the_least_common_multiple_or_never():
    chamber = quiet(shape="paddle", period=6, second_period=10)
    first, partly, again = (chamber.field(start, 0.01, 3000) for start in (0, 6, 30))
    assert chamber.truth().period == pytest.approx(30)
    np.testing.assert_allclose(first, again, atol=1e-4)
    assert abs(np.vdot(first, partly)) / 3000 < 0.15
    truth = quiet(100, shape="gaussian", second_period=math.sqrt(2)).truth(realised=True)
    assert (truth.period, truth.independent_samples) == (None, None)
    assert truth.independent_rate == pytest.approx(math.tau * 100 * math.sqrt(1.5), rel=0.01)


def test_paths_that_meet_one_stirrer_repeat_with_it():
    chamber = quiet(300, shape="gaussian", second_period=math.sqrt(2), both_stirrers=0.2)
    first, later = (chamber.field(start, 1 / POINTS, 4 * POINTS) for start in (0, 1))
    assert np.vdot(first, later) / np.vdot(first, first) == pytest.approx(0.4, abs=0.06)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_channels_correlate_as_set_and_have_noise_of_their_own(correlation):
    chamber = quiet(600, shape="paddle", channel_correlation=correlation, snr_db=0)
    first, second = (chamber.field(0, 1 / POINTS, POINTS, channel=number) for number in (0, 1))
    assert np.vdot(first, second) / POINTS == pytest.approx(correlation, abs=0.12)
    assert np.mean(np.abs(second) ** 2) == pytest.approx(2, abs=0.15)


def test_the_pattern_can_change_while_it_runs():
    chamber = quiet(shape="paddle")
    repeat(chamber)
    chamber.seed, chamber.bandwidth = 7, math.tau * 20
    assert np.array_equal(repeat(chamber), repeat(quiet(20, shape="paddle", seed=7)))
