"""Errors pass through arithmetic as derivatives say they should."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._uncertain import Uncertain, combine, interval, mapped, missing, widened_z


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: a + b + 2,
        lambda a, b: a - b * 3 - 1,
        lambda a, b: a * b / 4,
        lambda a, b: a / b**2.5,
    ],
)
def test_errors_are_the_derivatives_of_the_formula(formula):
    of_a, of_b = np.array([1e-6, 0, 2e-6]), np.array([0, 3e-6, 1e-6])
    result = formula(Uncertain(3.0, of_a), Uncertain(5.0, of_b))
    assert result.value == pytest.approx(formula(3, 5))
    assert result.errors == pytest.approx(formula(3 + of_a, 5 + of_b) - formula(3, 5), rel=1e-4)


def test_intervals_are_symmetric_about_the_value_or_its_logarithm():
    figure = Uncertain(20.0, np.array([1.2, 1.6]))
    assert figure.estimate().limits() == pytest.approx((20, 16.08, 23.92))
    factor = math.exp(2 * math.hypot(0.1, 0.05))
    assert figure.positive_estimate(2, 0.05).limits() == pytest.approx(
        (20, 20 / factor, 20 * factor)
    )


def test_a_falling_function_swaps_the_limits():
    assert mapped(interval(2, 1, 4), lambda x: 1 / x).limits() == (0.5, 0.25, 1)


def test_independent_relative_errors_add_in_squares():
    a, b = (
        interval(6, 6 * math.exp(-0.3), 6 * math.exp(0.5)),
        interval(2, 2 / math.e**1.2, 2 * math.e**0.4),
    )
    expected = 3, 3 * math.exp(-0.5), 3 * math.exp(1.3)
    assert combine(lambda x, y: x / y, a, b).limits() == pytest.approx(expected)


def test_a_reason_passes_on():
    assert combine(max, interval(1), missing("why")).reason == "why"
    assert combine(max, missing("why"), interval(1)).reason == "why"
    assert interval(1, math.inf).value is None


def test_a_value_of_zero_is_infinitely_uncertain_but_its_interval_stays_finite():
    assert Uncertain(0.0, np.ones(1)).relative == math.inf
    assert Uncertain(-4.0, np.ones(1)).relative == 0.25
    assert 1e15 < Uncertain(1.0, np.array([1e9])).positive_estimate().high < 1e30
    assert Uncertain(3.0, np.zeros(1)).positive_estimate().limits() == (3, 3, 3)


@pytest.mark.parametrize("independent", [5, 20, 1e6])
def test_an_estimated_error_is_widened_by_13_percent_and_about_as_students_t(independent):
    assert widened_z(independent, 4) == pytest.approx(1.13 * stats.t.ppf(0.975, independent), 0.04)
    assert widened_z(8) == pytest.approx(widened_z(math.inf) + 1)


def test_an_interval_that_lies_to_one_side_stays_on_that_side():
    found = combine(lambda x, y: x * y, interval(2, 4), interval(3, 3))
    assert found.limits() == pytest.approx((6, 6, 12))
    assert mapped(missing("why"), math.log).reason == "why"
