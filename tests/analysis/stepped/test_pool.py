import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from stirscope.analysis.stepped.pool import (
    Pool,
    gain_trend,
    independent_frequencies,
    variance_of_mean,
)
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import angles
from tests.support.revolutions import gaussian, tone

HERTZ = np.linspace(1e9, 2e9, 40)


def test_a_single_frequency_is_no_band_and_adds_no_error():
    pool = Pool()
    assert not pool.is_band and Pool(speeds=np.ones(2)).is_band
    assert [pool.independent, pool.lag_stretch(0.5), *pool.stretch(np.array([2]))] == [1, 1, 1]
    assert not any(value for name, value in vars(pool).items() if name.endswith("variance"))


def test_a_mixture_of_speeds_has_the_mean_of_their_moments():
    assert Pool(speeds=np.array([1.0, 3])).stretch(np.arange(4)) == approx([1, 2, 5, 14])


@pytest.mark.parametrize("threshold", [1 / math.e, 0.1])
@pytest.mark.parametrize("ends", [(0.3, 1.7), (0.22, 0.3), (3, 4)])
def test_the_lag_of_a_mixture_is_where_its_mean_correlation_crosses(threshold, ends):
    def lag(speeds):
        return brentq(lambda t: np.mean((1 + (speeds * t) ** 2) ** -2.0) - threshold, 0, 99)

    speeds = np.linspace(*ends, 500)
    assert Pool(speeds=speeds).lag_stretch(threshold) == approx(lag(speeds) / lag(1), rel=2e-3)


@pytest.mark.parametrize("copies", [1, 3, 12])
def test_copies_of_a_row_count_once_whatever_their_gain_and_mean(copies):
    distinct = np.array([tone(64, harmonic).real for harmonic in range(1, 12 // copies + 1)])
    values = distinct.repeat(copies, axis=0) * np.arange(1, 13)[:, None] + np.arange(12)[:, None]
    assert independent_frequencies(values) == approx(12 / copies)


def test_fields_are_compared_by_their_stirred_power_and_may_have_gaps():
    values = gaussian(1, 64) * tone(10, 3)[:, None] + gaussian(10, 1, seed=1)
    values[:, 5] = np.nan
    assert independent_frequencies(values) == approx(1)
    assert independent_frequencies(np.ones((7, 9))) == 7


def test_a_likeness_beyond_the_first_zero_of_the_correlation_does_not_count():
    assert independent_frequencies(np.outer([1, -1, 1, -1], tone(8, 1).real)) == approx(4)


def test_a_large_measurement_is_judged_from_a_part_of_its_positions():
    values = np.random.default_rng(0).exponential(size=(20, 9000)).repeat(3, axis=0)
    assert independent_frequencies(values) == approx(20, rel=0.03)


@pytest.mark.parametrize(
    ("independent", "degree"), [(11.9, 0), (12, 1), (23.9, 1), (24, 2), (99, 2)]
)
def test_the_trend_has_a_term_for_every_12_independent_frequencies_up_to_two(independent, degree):
    for order in range(4):
        power = np.exp(-(np.log(HERTZ / 1e9) ** order)) / 7
        trend = gain_trend(HERTZ, power, independent)
        assert (trend == approx(power)) == (order <= degree)
        assert np.mean(power / trend) == approx(1)


def test_powers_that_are_not_all_positive_get_a_flat_trend():
    assert gain_trend(HERTZ[:3], np.array([-2.0, 0, 4]), 99) == approx([2, 2, 2])
    assert gain_trend(HERTZ[:2], np.array([0.0, 4]), 99) == approx([2, 2])
    assert gain_trend(HERTZ[:3], np.zeros(3), 99) == approx([1, 1, 1])


def test_a_few_values_give_the_textbook_variance_of_their_mean():
    for series in np.array([3.0, 1, 4, 1, 5]), np.array([1.0, 4]):
        assert variance_of_mean(series, 5) == approx(series.var(ddof=1) / len(series))


@pytest.mark.parametrize("copies", [4, 8])
def test_the_variance_of_a_mean_allows_for_neighbours_that_are_alike(copies):
    rows = np.random.default_rng(0).normal(5, 1, (1000, 24)).repeat(copies, axis=1)
    assert np.mean([variance_of_mean(row, 24) for row in rows]) == approx(1 / 24, rel=0.08)


@pytest.mark.parametrize(("independent", "reach"), [(60, 3), (30, 6), (2, 10)])
def test_values_are_compared_over_three_correlation_lengths_or_a_sixth_of_the_band(
    independent, reach
):
    def of_pair(distance):
        return variance_of_mean(np.bincount([0, distance, 35, 59], [1, 1, -1, -1]), independent)

    assert of_pair(reach) > 1.01 * of_pair(reach + 1)
    assert of_pair(reach + 1) == approx(of_pair(20))
    assert of_pair(1) == approx(of_pair((reach + 1) // 2))


def test_values_that_alternate_are_no_surer_than_independent_ones():
    assert variance_of_mean(np.resize([1.0, -1], 60), 60) >= 1 / 60


@pytest.mark.parametrize("width", [1e6, 1e7])
def test_the_count_of_independent_frequencies_is_that_of_an_exponential_decay(width):
    values = (
        WideBandChamber(bandwidth=0.3).measure(np.linspace(1e9, 1e9 + width, 201), angles(120)).T
    )
    x = 2 * np.pi * 1e-6 * width
    expected = x**2 / (2 * x * np.arctan(x) - np.log(1 + x**2))
    assert independent_frequencies(values) == approx(expected, rel=0.25)
