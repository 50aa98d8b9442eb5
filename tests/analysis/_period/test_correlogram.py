"""Correlograms, matches and pairs of stretches, on traces whose repeats are known exactly."""

import math

import numpy as np
import pytest

from stirscope.analysis._period.coherence import Pairs
from stirscope.analysis._period.correlogram import Correlogram
from stirscope.analysis._period.matches import Matches
from stirscope.analysis._period.slopes import amplitude, smoothed_slopes, without_lines
from tests.support.fields import bell, fed, flat, noise, reach, shaped

RATE = 0.25


def trace_of(*runs, pause=0.0):
    estimator = fed()
    for run in runs:
        estimator.update(run)
        estimator.gap(pause)
    return estimator._cascade.snapshot().trace(1)


def waves(times, seed=0, count=400):
    """Return a field with a Gaussian spectrum at any times."""
    rng = np.random.default_rng(seed)
    phases = np.outer(times, rng.normal(0, RATE, count)) + rng.uniform(0, math.tau, count)
    return np.exp(1j * phases).sum(axis=1) / math.sqrt(count)


def with_echo(lag, correlation, times):
    """Return a field that, from `lag` on, correlates as given with itself `lag` earlier."""
    echo = correlation * waves(times - lag) + math.sqrt(1 - correlation**2) * waves(times, 1)
    return np.where(times < lag, waves(times), echo)


@pytest.mark.parametrize("lag", [1000, 1000.3, 1000.5, 999.85])
@pytest.mark.parametrize("correlation", [1, 0.8])
@pytest.mark.parametrize("pause", [0, 30.4])
def test_a_peak_has_the_lag_and_the_correlation_of_the_repeat(lag, correlation, pause):
    starts = np.arange(0, 1800, 200 + pause)
    runs = [with_echo(lag, correlation, start + np.arange(200)) for start in starts]
    trace = trace_of(*runs, pause=pause) if pause else trace_of(np.concatenate(runs))
    [peak] = [p for p in Correlogram.of(trace, trace.values, 0, RATE).peaks if p.correlation > 0.6]
    assert peak.lag == pytest.approx(lag, abs=0.02 if correlation == 1 else 0.6)
    assert peak.correlation == pytest.approx(correlation, abs=0.015 if correlation == 1 else 0.08)


def test_the_width_and_the_count_of_independent_values_follow_from_the_spectrum():
    trace = trace_of(shaped(8000, bell(0.1), 0))
    correlogram = Correlogram.of(trace, trace.values, 0, 0.1)
    # The slopes' correlation is (1 − x²) exp(−x²/2), with x the lag in radians of √λ₂.
    assert correlogram.width == pytest.approx(0.626 / 0.1, abs=1)
    spacing = 0.75 * math.sqrt(math.pi) / 0.1
    assert correlogram.independent[[0, 4000]] == pytest.approx(
        np.array([8000, 4000]) * 2 / spacing, rel=0.2
    )


def test_only_the_memory_is_compared_with_the_past():
    turn = shaped(1000, bell(RATE), 0)
    trace = trace_of(np.concatenate([turn, turn, shaped(2000, bell(RATE), 1)]))
    assert [round(p.lag) for p in Correlogram.of(trace, trace.values, 0, RATE).peaks] == [1000]
    assert Correlogram.of(trace, trace.values, 2000, RATE).peaks == []


def test_no_lag_reaches_across_a_pause_of_unknown_length():
    turn = shaped(1000, bell(RATE), 0)
    trace = trace_of(turn, turn, turn, pause=None)
    assert Correlogram.of(trace, trace.values, 0, RATE).peaks == []


@pytest.mark.parametrize("is_field", [True, False])
def test_chance_seldom_makes_a_peak_or_a_match(is_field):
    peaks = periods = 0
    for seed in range(40):
        field = shaped(1500, bell(RATE), seed)
        trace = trace_of(field if is_field else field.real)
        peaks += len(Correlogram.of(trace, trace.values, 0, RATE).peaks)
        matches = Matches.find(trace, trace.values, 60, RATE)
        periods += bool(matches and matches.period())
    assert peaks == periods == 0


def test_a_repeat_would_show_only_where_enough_of_the_record_overlaps():
    trace = trace_of(shaped(4000, bell(RATE), 0))
    correlogram = Correlogram.of(trace, trace.values, 0, RATE)
    lags = np.array([2000, 3700, 3990, 5000.0])
    assert correlogram.would_show(lags, 0.95).tolist() == [True, True, False, False]
    assert correlogram.would_show(lags, 0.4).tolist() == [True, False, False, False]


def test_matches_give_the_mean_of_revolutions_that_differ_in_length():
    lengths = [1000, 1030, 985, 1010, 960, 1015]
    trace = trace_of(np.concatenate([waves(np.arange(n) * 1000 / n) for n in lengths]))
    matches = Matches.find(trace, trace.values, 60, RATE)
    period = matches.period()
    assert period.value == pytest.approx(1000, abs=6)
    # Student's interval for six revolutions, which the averaging between them narrows.
    assert 0.3 < reach(period) / (2.57 * np.std(lengths, ddof=1) / math.sqrt(6)) < 1.2
    assert matches.pairs().correlation().value > 0.97


def test_matches_allow_for_a_repeat_that_fell_into_a_gap():
    turn = waves(np.arange(1000))
    trace = trace_of(np.tile(turn, 3), np.tile(turn, 3), pause=1000)
    matches = Matches.find(trace, trace.values, 60, RATE)
    assert matches.period().value == pytest.approx(1000, 1e-3)
    assert matches.distinct == pytest.approx(6000 / 5, rel=0.1)


def test_matches_at_uneven_distances_give_no_period():
    turn = waves(np.arange(1000))
    spacers = [waves(np.arange(count), seed=count) for count in (300, 20, 700, 450, 150)]
    trace = trace_of(np.concatenate([part for spacer in spacers for part in (spacer, turn)]))
    assert Matches.find(trace, trace.values, 60, RATE).period() is None


@pytest.mark.parametrize("lag", [1500, 1500.4])
@pytest.mark.parametrize("pause", [None, 50])
def test_pairs_are_aligned_in_time_and_phase(lag, pause):
    times = np.arange(3000)
    field = with_echo(lag, 1, times) * np.exp(1j * (times >= lag))
    trace = trace_of(*field.reshape(-1, 150)[:, :100], pause=50) if pause else trace_of(field)
    assert Pairs.apart(trace, lag + 2, error=1).correlation().value > 0.999


def test_pairs_tell_which_frequencies_repeat():
    turn = shaped(3000, flat(1.0), 0)
    trace = trace_of(np.tile(turn, 2) + noise(6000, 0.01, 0))
    pairs = Pairs.apart(trace, 3000, error=0.1)
    assert pairs.correlation().value == pytest.approx(1 / 1.01, abs=0.002)
    assert pairs.repeats_between(0.3, 0.9) is True
    assert pairs.repeats_between(1.2, 2.0) is False
    assert pairs.repeats_between(1.2, 1.25) is None


def test_there_are_no_pairs_if_no_angle_was_measured_twice():
    trace = trace_of(*shaped(2000, bell(RATE), 0).reshape(-1, 100), pause=100)
    assert Pairs.apart(trace, 1100, error=0.1) is None


@pytest.mark.parametrize("delay", [0.0, 0.3, 0.9])
def test_slopes_are_taken_between_the_samples(delay):
    trace = trace_of(np.exp(0.2j * np.arange(314)))
    slopes, valid = smoothed_slopes(trace, trace.values, delay)
    expected = 1j * np.exp(0.2j * (np.arange(314) + delay))
    assert valid.sum() == 314 - 5
    assert np.abs(np.angle(slopes[valid] / expected[valid])).max() < 1e-3


def test_one_spike_does_not_outweigh_the_other_slopes():
    trace = trace_of(np.exp(0.2j * np.arange(3000)))
    values = trace.values + 5 * (np.arange(3000) == 1500)
    squares = np.abs(smoothed_slopes(trace, values)[0]) ** 2
    assert squares.max() < 12 * np.median(squares)


def test_the_amplitude_of_a_field_and_of_its_power_agree():
    field = shaped(500, bell(), 0) + 0.5
    power = np.abs(field) ** 2
    assert amplitude(field - 0.5, 0.5) == pytest.approx(np.abs(field))
    assert amplitude(power - 1.25, 1.25 + 0j) == pytest.approx(np.abs(field))


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_strong_line_is_blanked_only_above_the_stirring(part):
    field, line = shaped(4000, bell(), 0), np.exp(1.1j * np.arange(4000))
    left = without_lines(part(field + line), 0.05) - part(field)
    assert np.mean(np.abs(left) ** 2) < 0.01
    for kept, dominant in (field + line, 0.3), (field + 0.3 * line, 0.05):
        assert np.array_equal(without_lines(part(kept), dominant), part(kept))
