"""Trends through bands whose figures are given."""

import json
import math
from types import SimpleNamespace as Stub

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.result import Diagnostic
from stirscope.analysis.stepped.trend import FrequencyTrend, find_trend

NONE = missing("")


def band(hertz, root=1.0, error=0.0, count=99, pooled=9, step=1, lag=1, code="", exponent=1):
    """Return a band of three frequencies. √λ₂ is `root`, with the relative deviation `error`."""
    limits = (root * np.exp([0, -1.96 * error, 1.96 * error])) ** 2 if root else None
    result = Stub(
        lambda2=interval(*limits) if root else NONE,
        independent_samples=interval(count) if count else NONE,
        correlation_lag=interval(lag) if lag else NONE,
        warnings=[Diagnostic(code, "")],
    )
    sweep = Stub(step=step, frequencies=hertz * np.array([0.9, 1, 1.1]))
    row = Stub(rows=Stub(pool=Stub(independent=pooled)))
    return Stub(result=result, sweep=sweep, band=Stub(centre=hertz), row=row, exponent=exponent)


def log_reach(estimate):
    assert estimate.high * estimate.low == approx(estimate.value**2)
    return math.log(estimate.high / estimate.value)


def own_reach(slope):
    """Return the part of the slope's reach that is not the 1.5 % which all bands share."""
    return math.sqrt(log_reach(slope) ** 2 - (1.96 * 0.015) ** 2)


@pytest.mark.parametrize("count", [5, 9])
def test_bands_of_equal_weight_give_the_textbook_regression(count):
    hertz = np.geomspace(1, 9, count)
    roots = 3 * hertz**0.8 * np.exp(0.1 * np.sin(np.arange(count) ** 2))
    trend = find_trend([band(f, r, pooled=99 / f) for f, r in zip(hertz, roots, strict=True)], 12)
    line, ratios = stats.linregress(np.log(hertz), np.log(roots)), np.log(roots / hertz)
    limits = stats.t.interval(0.95, count - 2, line.slope, line.stderr)
    assert trend.exponent.limits() == approx((line.slope, *limits))
    assert trend.slope.value == approx(np.exp(ratios.mean()))
    assert own_reach(trend.slope) == approx(stats.t.ppf(0.975, count - 1) * stats.sem(ratios))


def test_a_band_weighs_as_much_as_its_frequency_times_its_independent_frequencies():
    trend = find_trend([band(1, 1, pooled=10), band(2, 4, pooled=15)], 12)
    assert trend.slope.value == approx(2**0.75)


@pytest.mark.parametrize(("count", "share"), [(1, 1), (3, 1), (4, 0.5)])
def test_bands_without_scatter_keep_their_own_error_or_half_of_it_if_there_are_four(count, share):
    trend = find_trend([band(5, 10, error=0.1)] * count, 12)
    assert own_reach(trend.slope) == approx(share * 1.96 * 0.1 / math.sqrt(count))
    assert "too narrow" in trend.exponent.reason


def test_few_bands_that_disagree_have_the_error_of_their_scatter():
    for logs in [0.0, 0.4], [0.0, 0.1, 0.5]:
        trend = find_trend([band(1, math.exp(each), error=0.01) for each in logs], 12)
        assert own_reach(trend.slope) == approx(1.96 * stats.sem(logs))


@pytest.mark.parametrize("reach", [0.95, 1.05])
def test_an_exponent_that_is_uncertain_by_more_than_one_is_withheld(reach):
    error = reach / 1.96 / math.sqrt(2)
    found = find_trend([band(f, f, error, pooled=99 / f) for f in (1, math.e)], 12).exponent
    assert found.high == (approx(1 + reach) if reach < 1 else None)


@pytest.mark.parametrize(("others", "is_kept"), [(4, True), (3, False)])
def test_a_lone_frequency_counts_only_if_four_in_five_around_it_have_a_value(others, is_kept):
    bands = [band(1, None), *[band(1, pooled=5)] * others]
    assert (find_trend(bands, 12).slope.value is not None) == is_kept
    assert find_trend([band(1, None), band(1, pooled=5.1)], 12).slope.value == approx(1)


@pytest.mark.parametrize("order", [1, -1])
def test_five_neighbours_on_either_side_decide_whether_a_frequency_counts(order):
    # Within five places of the gap, three of eleven are missing from the third value on down.
    roots = [*[None] * 6, 9, 9, 9, 2, *[1] * 9][::order]
    assert find_trend([band(1, root, pooled=1) for root in roots], 12).slope.value == approx(2**0.1)


@pytest.mark.parametrize(
    ("middle", "lowest"),
    [
        ({"count": 14}, 9),
        ({"count": 12}, 20),
        ({"count": 11}, 22),
        ({"count": 10}, 27),
        ({"count": 10, "exponent": 2}, 22),
        ({"count": 12, "lag": None}, 9),
        ({"count": None}, 27),
        ({"code": "not_stirred"}, 27),
    ],
)
def test_the_lowest_frequency_is_the_one_from_which_the_count_holds(middle, lowest):
    trend = find_trend([band(10), band(20, **middle), band(30)], 12)
    assert (trend.lowest_frequency, trend.highest_frequency) == approx((lowest, 33))


def test_steps_too_coarse_to_show_the_count_are_left_out():
    bands = [band(10, step=30), band(20, count=11, step=31)]
    assert find_trend(bands, 12).highest_frequency == approx(11)
    assert find_trend(bands, 12).lowest_frequency == approx(9)
    assert find_trend(bands, 13).highest_frequency is None


@pytest.mark.parametrize(
    ("exponent", "likely"),
    [
        (NONE, 1),
        (interval(0.8, 0.5, 1.1), 1),
        (interval(1.2, 0.9, 1.5), 1),
        (interval(0.5, 0.4, 0.6), 0.5),
        (interval(1.5, 1.4, 1.6), 1.5),
        (interval(-1), 0),
        (interval(3), 2),
    ],
)
def test_the_exponent_is_taken_as_one_unless_the_data_rule_that_out(exponent, likely):
    trend = FrequencyTrend(NONE, exponent, 12, None, None)
    assert trend.likely_exponent == likely
    assert json.loads(json.dumps(trend.to_dict()))["exponent"]["value"] == exponent.value
