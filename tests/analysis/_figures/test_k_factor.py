"""The K-factor and the distribution of the power, against simulated Rice variates."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._figures.distribution import judge_distribution, rice_cdf
from stirscope.analysis._figures.k_factor import k_factor_of_mean, power_share, variance_scatter
from tests.support.fields import analysed, bell, ideal, noise, reach, shaped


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
