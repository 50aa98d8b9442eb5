"""Errors pass through arithmetic as derivatives say they should."""

import math

import numpy as np
import pytest

from stirscope.analysis._uncertain import Uncertain, combine, interval, mapped, missing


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
    figure = Uncertain(10.0, np.array([0.6, 0.8]))
    assert figure.estimate().limits() == pytest.approx((10, 8.04, 11.96))
    factor = math.exp(2 * math.hypot(0.1, 0.05))
    assert figure.positive_estimate(2, 0.05).limits() == pytest.approx(
        (10, 10 / factor, 10 * factor)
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
