import math

import numpy as np
import pytest

from stirscope.analysis.stepped.turns import Turn, analyze_turn, find_trend
from tests.support.files import periodic_moment, stirred

THRESHOLD = 1 / math.e
HERTZ = np.linspace(1e9, 4e9, 16)
SLOPE = 0.12e-9


def turn(frequency, values, step):
    return Turn(frequency, values, analyze_turn(values, step, THRESHOLD))


def sweep(exponent=1.0):
    """Turns of 720 positions, in which √λ₂ is 0.12 rad/deg at 1 GHz."""
    widths = 0.06 * (HERTZ / 1e9) ** exponent
    return [turn(HERTZ[i], stirred(720, width, seed=i), 0.5) for i, width in enumerate(widths)]


def cosine(frequency, cycles, positions=360):
    """A turn whose power is correlated as cos(cycles·angle): 5.27 independent samples a cycle."""
    angles = np.arange(positions) * math.tau / positions
    return turn(frequency, 1 + np.cos(cycles * angles), 360 / positions)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_a_bandwidth_in_proportion_to_frequency():
    trend = find_trend(sweep(), 12)
    assert trend.slope.low < SLOPE < trend.slope.high < 1.15 * trend.slope.low
    assert 0.8 < trend.exponent.low < 1 < trend.exponent.high < 1.2


def test_power_alone_gives_the_bandwidth_of_the_field():
    slope = find_trend([turn(t.frequency, np.abs(t.values) ** 2, 0.5) for t in sweep()], 12).slope
    assert slope.low < SLOPE < slope.high < 1.3 * slope.low


def test_a_bandwidth_that_is_not():
    exponent = find_trend(sweep(0.5), 12).exponent
    assert exponent.low < 0.5 < exponent.high < 0.8


def test_frequencies_with_the_same_field_do_not_narrow_the_interval():
    turns = sweep()
    dense = [Turn(t.frequency + shift, t.values, t.result) for t in turns for shift in range(20)]
    assert find_trend(dense, 12).slope == find_trend(turns, 12).slope
    assert "three or more" in find_trend(dense[:40], 12).slope.reason


@pytest.mark.parametrize(("required", "lowest"), [(10, 1), (20, 2), (26, 4), (50, 5), (70, None)])
def test_the_lowest_frequency_from_which_the_samples_hold(required, lowest):
    turns = [cosine(index, cycles) for index, cycles in enumerate([2, 6, 4, 8, 12], 1)]
    assert turns[1].result.independent_samples.value == pytest.approx(6 * 5.262, rel=0.01)
    assert find_trend(turns[::-1], required).lowest_frequency == lowest


def test_too_few_positions_say_nothing_either_way():
    turns = [cosine(1, 2), cosine(2, 6), cosine(3, 4, positions=12)]
    trend = find_trend(turns, 20)
    assert (trend.lowest_frequency, trend.highest_frequency) == (2, 2)
    assert find_trend(turns, 500).highest_frequency is None


def test_coarse_steps_give_a_count_but_no_kappa():
    result = analyze_turn(stirred(3600, 0.3)[::100], 10, THRESHOLD)
    assert result.kappa.value is None
    assert "undersampled" in codes(result)
    assert 25 < result.independent_samples.value <= 36


def test_the_ends_of_an_arc_are_not_joined():
    field = stirred(36_000, 0.05)
    result = analyze_turn(field[:24_000], 0.01, THRESHOLD)
    assert result.lambda2.low < periodic_moment(field, 2, 0.01) < result.lambda2.high
    assert result.kappa.value == pytest.approx(0, abs=0.1)
    assert "partial_revolution" in codes(result)
    assert "partial_revolution" not in codes(analyze_turn(field, 0.01, THRESHOLD))


def test_a_masked_position_is_left_out():
    values = stirred(720, 0.1)
    spoilt = np.where(np.arange(720) == 100, 1e3, values)
    masked = analyze_turn(np.ma.masked_equal(spoilt, 1e3), 0.5, THRESHOLD)
    assert masked == analyze_turn(np.where(spoilt == 1e3, np.nan, values), 0.5, THRESHOLD)
    assert masked.samples == 719
