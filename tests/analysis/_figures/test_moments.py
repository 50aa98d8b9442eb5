"""Moments with known values and errors become the figures of the manual."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from stirscope.analysis._figures.k_factor import UnstirredShare
from stirscope.analysis._figures.moments import MomentEstimator, corner, inflection
from stirscope.analysis._figures.stationarity import Unevenness
from stirscope.analysis._uncertain import Uncertain
from stirscope.analysis.figures import Estimate
from stirscope.analysis.models import corner_frequency, inflection_time, level_drop
from tests.support.fields import reach
from tests.support.spectra import UNKNOWN, options_of, switches_at, within

IDEAL = [1, 0.5, 3, 2, 6 * 9, 40 / 1.5, 90 * 27]
"""An ideal stirrer's moments for a λ₂ of 3, with odd ones whose κ″ is 0."""


def estimator(values=IDEAL, share=None, uneven=0.0, highest=6, **changes):
    """Keywords such as `value4` replace a moment, and `error4` gives it a relative error."""
    moments = []
    for order, value in enumerate(values):
        value, error = changes.get(f"value{order}", value), changes.get(f"error{order}", 0)
        moments.append(Uncertain(value, value * error * np.eye(7)[order]))
    return MomentEstimator(moments, share, Unevenness(uneven), 2.0, highest, "Withheld.")


def values_of(moments):
    return {key: one.value for key, one in moments.figures(options_of()).items()}


def of_power(share):
    """Return the moments of the power's spectrum, from the series of its correlation."""
    signs = [(-1) ** (n // 2) * (n % 2 == 0) / math.factorial(n) for n in range(7)]
    rho, k_factor = Polynomial(np.multiply(signs, IDEAL)), share / (1 - share)
    series = ((rho**2 + 2 * k_factor * rho) / (1 + 2 * k_factor)).coef
    return [term / sign if sign else 0.0 for term, sign in zip(series, signs, strict=False)]


def test_the_figures_of_a_heavy_tail():
    values = values_of(estimator(value4=1.2 * 54, value5=1.3 * 40 / 1.5, value6=1.5 * 2430))
    assert values == pytest.approx(
        {f"lambda{n}": IDEAL[n] * factor for n, factor in enumerate([1, 1, 1, 1.2, 1.3, 1.5], 1)}
        | {"kappa": 0.2, "kappa3": 0.5, "kappa_cross": 0.3, "level_drop": level_drop(0.2)}
        | {"stir_bandwidth": math.sqrt(3) / math.tau, "inflection_time": inflection_time(3, 0.2)}
        | {"corner_frequency": corner_frequency(3, 0.2)}
        | {"corner_time": math.tau / corner_frequency(3, 0.2)}
    )


@pytest.mark.parametrize("highest", range(7))
def test_a_withheld_order_takes_all_that_follows_from_it(highest):
    moments = estimator(highest=highest, value4=60)
    needs = {f"lambda{order}": order for order in range(1, 7)}
    needs |= {"stir_bandwidth": 2, "kappa_cross": 5, "kappa3": 6}
    for key, figure in moments.figures(options_of()).items():
        assert figure.reason == ("Withheld." if needs.get(key, 4) > highest else None)
    assert (moments.own_moment(4).value is None) == (highest < 4)
    assert (estimator(highest=highest, error1=9).cross_deviation().reason == "Withheld.") == (
        highest < 5
    )


def test_even_moments_have_intervals_in_the_logarithm_and_odd_ones_plain():
    moments = estimator(error1=0.4, error2=0.1)
    assert moments.moment(1).limits() == pytest.approx((0.5, 0.1, 0.9))
    assert moments.moment(2).limits() == pytest.approx(3 * np.exp([0, -0.2, 0.2]))
    assert moments.deviation(2).limits() == pytest.approx(np.expm1([0, -0.4, 0.4]))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_an_uneven_speed_widens_each_figure_by_what_it_does_to_it(rank):
    moments, scales = estimator(uneven=0.1), np.exp([-0.1, 0.1])
    for moment in moments.moment(2 * rank), moments.own_moment(2 * rank):
        assert moment.high / moment.value == pytest.approx(scales[1] ** (2 * rank))
    if rank > 1:
        mixed = np.mean(scales**rank) / np.mean(scales) ** rank - 1
        assert moments.deviation(rank).high / 2 == pytest.approx(mixed, rel=0.07)


def test_unevenness_adds_a_deviation_of_two_at_most():
    assert estimator(uneven=9).moment(2).high == pytest.approx(3 * math.exp(2 * 2))


@pytest.mark.parametrize("share", [None, UnstirredShare(0.999, 0.999, 0.999)])
def test_a_moment_that_is_not_known_to_a_half_or_not_positive_is_withheld(share):
    assert switches_at(0.5, lambda error: not estimator(share=share, error2=error).moment(2).value)
    assert estimator(share=share, value4=-1).moment(4).value is None
    assert estimator(share=share, value2=-1).deviation(2).value is None
    assert estimator(share=share, value2=1e-3).moment(2).value


def test_no_field_has_a_lower_kappa_than_a_tone():
    assert estimator(value4=9 * 0.995).deviation(2).value == pytest.approx(-5 / 6)
    assert estimator(value4=9 * 0.9, error4=0.1).deviation(2).value == pytest.approx(-5 / 6)
    assert "No field" in estimator(value4=9 * 0.98).deviation(2).reason


@pytest.mark.parametrize("error", ["error1", "error3"])
def test_the_cross_deviation_needs_odd_moments_of_one_sign_that_are_clear_of_zero(error):
    assert switches_at(0.28, lambda size: estimator(**{error: size}).cross_deviation().reason)
    assert "signs differ" in estimator(value3=-2).cross_deviation().reason
    assert estimator(np.multiply(IDEAL, -0.01)).cross_deviation().value == pytest.approx(0)


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_power_gives_the_even_moments_of_its_field(share):
    moments = estimator(of_power(share), UnstirredShare(share, share, share))
    assert [moments.moment(order).value for order in (2, 4, 6)] == pytest.approx(IDEAL[2::2])
    assert "odd moments" in moments.moment(3).reason
    assert "odd moments" in moments.cross_deviation().reason
    assert moments.own_moment(2).value == pytest.approx(6 / (1 + share))
    # Power hides a λ₁² of up to 8 % of λ₂, and then reads low by λ₁²/(1 + K).
    assert moments.moment(2).limits() == pytest.approx((3, 3, 3 + 0.08 * 3 * (1 - share)))


def test_the_interval_of_the_share_enters_with_a_correlation_of_085():
    lambda2 = estimator(of_power(0.5), UnstirredShare(0.5, 0.2, 0.9), error2=0.1).moment(2)
    covariance = np.array([[1, 0.85], [0.85, 1]])
    below, above = np.array([-3 * math.expm1(-0.2), 0.6]), np.array([3 * math.expm1(0.2), 0.8])
    assert (3 - lambda2.low) ** 2 == pytest.approx(below @ covariance @ below)
    assert (lambda2.high - 3) ** 2 == pytest.approx(above @ covariance @ above + 0.12**2)


def test_the_interval_of_a_powers_moment_stays_above_zero():
    moments = estimator([1, 0, 2, 0, 4, 0, 9], UnstirredShare(0.9, 0, 0.9))
    assert moments.moment(4).low == pytest.approx(moments.moment(4).value / 10)


def test_there_is_a_corner_only_if_kappa_is_surely_positive():
    def corner_for(low, high):
        return corner(within(3), Estimate((low + high) / 2, low, high), repr)

    assert "no corner, because" in corner_for(-0.3, -0.01).reason
    assert repr(corner_frequency(3, 0.2)) in corner_for(-0.01, 0.2).reason
    assert corner_for(0.01, 0.2).high == pytest.approx(corner_frequency(3, 0.01))


@pytest.mark.parametrize("figure", [lambda *pair: corner(*pair, repr), inflection])
def test_a_figure_of_two_others_gives_the_reason_of_the_first_that_is_missing(figure):
    other = Estimate(None, reason="Other.")
    assert figure(UNKNOWN, other) == figure(UNKNOWN, within(0.1)) == UNKNOWN
    assert figure(within(3), other) == other
    assert reach(figure(within(3, 0.1), within(0.1))) > 0
