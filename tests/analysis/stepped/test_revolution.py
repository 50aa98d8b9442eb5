"""One revolution at one frequency, against the ensemble that it was drawn from."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from stirscope.analysis import analyze_revolution
from stirscope.analysis.stepped.revolution import analyze_turns, batches, is_whole_turn
from tests.support.files import periodic_moment, stirred
from tests.support.revolutions import gaussian, tone

RUNS = 150


def revolutions(positions, width, k_factor, snr_db, seed=0):
    """Revolutions of an ideal stirrer. `width` is √λ₂ in rad/deg. They have power at DC."""
    rng = np.random.default_rng(seed)
    numbers = np.arange(-400, 401)
    weights = np.exp(-np.abs(np.radians(numbers)) * math.sqrt(2) / width)
    turns = np.exp(1j * np.outer(numbers, np.arange(positions)) * math.tau / positions)

    def draws(count):
        return rng.normal(size=(RUNS, count, 2)).view(complex)[..., 0] / math.sqrt(2)

    field = draws(len(numbers)) * np.sqrt(weights / weights.sum()) @ turns
    return field + math.sqrt(k_factor) + 10 ** (-snr_db / 20) * draws(positions)


def true_count(width, k_factor):
    def above_threshold(lag):
        rho = 1 / (1 + (width * lag) ** 2 / 2)
        return (rho**2 + 2 * k_factor * rho) / (1 + 2 * k_factor) - 1 / math.e

    return 360 / brentq(above_threshold, 0, 180)


def limits(results, key):
    found = [getattr(result, key) for result in results]
    return np.array([each.limits() for each in found if each.value is not None]).T


def coverage(results, key, truth):
    _, low, high = limits(results, key)
    return np.mean((low <= truth) & (truth <= high))


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("kind", ["field", "power"])
def test_few_independent_samples_give_the_figures_of_the_ensemble(kind):
    field = revolutions(240, 0.1, 0.25, 50)
    results = [analyze_revolution(e if kind == "field" else abs(e) ** 2, 1.5) for e in field]
    count = true_count(0.1, 0.25)
    assert count == pytest.approx(27, abs=1)
    assert np.mean([360 / result.raw.correlation_lag for result in results]) > 1.12 * count
    assert limits(results, "independent_samples")[0].mean() == pytest.approx(count, rel=0.08)
    assert limits(results, "lambda2")[0].mean() == pytest.approx(0.01, rel=0.08)
    if kind == "field":
        # K cannot be below 0, so its errors are skewed.
        assert np.median([result.raw.k_factor for result in results]) > 0.34
        assert np.median(limits(results, "k_factor")[0]) == pytest.approx(0.25, abs=0.08)
    truths = {"independent_samples": count, "lambda2": 0.01, "k_factor": 0.25, "kappa": 0}
    for key, truth in (truths | {"level_db": 10 * math.log10(1.25)}).items():
        assert coverage(results, key, truth) > 0.88, key
    assert np.mean([bool(result.warnings) for result in results]) < 0.03


@pytest.mark.parametrize("positions", [72, 180])
def test_the_end_of_the_tail_is_not_taken_for_noise(positions):
    results = [analyze_revolution(e, 360 / positions) for e in revolutions(positions, 0.1, 0, 54)]
    given = [result.snr_db.value for result in results if result.snr_db.value is not None]
    assert sum(abs(value - 54) > 6 for value in given) <= 1
    assert len(given) > 0.6 * RUNS or positions == 72


def test_two_steps_in_a_lag_keep_the_conventional_count():
    results = [analyze_revolution(abs(e) ** 2, 9.0) for e in revolutions(40, 0.1, 0, 50)[:20]]
    coarse = [result for result in results if (result.raw.correlation_lag or 99) < 18]
    assert len(coarse) > 10
    for result in coarse:
        assert result.correlation_lag.value == pytest.approx(result.raw.correlation_lag)
        assert result.kappa.value is None
        assert "undersampled" in codes(result)


def test_missing_positions_hardly_move_the_moments():
    field = stirred(720, 0.1)
    holed = np.where(np.isin(np.arange(720), [0, 5, 6, 300, 511]), np.nan, field)
    whole, result = analyze_revolution(field, 0.5), analyze_revolution(holed, 0.5)
    assert (result.samples, result.gaps) == (715, 3)
    assert result.lambda2.value == pytest.approx(whole.lambda2.value, rel=0.02)
    assert result.kappa.value == pytest.approx(whole.kappa.value, abs=0.03)
    holed[100:200] = np.nan
    assert "have a reading" in analyze_revolution(holed, 0.5).lambda2.reason


def test_a_stirrer_that_slipped_is_named_and_kept_out():
    field = stirred(1540, 0.1)
    result = analyze_revolution(np.delete(field, slice(500, 600)), 0.25)
    assert "non_stationary" in codes(result)
    assert result.lambda2.value == pytest.approx(periodic_moment(field, 2, 0.25), rel=0.3)
    assert result.kappa.value == pytest.approx(0, abs=0.3)


def test_a_line_is_named_and_kept_out():
    field = stirred(720, 0.1)
    clean = analyze_revolution(field, 0.5)
    result = analyze_revolution(field + 0.1 * np.exp(-1j * math.tau * np.arange(720) / 4), 0.5)
    [line] = result.lines
    assert (line.frequency, line.level_db) == pytest.approx((-0.5, -20), rel=0.1)
    assert result.kappa.value == pytest.approx(clean.kappa.value, abs=0.03)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([], "too_short"),
        ([1.0, 2.0, 3.0], "too_short"),
        (np.full(90, np.nan), "too_short"),
        (np.zeros(90, complex), "not_stirred"),
        (np.full(90, 2.5), "not_stirred"),
        (1 + 1e-3 * np.random.default_rng(0).normal(size=(90, 2)).view(complex), "not_stirred"),
        (20 * np.log10(abs(stirred(90, 0.3))) - 30, "not_power"),
    ],
)
def test_what_is_no_stirred_revolution_says_why(values, code):
    result = analyze_revolution(values, 4.0)
    assert code in codes(result)
    assert result.lambda2.value is None


@pytest.mark.parametrize("size", [1e-30, 1e12])
def test_the_size_of_the_readings_moves_only_the_level(size):
    field = revolutions(180, 0.1, 0.5, 40)[0]
    plain, result = analyze_revolution(field, 2), analyze_revolution(size * field, 2)
    assert result.kappa.limits() == pytest.approx(plain.kappa.limits(), abs=1e-6)
    assert result.level_db.value - plain.level_db.value == pytest.approx(20 * math.log10(size))


def test_coarse_steps_give_a_count_but_no_kappa():
    result = analyze_revolution(stirred(3600, 0.3)[::100], 10)
    assert result.kappa.value is None
    assert "undersampled" in codes(result)
    assert 25 < result.independent_samples.value <= 36


def test_the_ends_of_an_arc_are_not_joined():
    field = stirred(36_000, 0.05)
    result = analyze_revolution(field[:24_000], 0.01)
    assert result.lambda2.value == pytest.approx(periodic_moment(field, 2, 0.01), rel=0.05)
    assert result.kappa.value == pytest.approx(0, abs=0.1)
    assert "partial_revolution" in codes(result)
    assert "partial_revolution" not in codes(analyze_revolution(field, 0.01))


def turns(values, step=None):
    return list(analyze_turns(np.array(values), step or 360 / len(values[0]), 1 / math.e))


def test_a_turn_is_whole_if_it_closes_to_a_twentieth_of_a_step():
    assert [is_whole_turn(36, 360 / (36 + miss)) for miss in (-0.06, -0.04, 0.04, 0.06)] == [
        0,
        1,
        1,
        0,
    ]


def test_figures_need_six_positions():
    five, six = (analyze_revolution(abs(gaussian(count)), 10) for count in (5, 6))
    assert (
        five.level_db.reason == five.power.lambda4.reason == "5 positions are too few. Take more."
    )
    assert six.level_db.value is not None and six.revolution_period.value == pytest.approx(360)
    assert analyze_revolution(gaussian(5), 10).power is None


@pytest.mark.parametrize(
    ("lacking", "gaps"), [([], 0), ([0, 39], 0), ([5, 6], 1), ([1, 3, 38], 3), (range(40), 0)]
)
def test_gaps_are_the_breaks_between_readings(lacking, gaps):
    values = gaussian(40)
    values[list(lacking)] = np.inf
    result = analyze_revolution(values, 9)
    assert (result.samples, result.gaps) == (40 - len(lacking), gaps)


def test_the_raw_figures_of_a_tone_are_its_finite_differences():
    raw = analyze_revolution(4 + 2 * tone(36, 3), 10).raw
    assert (raw.lambda1, raw.k_factor, raw.kappa) == pytest.approx((0.05, 4, -5 / 6))
    assert raw.correlation_lag == pytest.approx(math.degrees(math.acos(1 / math.e)) / 3, rel=0.02)
    assert analyze_revolution(4 + tone(36, 9), 10).raw.correlation_lag is None
    assert analyze_revolution(4 + tone(36, 6), 10).raw.correlation_lag == pytest.approx(
        11.3, abs=0.1
    )


@pytest.mark.parametrize(("count", "orders"), [(1, 0), (2, 1), (3, 3), (4, 5), (5, 6)])
def test_a_raw_moment_needs_one_reading_more_than_its_differences_span(count, orders):
    raw = analyze_revolution(gaussian(count), 10).raw
    assert [getattr(raw, f"lambda{n}") is not None for n in range(1, 7)] == [
        n < orders for n in range(6)
    ]


def test_a_sweep_keeps_the_conventional_lag_and_a_single_revolution_does_not():
    field = revolutions(240, 0.1, 0.25, 50)[0]
    [swept], alone = turns([field]), analyze_revolution(field, 1.5)
    assert swept.correlation_lag.value == pytest.approx(swept.raw.correlation_lag)
    assert alone.correlation_lag.value > 1.02 * swept.raw.correlation_lag
    assert swept.revolution_period.value == pytest.approx(360)


def test_a_row_of_zeros_does_not_spoil_the_others():
    dead, alive = turns([np.zeros(36), 100 + 50 * tone(36, 1).real])
    assert (codes(dead), alive.level_db.value) == ({"not_stirred"}, pytest.approx(20))


@pytest.mark.parametrize("positions", [0, 1000, 100_000])
def test_batches_hold_every_row_once_and_bound_the_memory(positions):
    values = np.broadcast_to(0, (200, positions))
    parts = batches(values)
    assert sum(map(len, parts)) == 200
    assert all(len(part) == 1 or part.size < 100_000 for part in parts)
    assert len(parts[0]) == {0: 200, 1000: pytest.approx(75, abs=25), 100_000: 1}[positions]
