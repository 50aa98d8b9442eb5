"""The K-factor and the distribution of the power, against simulated Rice variates."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._figures.distribution import judge_distribution, rice_cdf
from stirscope.analysis._figures.k_factor import (
    field_k_factor,
    k_factor_of_mean,
    power_share,
    variance_scatter,
)
from tests.support.fields import analysed, bell, ideal, noise, reach, shaped
from tests.support.spectra import stirred_of, switches_at, tone_of


@pytest.mark.parametrize("k_factor", [0, 0.1, 1, 30])
def test_the_interval_of_a_fields_k_factor_holds_it_and_is_no_wider_than_needed(k_factor):
    samples = noise(2000 * 100, 1.0, 0).reshape(2000, 100) + math.sqrt(k_factor)
    plain = np.abs(samples.mean(axis=1)) ** 2 / samples.var(axis=1, ddof=1)
    estimates = [k_factor_of_mean(ratio, 1 / 100, 1 / 10, 1.96) for ratio in plain]
    held = np.mean([one.low <= k_factor <= one.high for one in estimates])
    assert 0.93 < held < (0.965 if k_factor else 0.995)
    assert np.mean([one.value for one in estimates]) == pytest.approx(k_factor, 0.02, 0.005)


def test_the_interval_of_the_k_factor_is_as_wide_as_its_scatter():
    result = analysed(ideal(2**16) + 1)
    of_mean, of_power = (math.tau / (factor * math.sqrt(2) * 0.05) / 2**16 for factor in (1, 2))
    assert 1.96 < reach(result.k_factor) / math.sqrt(2 * of_mean + of_power) < 2.6
    assert 1.96 < reach(result.snr_db) / (4.34 * math.sqrt(of_power)) < 3.3


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_the_scatter_of_the_powers_variance_and_the_share_that_it_gives(k_factor):
    field = shaped(300 * 1000, bell(0.5), 0).reshape(300, -1) + math.sqrt(k_factor)
    power, share = np.abs(field) ** 2, k_factor / (1 + k_factor)
    rho = np.exp(-((0.5 * np.arange(-30, 31)) ** 2) / 2)
    independent = 1000 / np.sum(((rho**2 + 2 * k_factor * rho) / (1 + 2 * k_factor)) ** 2)
    ratios = power.var(axis=1) / power.mean(axis=1) ** 2
    assert variance_scatter(share, independent) == pytest.approx(np.log(ratios).std(), rel=0.12)
    shares = [power_share(ratio, independent) for ratio in ratios]
    assert 0.92 < np.mean([one.low <= share <= one.high for one in shares]) < 0.99
    if k_factor != 1:  # So short a record cannot tell K = 1 from 0.
        assert np.median([one.k_factor.value for one in shares]) == pytest.approx(k_factor, 0.03)


@pytest.mark.parametrize("k_factor", [0, 3, 150, 500])
def test_the_rice_distribution_is_scipys(k_factor):
    power = np.linspace(0.5, 1.5, 21)
    expected = stats.rice.cdf(np.sqrt(2 * (1 + k_factor) * power), math.sqrt(2 * k_factor))
    assert rice_cdf(power, k_factor) == pytest.approx(
        expected, abs=1e-2 if k_factor > 200 else 1e-9
    )


@pytest.mark.parametrize(("k_factor", "model"), [(0, "rayleigh"), (5, "rice")])
def test_the_distribution_test_rejects_a_true_model_as_often_as_it_says(k_factor, model):
    powers = np.abs(noise(300 * 400, 1.0, 0).reshape(300, -1) + math.sqrt(k_factor)) ** 2
    tests = [judge_distribution(power, 0.4, k_factor) for power in powers]
    assert stats.kstest([one.rice_p for one in tests], "uniform").pvalue > 1e-3
    assert np.mean([one.model == model for one in tests]) > 0.97


def test_the_distribution_test_needs_forty_samples_that_are_far_enough_apart():
    power = np.abs(noise(1000, 1.0, 0)) ** 2
    assert judge_distribution(power, 10, 0).model
    assert "has 39" in judge_distribution(power[:975], 10, 0).reason


def test_the_unstirred_power_is_that_of_the_mean_the_drift_and_the_lines():
    lines = [tone_of(0.01, 3, power_error=0.06), tone_of(0.0, 2, power_error=0.08)]
    k_factor = field_k_factor(3j, lines, stirred_of(power=4, count=1e20, drift=6.0), 2.0)
    assert k_factor.value == pytest.approx(20 / 4)
    assert reach(k_factor) == pytest.approx(2 * 0.1 / 4, rel=1e-3)
    assert field_k_factor(0j, [], stirred_of(), 2.0).value == 0


def test_a_k_factor_stands_clear_of_zero_from_z_squared_times_chance():
    assert switches_at(1.9**2, lambda x: k_factor_of_mean(0.01 * x, 0.01, 0, 1.9).low > 0)
    assert k_factor_of_mean(0.001, 0.01, 0, 2).limits() == pytest.approx((0, 0, 2**2 * 0.01 / 2))
    assert k_factor_of_mean(0.05, 0.01, 0, 4).low == 0


@pytest.mark.parametrize("k_factor", [0, 0.5, 2, 30])
def test_the_scatter_of_the_variance_ratio_is_that_of_its_laguerre_expansion(k_factor):
    """Each order n of the field's correlation adds its own variance times the area under ρⁿ."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    weights /= weights.sum()
    power = np.add.outer((nodes + math.sqrt(2 * k_factor)) ** 2, nodes**2) / (2 + 2 * k_factor)
    hermite = np.polynomial.hermite_e.hermevander(nodes, 4) / np.sqrt([1, 1, 2, 6, 24])
    orders = np.add.outer(np.arange(5), np.arange(5))

    def variances(values):
        terms = (hermite.T @ (np.outer(weights, weights) * values) @ hermite) ** 2
        return np.bincount(orders.ravel(), terms.ravel())[1:5]

    ratio, share = variances(power).sum(), k_factor / (1 + k_factor)
    # These areas lie between those of a Gaussian correlation and of an ideal stirrer's.
    areas = np.array([1.7, 1, 0.78, 0.66])
    of_log = variances((power**2 - 2 * (1 + ratio) * power) / ratio) @ areas
    squared_acf = np.convolve(*[[2 * k_factor, 1]] * 2) / (1 + 2 * k_factor) ** 2 @ areas[1:]
    expected = math.sqrt(of_log / (100 * squared_acf))
    assert variance_scatter(share, 100) == pytest.approx(expected, rel=1e-6)


def test_a_share_is_resolved_from_two_and_a_half_deviations_on():
    deviation = variance_scatter(0, 400)
    assert switches_at(2.5, lambda x: power_share(math.exp(-x * deviation), 400).value > 0)


@pytest.mark.parametrize("share", [0.8, 0.99, 0.9999])
def test_each_limit_of_a_share_lies_its_own_deviations_from_the_measured_ratio(share):
    found = power_share(1 - share**2, 400, z=2)
    assert found.value == pytest.approx(share)
    for limit, side in (found.low, 1), (found.high, -1):
        apart = math.log((1 - limit**2) / (1 - share**2))
        assert apart == pytest.approx(side * 2 * variance_scatter(limit, 400), rel=1e-3)


def test_a_ratio_above_one_counts_as_one_and_a_ratio_of_nothing_gives_a_finite_k_factor():
    assert power_share(1.5, 400) == power_share(1.0, 400)
    assert power_share(1.5, 400).low == 0
    assert 1e12 < power_share(1e-30, 400).k_factor.value < math.inf
