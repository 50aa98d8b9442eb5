"""The period of chambers whose stirrers are known, measured in the ways that labs measure."""

import math
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis import StirEstimator
from stirscope.analysis._period.correlogram import Correlogram
from stirscope.analysis._period.matches import Matches
from stirscope.analysis._period.repetition import Repetition, find_repetition
from stirscope.analysis._stream.snapshot import Runs
from stirscope.analysis._uncertain import missing
from stirscope.simulators import Chamber
from tests.support.fields import analysed, codes, fed, ideal, noise, reach
from tests.support.spectra import plain_snapshot, stage_of, switches_at, white, within
from tests.support.sweeps import swept
from tests.support.traces import correlogram_with

KINDS = pytest.mark.parametrize("kind", ["field", "power"])
SEEDS = pytest.mark.parametrize("seed", range(3))


def paddle(seed=0, period=10, bandwidth=30, **settings):
    return Chamber(shape="paddle", period=period, bandwidth=bandwidth, seed=seed, **settings)


@KINDS
@pytest.mark.parametrize("period", [0.913, 8.1304])
def test_the_period_is_found_and_its_harmonics_raise_no_warning(kind, period):
    result = swept(Chamber(period=period, bandwidth=50, k_factor=2), 1000, 100, kind=kind)
    assert result.revolution_period.value == pytest.approx(period, rel=2e-4)
    assert result.revolution_period.low <= period <= result.revolution_period.high
    assert 0 < reach(result.revolution_period) < 1e-3 * period
    assert result.repeatability.value > 0.99
    assert result.warnings == []


@KINDS
def test_a_little_more_than_one_revolution_is_enough(kind):
    result = swept(paddle(), 500, 13, kind=kind)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)
    assert result.independent_total.value == pytest.approx(result.independent_samples.value, 0.15)


@KINDS
@SEEDS
def test_a_field_that_never_repeats_has_no_period(kind, seed):
    field = ideal(2**15, 0.1, seed=seed)
    result = analysed(field if kind == "field" else np.abs(field) ** 2)
    assert "has not repeated" in result.revolution_period.reason
    assert result.repeatability.value is None
    assert result.independent_total.value == pytest.approx(2**15 * result.independent_rate.value)


def test_a_lone_match_of_a_short_stretch_is_not_taken_for_a_repeat():
    results = [analysed(ideal(2**13, 0.2, seed=seed)) for seed in range(60)]
    assert all("has not repeated" in result.revolution_period.reason for result in results)


@pytest.mark.parametrize(
    ("period", "sweep", "pause"),
    [(2, 0.7, 0.02), (10, 1.6, 0.1), (1, 2, 0.3), (4, 2, 0.01), (2, 2, 0.01)],
)
def test_the_period_is_found_across_timed_gaps(period, sweep, pause):
    chamber = Chamber(period=period, bandwidth=100)
    result = swept(chamber, 1000, 6 * period, round(1000 * sweep), pause)
    assert result.revolution_period.value == pytest.approx(period, rel=1e-3)


@KINDS
@SEEDS
def test_sweeps_of_a_few_correlation_lags_show_the_period(kind, seed):
    result = swept(paddle(seed), 1000, 60, 200, 0.07, kind, clock_error=5e-4)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)
    assert result.revolution_period.low <= 10 <= result.revolution_period.high
    assert result.independent_total.value < 1.05 * result.independent_samples.value
    assert result.warnings == []


@SEEDS
def test_a_clock_error_near_the_correlation_lag_does_not_double_the_period(seed):
    result = swept(paddle(seed, 4, 200), 2000, 24, 1601, 0.1, clock_error=1e-3)
    assert result.revolution_period.value == pytest.approx(4, rel=2e-3)


@SEEDS
def test_sweeps_that_cover_a_quarter_of_the_time_give_no_wrong_period(seed):
    period = swept(paddle(seed, bandwidth=60), 1000, 150, 800, 2.4).revolution_period
    assert period.value == pytest.approx(10, rel=1e-3)


def test_sweeps_in_step_with_the_stirrer_leave_the_period_in_doubt():
    # Every third sweep meets the same angles, two revolutions later.
    chamber, estimator = paddle(period=3), fed(step=1e-3)
    for sweep in range(12):
        estimator.update(chamber.field(2.0 * sweep, 1e-3, 600))
        estimator.gap(1.4)
    result = estimator.result()
    assert "more than one period" in result.revolution_period.reason
    assert result.independent_total.value < 3 * 0.6 * 30 * 1.5


@KINDS
@pytest.mark.parametrize(("blades", "likeness"), [(2, 0.7), (3, 0.85), (4, 0.5), (2, 0.93)])
def test_a_blade_is_not_taken_for_the_revolution(kind, blades, likeness):
    result = swept(paddle(blades=blades, blade_likeness=likeness), 400, 35, kind=kind)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)
    assert result.warnings == []


def test_blades_that_are_alike_add_less_than_new_positions_would():
    result = swept(paddle(blades=2, blade_likeness=0.8), 400, 35)
    shrunk = result.independent_total.value / result.independent_samples.value
    assert shrunk == pytest.approx(1 / (1 + 0.8**2), rel=0.15)


def test_a_blade_alone_gives_no_period():
    result = swept(paddle(blades=2), 400, 9)
    assert "only in part" in result.revolution_period.reason
    assert result.independent_total.value < 0.85 * 9 * result.independent_rate.value


def test_identical_blades_contradict_the_given_period():
    result = swept(paddle(blades=3, blade_likeness=1), 400, 25, period=10)
    assert result.revolution_period.value == pytest.approx(10 / 3, rel=1e-3)
    [warning] = result.warnings
    assert warning.code == "period_mismatch"
    assert "3 identical blades" in warning.message


@KINDS
@pytest.mark.parametrize(("jitter", "seed"), [(0.005, 0), (0.01, 1), (0.03, 2), (0.03, 3)])
def test_an_uneven_drive_gives_its_mean_period(kind, jitter, seed):
    result = swept(paddle(seed, 5, 200, speed_jitter=jitter), 1500, 30, kind=kind)
    assert result.revolution_period.value == pytest.approx(5, rel=jitter)
    assert reach(result.revolution_period) < 5 * 1.5 * jitter
    assert result.independent_total.value == pytest.approx(result.independent_samples.value, 0.1)
    assert "period_mismatch" not in codes(result)


@SEEDS
def test_an_uneven_drive_in_short_sweeps_does_not_contradict_its_period(seed):
    chamber = paddle(seed, 5, 200, speed_jitter=0.02)
    result = swept(chamber, 2000, 25, 201, 0.05, period=5)
    assert result.revolution_period.value == pytest.approx(5, rel=0.03)
    assert "period_mismatch" not in codes(result)


@pytest.mark.parametrize("given", [6, 9.4, 10.6, 20])
def test_a_wrong_period_is_named_and_the_measured_one_is_used(given):
    result = swept(paddle(), 400, 35, period=given)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)
    [warning] = result.warnings
    assert warning.code == "period_mismatch"
    assert f"every 10 s, and the given period is {given} s" in warning.message
    assert ("blades" in warning.message) == (given == 20)


@pytest.mark.parametrize("given", [9.7, 10.3])
def test_a_nominal_period_is_refined_without_a_warning(given):
    result = swept(paddle(), 400, 35, period=given)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize(("seconds", "is_contradicted"), [(3.9, False), (9, True)])
def test_a_given_period_is_doubted_only_once_its_repeat_is_overdue(seconds, is_contradicted):
    result = swept(paddle(), 400, seconds, period=4)
    assert result.revolution_period.value == 4
    assert codes(result) == ({"period_mismatch"} if is_contradicted else set())


@pytest.mark.parametrize("both_stirrers", [1, 0.3])
@pytest.mark.parametrize("ratio", [math.sqrt(2), math.e / 2])
def test_two_stirrers_that_never_repeat_give_a_rate_and_no_period(both_stirrers, ratio):
    chamber = paddle(1, 5, 30, second_period=5 * ratio, both_stirrers=both_stirrers)
    result = swept(chamber, 400, 40)
    assert result.revolution_period.value is result.independent_samples.value is None
    assert result.independent_rate.value == pytest.approx(chamber.truth().independent_rate, 0.2)


def test_two_geared_stirrers_repeat_at_their_common_period():
    result = swept(paddle(0, 4, 20, second_period=6), 300, 36)
    assert result.revolution_period.value == pytest.approx(12, rel=1e-3)


def test_pauses_of_unknown_length_give_no_period_but_count_the_repeats():
    result = swept(paddle(), 400, 80, 1200, 0.5, timed=False)
    assert "Give the revolution period" in result.revolution_period.reason
    assert result.repeatability.value > 0.98
    assert result.independent_total.value == pytest.approx(10 * result.independent_rate.value, 0.4)


def test_the_amplitude_shows_the_period_when_each_sweep_has_its_own_phase():
    chamber, estimator = paddle(k_factor=1), fed(step=1e-3)
    for sweep, phase in enumerate(np.random.default_rng(0).random(100)):
        estimator.update(chamber.field(0.37 * sweep, 1e-3, 300) * np.exp(2j * np.pi * phase))
        estimator.gap(0.07)
    assert estimator.result().revolution_period.value == pytest.approx(10, rel=1e-3)


@KINDS
def test_the_mains_is_not_taken_for_a_stirrer(kind):
    result = swept(paddle(lines=[(50, -10)]), 1000, 9, kind=kind)
    assert result.revolution_period.value is None
    result = swept(paddle(lines=[(50.03, -10)]), 1000, 25, kind=kind)
    assert result.revolution_period.value == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("repeatability", [0.7, 0.9])
def test_repeatability_is_the_correlation_between_revolutions(repeatability):
    chamber = Chamber(period=8, bandwidth=50, repeatability=repeatability)
    measured = swept(chamber, 1000, 64).repeatability
    assert measured.value == pytest.approx(repeatability, abs=0.35 * (1 - repeatability))
    # Fisher's z of some 100 independent pairs has a standard deviation of 0.1.
    assert reach(measured) / (1 - repeatability**2) == pytest.approx(0.25, abs=0.1)


def repeats_of(runs, period, share=1.0, timed=True):
    """Return the repeats that are counted for runs of (length, pause after it)."""
    estimator = fed()
    for length, pause in runs:
        estimator.update(noise(length, 1.0, length))
        estimator.gap(pause if timed else None)
    repetition = Repetition(missing(""), missing(""), shortest=period)
    return repetition.repeats(estimator._cascade.snapshot(), share)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("share", [1, 0.5])
def test_repeats_are_the_mean_number_of_visits_to_a_samples_angle(seed, share):
    runs = 4 * np.random.default_rng(seed).integers(10, 400, (6, 2))
    visits, start = np.zeros(1000), 0
    for length, pause in runs:
        skipped = round(length * (1 - share) / 2)
        np.add.at(visits, np.arange(start + skipped, start + length - skipped) % 1000, 1)
        start += length + pause
    assert repeats_of(runs.tolist(), 1000, share) == pytest.approx(visits @ visits / visits.sum())


def test_sweeps_at_unknown_angles_overlap_as_random_ones_do():
    assert repeats_of([(100, 0)] * 30, 1000, timed=False) == pytest.approx(1 + 3)
    assert repeats_of([(100, 0)] * 30, 1000, 0.5, timed=False) == pytest.approx(1 + 1.5)


def stretches(period=None, mismatch=0.01, distinct=4000, stride=1):
    """Return matches of short stretches, which repeat by 0.9."""
    pairs = SimpleNamespace(correlation=lambda: within(0.9))
    found = {
        "period": lambda: period,
        "pairs": lambda: pairs,
        "trace": SimpleNamespace(stride=stride),
    }
    return SimpleNamespace(mismatch=mismatch, distinct=distinct, **found)


def repetition_of(*peaks, given=None, matches=None, runs=1, count=8000, **options):
    """Return the repetition of 8,000 samples whose correlogram and matches are given."""
    snapshot = plain_snapshot(np.zeros(8000), runs=runs, count=count)
    with (
        patch.object(Correlogram, "of", return_value=correlogram_with(*peaks, **options)),
        patch.object(Matches, "find", return_value=matches),
    ):
        return find_repetition(snapshot, 1.0, given)


def test_the_latest_repeat_that_fits_times_the_period_best():
    found = repetition_of((1001, 1.0), (2001, 1.0), (4000, 1.0), (7110, 1.0))
    assert (found.period.value, found.shortest, found.repeat.lag) == (1000, 1000, 1001)
    assert reach(found.period) == pytest.approx(1.96 * found.repeat.lag_error / 4, rel=1e-3)
    assert (found.is_measured, found.contradicts_given, found.blades) == (True, False, 1)
    assert repetition_of((1000, 1.0), (7091, 1.0)).period.value == 1013
    assert repetition_of((1000, 1.0), (2020, 0.981)).period.value == 1000


def test_gaps_add_the_error_of_their_clock():
    plain, gapped = (repetition_of((1000, 1.0), runs=runs).period for runs in (1, 4))
    assert reach(gapped) == pytest.approx(math.hypot(reach(plain), 1.96 * 2000 * 5e-4), rel=1e-3)


def test_blades_count_by_the_square_of_their_likeness_and_set_the_comb():
    found = repetition_of((1000, 0.6), (2000, 0.5), (3000, 1.0))
    assert (found.period.value, found.comb_period, found.blades) == (
        3000,
        1000,
        pytest.approx(1.61),
    )
    assert found.repeats(plain_snapshot(np.zeros(6000))) == pytest.approx(2 * 1.61)
    assert repetition_of((3000, 1.0)).comb_period == 3000


def test_a_given_period_agrees_within_four_percent():
    for limit, side in (1000 / 0.96, True), (1000 / 1.04, False):
        for factor in 0.995, 1.005:
            found = repetition_of((1000, 1.0), given=factor * limit)
            assert (found.period.value, found.contradicts_given) == (1000, (factor > 1) == side)


GAPPED = {"seen": np.r_[0, 1195:1205], "width": 100}


def test_of_several_periods_the_given_one_is_taken_or_else_the_shortest_is_allowed_for():
    found = repetition_of((1200, 1.0), **GAPPED)
    assert ("more than one" in found.period.reason, found.shortest) == (True, 400)
    assert repetition_of((1200, 1.0), given=590, **GAPPED).period.value == 600
    found = repetition_of((1200, 1.0), given=500, **GAPPED)
    assert (found.period.value, found.is_measured, found.contradicts_given) == (500, False, True)


@pytest.mark.parametrize(
    ("given", "width", "period"),
    [(1000, 3, 1000), (1035, 3, 1035), (1050, 3, 2000), (1000, 10, 2000), (2000, 3, 2000)],
)
def test_a_multiple_of_the_given_period_yields_to_it_if_jitter_could_hide_the_first_repeat(
    given, width, period
):
    found = repetition_of((2000, 0.9), (4000, 0.9), given=given, width=width)
    assert (found.period.value, found.contradicts_given) == (period, period != given)
    assert repetition_of((2000, 1.0), given=given, width=width).period.value == 2000


def test_a_given_period_is_contradicted_if_nothing_repeats_within_eight_percent_of_it():
    def contradicts(*peaks, **options):
        return repetition_of(*peaks, given=1000, **options).contradicts_given

    assert (contradicts((1075, 0.6)), contradicts((1085, 0.6))) == (False, True)
    assert not contradicts(matches=stretches())
    assert not contradicts(width=3)


def uneven(whole_record, mismatch=0.01, reach=20, stride=1):
    matches = stretches(within(1010, reach), mismatch, stride=stride)
    found = repetition_of((1000, whole_record), (2000, whole_record), matches=matches)
    return found.period.value == 1010 and found.is_measured and found.repeatability.value == 0.9


def test_short_stretches_give_the_period_if_they_match_three_times_as_well_as_an_unsteady_whole():
    assert switches_at(0.9, lambda whole: not uneven(whole), margin=1.01)
    assert switches_at((1 - 0.6**2) / 3, lambda mismatch: not uneven(0.6, mismatch))
    assert switches_at(1 / 3, lambda mismatch: not uneven(0.95, mismatch, stride=4))
    assert switches_at(505, lambda reach: not uneven(0.6, reach=reach))
    assert repetition_of((1000, 1.0), matches=stretches(within(500), stride=4)).shortest == 1000


def test_without_a_period_the_repeats_that_show_are_counted():
    found = repetition_of(matches=stretches(distinct=2000))
    assert (found.least_repeats, found.repeatability.value) == (5, 0.9)
    assert "hide after how long" in found.period.reason
    assert found.repeats(plain_snapshot(np.zeros(64)), share=0.5) == 3
    assert repetition_of().least_repeats == 1
    # The variance of a mean grows by twice each correlation, as far as the record overlaps.
    found = repetition_of((2000, 0.4), (9000, 0.3))
    assert found.least_repeats == pytest.approx(1 + 2 * 0.4**2 * 0.75)
    assert "only in part" in found.period.reason


def test_near_repeats_count_only_as_far_as_the_sweeps_fill_the_time():
    runs = Runs(np.array([500.0, 3500, 14_500]), np.array([1000.0, 5000, 2000]), True)
    snapshot = replace(plain_snapshot(np.zeros(8000)), runs=runs)
    with patch.object(Correlogram, "of", return_value=correlogram_with((4000, 0.4))):
        found = find_repetition(snapshot, 1.0, None)
    assert found.least_repeats == pytest.approx(1 + 2 * 0.4**2 * 0.75 / 2)


def test_with_gaps_a_repeat_beyond_twice_the_search_cannot_be_ruled_out():
    assert repetition_of(runs=2, count=200_000).least_repeats == 5
    assert repetition_of(runs=1, count=200_000).least_repeats == 1


def test_runs_that_are_no_longer_listed_repeat_like_the_listed_ones():
    repetition = Repetition(missing(""), missing(""), shortest=1000)
    assert repetition.repeats(plain_snapshot(np.zeros(2000), count=6000)) == pytest.approx(6)
    assert repetition.repeats(plain_snapshot(np.zeros(100))) == 1
    assert not (repetition.is_measured or repetition.contradicts_given)


@pytest.mark.parametrize(("count", "least", "repeats"), [(500, 1, 1.25), (500, 2, 2), (3000, 1, 4)])
def test_untimed_sweeps_overlap_little_within_the_first_revolution(count, least, repeats):
    repetition = Repetition(missing(""), missing(""), shortest=1000, least_repeats=least, blades=3)
    snapshot = plain_snapshot(np.zeros(count))
    snapshot = replace(snapshot, runs=replace(snapshot.runs, is_timed=False))
    assert repetition.repeats(snapshot) == pytest.approx(3 * repeats)


@pytest.mark.parametrize(
    ("count", "value", "found", "tried"),
    [
        (64, 9j, None, [(1, 240, 0)]),
        (2**19, 9.0, None, [(1, 480, 3), (4, 240, 3)]),
        (2**19, 9j, stretches(), [(1, 240, 0)]),
    ],
)
def test_templates_of_24_widths_or_48_for_power_go_to_a_second_stage_if_it_reaches_further(
    count, value, found, tried
):
    snapshot = plain_snapshot(np.full(count, value), [stage_of(white(1), s) for s in (1, 4, 16)])

    def correlogram(trace, *_):
        return correlogram_with(stride=trace.stride, width=10 * math.sqrt(trace.stride))

    with (
        patch.object(Correlogram, "of", correlogram),
        patch.object(Matches, "find", return_value=found) as find,
    ):
        find_repetition(snapshot, 1.0, None)
    calls = [call.args for call in find.call_args_list]
    assert [(trace.stride, size, values[0]) for trace, values, size, _ in calls] == tried


@pytest.mark.parametrize("clock_error", [2e-3, 2e-2])
@SEEDS
def test_the_round_of_a_list_of_carriers_is_not_taken_for_the_period(clock_error, seed):
    chamber, rng = Chamber(period=4, bandwidth=150, seed=seed), np.random.default_rng(seed)
    estimator, time = StirEstimator(2e-4), 0.0
    for _ in range(6):
        estimator.update(chamber.field(time, 2e-4, 10_000))
        assert estimator.result().revolution_period.value in (None, pytest.approx(4, rel=0.01))
        pause = rng.normal(19.2, 0.6)
        estimator.gap(pause + rng.normal(0, clock_error))
        time += 2 + pause
