"""Pearson's test of the power, against scipy's."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._figures.distribution import judge_distribution, recent_power, rice_cdf
from tests.support.fields import noise
from tests.support.spectra import parts_of, plain_snapshot, stage_of, stirred_of, white


def rice(k_factor):
    """Return the distribution of a Rice field's power, with unit mean."""
    return stats.ncx2(2, 2 * k_factor + 1e-12, scale=1 / (2 + 2 * k_factor))


def quantiles(k_factor, count):
    return rice(k_factor).ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize(("k_factor", "error"), [(0, 1e-9), (3, 1e-9), (199, 1e-9), (500, 2e-4)])
def test_the_rice_distribution_is_the_noncentral_chi_squared(k_factor, error):
    power = np.linspace(-0.5, 1.5, 41)
    assert rice_cdf(power, k_factor) == pytest.approx(rice(k_factor).cdf(power), abs=error)


@pytest.mark.parametrize(("count", "classes"), [(40, 5), (100, 12), (1000, 16)])
def test_the_p_values_are_pearsons_with_eight_samples_a_class_and_a_fitted_mean(count, classes):
    power = 7 * np.abs(noise(count, 1.0, 0) + 0.7) ** 2
    test = judge_distribution(power, 0.1, 0.5)
    for k_factor, p_value in (0, test.rayleigh_p), (0.5, test.rice_p):
        counts, _ = np.histogram(rice(k_factor).cdf(power / power.mean()), classes, (0, 1))
        assert p_value == pytest.approx(stats.chisquare(counts, ddof=1).pvalue)


def test_only_the_latest_thousand_samples_count_and_a_wild_one_falls_into_the_last_class():
    power = quantiles(0, 1000)
    assert judge_distribution(np.append(np.ones(1500), power), 0.4, 0).rayleigh_p > 0.999
    assert judge_distribution(np.append(power, 60), 0.4, 0).model == "rayleigh"


def test_a_model_is_rejected_at_the_one_percent_level():
    tests = [judge_distribution(quantiles(1.5, count), 0.4, 0) for count in range(300, 900, 20)]
    assert {test.model for test in tests} == {"rayleigh", "neither"}
    assert all((test.model == "neither") == (test.rayleigh_p < 0.01) for test in tests)


@pytest.mark.parametrize(
    ("true", "measured", "count", "model"),
    [
        (0.9, 0.9, 100, "rayleigh"),
        (1.1, 1.1, 100, "rice"),
        (0, 1.1, 100, "rayleigh"),
        (5, 5, 500, "rice"),
        (1.5, 0.9, 1000, "rice"),
    ],
)
def test_rayleigh_is_preferred_while_it_fits_unless_k_is_over_one(true, measured, count, model):
    assert judge_distribution(quantiles(true, count), 0.4, measured).model == model


def test_a_power_with_no_positive_mean_is_not_tested():
    assert judge_distribution(np.zeros(100), 0.4, 0).model is None
    assert judge_distribution(1e-9 * quantiles(0, 100), 0.4, 0).model == "rayleigh"


@pytest.mark.parametrize("is_field", [True, False])
@pytest.mark.parametrize(
    ("period", "repeats", "count"), [(None, 1, 100), (120, 1, 30), (None, 5, 20), (2, 1, 1)]
)
def test_the_recent_power_is_that_of_one_revolution_at_most(is_field, period, repeats, count):
    field = noise(400, 1.0, 0) + math.sqrt(3)
    snapshot = plain_snapshot(field if is_field else np.abs(field) ** 2, [stage_of(white(1), 4)])
    power, stride = recent_power(parts_of(snapshot, (), period, repeats), stirred_of(stride=4))
    assert (power, stride) == (pytest.approx(np.abs(field[::4][-count:]) ** 2), 4)
