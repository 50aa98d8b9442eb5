"""Steps in series whose means and scatter are known exactly."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._changes.steps import lasting_step, latest_step, step_at
from tests.support.spectra import switches_at


def series(before, after, size, scatter=0.1):
    """Return readings about 5 that alternate by `scatter`, and then lie `size` higher."""
    return 5 + np.append(np.resize([scatter, -scatter], before), np.full(after, size))


@pytest.mark.parametrize(("before", "after"), [(8, 3), (20, 3), (10, 30), (100, 64)])
@pytest.mark.parametrize("size", [1.0, -2.0])
def test_a_step_is_found_at_its_place_with_its_size(before, after, size):
    step = latest_step(series(before, after, size), 0.5, 3)
    assert (step.place, step.size) == (before, pytest.approx(size))


def test_missing_readings_are_skipped():
    readings = np.insert(series(20, 4, 1.0), [3, 3, 22], np.nan)
    assert latest_step(readings, 0.5, 3)[:2] == (22, pytest.approx(1))


def test_a_step_needs_its_least_size_and_its_fewest_readings():
    assert switches_at(0.5, lambda size: latest_step(series(20, 4, size), 0.5, 3), margin=1.001)
    assert latest_step(series(20, 2, 1.0), 0.5, 3) is None
    assert latest_step(np.ones(8), 0.5, 1) is None


def test_a_step_is_sought_after_the_first_8_readings_and_among_the_last_64():
    assert latest_step(series(7, 9, 1.0), 0.1, 1).place == 8
    assert latest_step(series(400, 66, 1.0), 0.1, 1).place == 402
    assert step_at(series(7, 3, 1.0), 7) == (7, 0, 0, 0)
    assert step_at(series(10, 0, 1.0), 10) == (10, 0, 0, 0)


def test_the_likeliest_step_leaves_the_least_sum_of_squares():
    for readings in np.random.default_rng(0).normal(size=(20, 40)) + 2 * (np.arange(40) > 33):
        left = [p * readings[:p].var() + (40 - p) * readings[p:].var() for p in range(8, 40)]
        line = np.polyfit(np.arange(40), readings, 1, full=True)[1][0]
        step = latest_step(readings, 0, 1)
        assert (step and step.place) == (8 + np.argmin(left) if min(left) < line else None)


def test_a_ramp_is_no_step():
    assert latest_step(0.1 * np.arange(40), 0.1, 3) is None


@pytest.mark.parametrize(("before", "after"), [(10, 3), (100, 20)])
def test_a_step_is_certain_at_a_chance_of_one_in_a_million_with_two_readings_worth_one(
    before, after
):
    readings = series(before, after, 1.0)
    error = math.sqrt(2 * readings[:before].var(ddof=1) * (1 / before + 1 / after))
    step = step_at(readings, before)
    assert step.deviations == pytest.approx(1 / error)
    # Readings that overlap leave fewer degrees of freedom.
    assert 2 * stats.t.sf(step.deviations / step.certainty, 0.7 * before) == pytest.approx(1e-6)


@pytest.mark.parametrize(("count", "batch"), [(24, 8), (192, 16)])
def test_readings_that_wander_count_by_the_scatter_of_their_batches(count, batch):
    means = np.resize([0.1, 0.0, -0.1], count // batch)
    step = step_at(np.append(means.repeat(batch), np.ones(batch)), count)
    assert step.deviations == pytest.approx(1 / (means.std(ddof=1) * math.sqrt(1 / len(means) + 1)))


def test_fewer_than_three_batches_do_not_show_a_wander():
    step = step_at(np.repeat([0.1, -0.1, 1], 8), 16)
    assert step.deviations == pytest.approx(1 / math.sqrt(2 * 0.01 * 16 / 15 * (1 / 16 + 1 / 8)))


def test_a_steady_series_with_no_scatter_has_a_finite_certainty():
    assert 1e5 < step_at(series(10, 3, 1.0, scatter=0), 10).deviations < 1e7


@pytest.mark.parametrize(
    ("after", "size", "shown"),
    [([1] * 7 + [4], 1.375, 1.375), ([1] * 7 + [5], 1, 1), ([1] * 6 + [2.4], 1, 1.2)],
)
def test_a_wild_reading_does_not_make_or_size_a_step(after, size, shown):
    plain = step_at(series(20, len(after), 1.0), 20)
    step = step_at(series(20, len(after), np.array(after)), 20)
    assert (step.size, step.deviations / plain.deviations) == pytest.approx((size, shown))


def test_one_wild_reading_among_three_is_no_step():
    assert latest_step(series(20, 3, np.array([3, 0, 0.1])), 0.5, 3) is None


def test_a_lasting_step_has_twelve_readings_and_over_four_deviations():
    error = math.sqrt(2 * 0.01 * 20 / 19 * (1 / 20 + 1 / 12))
    assert switches_at(4.3 * error, lambda size: lasting_step(series(20, 12, size), 0.01))
    assert lasting_step(series(20, 11, 1.0), 0.01) is None
