"""Correlograms of traces whose repeats are known exactly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._period.correlogram import Correlogram, Peak
from stirscope.analysis._period.matches import Matches
from stirscope.analysis._period.slopes import smoothed_slopes
from tests.support.fields import bell, noise, revolution, shaped
from tests.support.spectra import switches_at
from tests.support.traces import RATE, plain_trace, trace_of, with_echo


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


def correlogram_of(*runs, first=0, **options):
    trace = plain_trace(*runs, **options)
    return Correlogram.of(trace, trace.values, first, RATE / trace.stride)


@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize("first", [0, 130])
@pytest.mark.parametrize("runs", [1, 3])
def test_each_lag_is_the_correlation_of_the_pairs_that_were_measured(part, first, runs):
    trace = plain_trace(*part(revolution(300, bell(1.0))).reshape(runs, -1), pause=17)
    slopes, valid = smoothed_slopes(trace, trace.values)
    correlogram, times = Correlogram.of(trace, trace.values, first, 1.0), trace.time
    counts = []
    for lag in 0, 9, 100, 200:
        pairs = (times[:, None] - times == lag) & np.outer(valid & (trace.index >= first), valid)
        later, earlier = (slopes[places] for places in np.nonzero(pairs))
        expected = np.vdot(earlier, later) / np.linalg.norm(earlier) / np.linalg.norm(later)
        assert correlogram.correlation[lag] == pytest.approx(expected, abs=0.015)
        counts.append(correlogram.independent[lag] / len(later))
    assert counts == pytest.approx([counts[0]] * 4, rel=1e-4)
    assert len(correlogram.correlation) == times[-1] + 1


def test_lags_at_which_nothing_overlaps_have_no_correlation():
    correlogram = correlogram_of(*revolution(200, bell(1.0)).reshape(2, -1), pause=300)
    assert not correlogram.correlation[95:306].any()
    assert correlogram.correlation[[94, 306]].all()


def test_lengths_are_in_input_samples():
    turn = revolution(500, bell(RATE))
    fast, slow = (correlogram_of(np.tile(turn, 2), stride=stride) for stride in (1, 4))
    assert (slow.width, slow.shortest, slow.searched) == (4 * fast.width, 4 * fast.shortest, 4000)
    assert slow.needed(0.5) == fast.needed(0.5)
    assert [peak.lag for peak in slow.peaks if peak.correlation > 0.6] == pytest.approx(
        [2000], abs=0.05
    )


def test_a_period_holds_at_least_five_independent_values():
    correlogram = correlogram_of(revolution(8000, bell(0.1)))
    assert correlogram.shortest == pytest.approx(5 * 0.75 * math.sqrt(math.pi) / 0.1, rel=0.03)


@pytest.mark.parametrize(("part", "parts"), [(np.asarray, 2), (np.real, 1)])
@pytest.mark.parametrize("turns", [1, 8])
def test_the_independent_values_are_those_that_chance_shows_at_other_lags(part, parts, turns):
    correlogram = correlogram_of(part(np.tile(shaped(12_000 // turns, bell(0.5), 0), turns)))
    lags = np.add.outer(np.arange(0, 12_000, 1500), np.arange(100, 1400))
    chance = np.abs(correlogram.correlation[lags]) ** 2 * correlogram.independent[lags]
    assert chance.mean() == pytest.approx(parts, rel=0.35)


def test_there_is_no_correlogram_of_under_20_slopes_or_of_a_signal_that_never_decorrelates():
    assert correlogram_of(noise(25, 1.0, 0))
    assert correlogram_of(noise(24, 1.0, 0)) is None
    assert correlogram_of(np.ones(100)) is None
    assert correlogram_of(np.exp(0.2j * np.arange(2000))) is None
    assert correlogram_of(1 + noise(100, 1e-8, 0))


def test_the_time_axis_holds_the_latest_131072_places():
    runs = revolution(300, bell(1.0)).reshape(3, -1)
    assert [correlogram_of(*runs, pause=pause).searched for pause in (65_000, 66_000)] == [300, 200]


def drawn(*peaks, independent=1e4, stride=1, width=3.0, length=1000, shortest=20.0):
    """Return a correlogram with Gaussian peaks of (lag in its own samples, height)."""
    lags = np.arange(length)
    curve = sum(
        (height * np.exp(-(((lags - lag) / width) ** 2)) for lag, height in peaks), 0.0 * lags
    )
    return Correlogram(
        stride, curve, np.full(length, independent), width * stride, shortest, length
    )


@pytest.mark.parametrize("lag", [500, 500.06, 500.3, 500.49, 499.55])
def test_a_peak_is_timed_and_sized_between_the_samples(lag):
    [peak] = drawn((lag, 0.8j), stride=4, width=2.0).peaks
    assert (peak.lag / 4, peak.correlation) == pytest.approx((lag, 0.8), abs=0.002)
    assert (peak.turn, peak.independent) == (pytest.approx(np.pi / 2), 1e4)
    assert drawn((lag, -0.8)).peaks[0].turn == 0


def test_a_peak_is_over_012_beyond_the_shortest_period_and_clear_of_the_end():
    assert switches_at(0.12, lambda height: drawn((500, height)).peaks)
    assert [len(drawn((lag, 0.9), stride=4, shortest=402).peaks) for lag in (100, 101)] == [0, 1]
    assert [len(drawn((lag, 0.9)).peaks) for lag in (986, 987)] == [1, 0]
    assert drawn((500, 1.2)).peaks[0].correlation == 1
    assert len(drawn(*[(30 + 10 * n, 0.9) for n in range(300)], length=3100).peaks) == 256


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_chance_gives_a_significant_peak_in_one_correlogram_of_ten_thousand(correlation):
    needed = drawn().needed(correlation)
    # With a phase that is fitted, r² of n + 2 real values has a beta distribution.
    chance = stats.beta(1, (needed - 4) / 2).sf(correlation**2)
    assert chance * 1000 / 3 == pytest.approx(1e-4)
    assert switches_at(
        needed, lambda count: drawn((500.5, correlation), independent=count, width=3).peaks
    )
    assert drawn().needed(1.0) == drawn().needed(0.998) < drawn().needed(0.997)


def test_a_repeat_would_show_with_30_percent_more_values_than_it_needs():
    def would_show(count, lag=2000):
        return drawn(independent=count, stride=4).would_show(np.array([lag]), 0.7)[0]

    assert switches_at(1.3 * drawn().needed(0.7), would_show)
    assert [would_show(1e4, 4 * lag) for lag in (986, 987)] == [True, False]


def test_the_highest_peak_near_a_lag_is_sought_within_a_tenth():
    correlogram = drawn((445, 0.9), (455, 0.5), (500, 0.3), (555, 0.8), width=2.0)
    assert correlogram.highest_near(500) == pytest.approx(0.5, abs=0.002)
    assert correlogram.highest_near(800) == 0


def test_a_peak_has_fishers_deviation_and_is_timed_worse_the_lower_it_is():
    perfect, poor = (Peak(500, height, 400, drawn(width=10)) for height in (1.0, 0.6))
    assert poor.fisher(-2) == pytest.approx(math.atanh(0.6) - 2 / 20)
    assert math.tanh(perfect.fisher(0)) == pytest.approx(0.9999)
    assert (perfect.lag_error, poor.lag_error) == pytest.approx((0.3, 0.3 + 0.4 * 0.8 * 10))


@pytest.mark.parametrize("stride", [1, 4])
def test_each_epoch_is_correlated_with_itself_alone_across_its_own_timed_gaps(stride):
    trace = plain_trace(
        *revolution(320, bell(1.0)).reshape(4, -1), pause=10 * stride, stride=stride
    )
    trace = replace(trace, epoch=1 + trace.run // 2, index=trace.index + 5000)
    slopes, valid = smoothed_slopes(trace, trace.values)
    correlogram = Correlogram.of(trace, trace.values, 0, 1.0)
    allowed = np.outer(valid, valid) & (trace.epoch[:, None] == trace.epoch)
    assert len(correlogram.correlation) == 170
    for lag in 5, 90, 130:
        pairs = allowed & (trace.time[:, None] - trace.time == lag * stride)
        later, earlier = (slopes[places] for places in np.nonzero(pairs))
        expected = np.vdot(earlier, later) / np.linalg.norm(earlier) / np.linalg.norm(later)
        assert correlogram.correlation[lag] == pytest.approx(expected, abs=1e-3)
    assert correlogram.independent[169] == pytest.approx(0, abs=1e-3)


def test_the_memory_starts_at_its_own_sample_where_the_axis_drops_the_oldest():
    runs = revolution(400, bell(1.0)).reshape(4, -1)
    whole, half = (correlogram_of(*runs, pause=50_000, first=first) for first in (0, 250))
    assert whole.independent[0] / whole.independent[50_100] == pytest.approx(3 / 2, rel=1e-3)
    assert half.independent[0] / half.independent[100_200] == pytest.approx(142 / 95, rel=1e-3)
    assert correlogram_of(runs[0], first=500) is None


def test_a_line_above_the_stirring_is_blanked_in_a_slower_stage_too():
    field = revolution(2048, bell(0.1)) + np.exp(1.5j * np.arange(2048))
    for dominant, is_blanked in (0.1 / 4, True), (0.5 / 4, False):
        trace = plain_trace(field, stride=4)
        assert bool(Correlogram.of(trace, trace.values, 0, dominant)) == is_blanked


@pytest.mark.parametrize("lag", [500.06, 500.19, 499.7])
def test_a_sharp_peak_is_sized_to_a_part_in_a_thousand(lag):
    curve = 0.9 * np.sinc((np.arange(1000) - lag) / 1.6)
    [peak, *_] = sorted(replace(drawn(), correlation=curve).peaks, key=lambda one: -one.correlation)
    assert (peak.lag, peak.correlation) == pytest.approx((lag, 0.9), abs=1e-3)


def test_the_spacing_of_a_narrow_band_counts_its_long_correlation():
    def density(omega):
        return bell(0.5)(omega) + 0.5 * bell(0.04)(omega - 0.5) / 2

    trace = plain_trace(revolution(8000, density))
    slopes = smoothed_slopes(trace, trace.values)[0]
    curve = np.abs(np.fft.ifft(np.abs(np.fft.fft(slopes)) ** 2))
    correlogram = Correlogram.of(trace, trace.values, 0, 1.0)
    reach = round(8 * correlogram.width)
    area = np.sum(curve[np.arange(1 - reach, reach)] ** 2) / curve[0] ** 2
    assert correlogram.shortest == pytest.approx(5 * area, rel=0.01)
