"""A watch meets looks whose figures are given, and names what changed between them."""

import math
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis._changes.looks import Look, Looker
from stirscope.analysis._changes.pattern import Match, Pattern
from stirscope.analysis._changes.plan import WatchPlan
from stirscope.analysis._changes.steps import step_at
from stirscope.analysis._changes.watches import StillWatch, StirringWatch
from tests.support.fields import bell, noise, revolution
from tests.support.spectra import switches_at

DB = math.log(10) / 10
PLAN = WatchPlan(0.05, 0.0, 1200, math.inf, 1e6, 800)
LENGTH, AVERAGED = 800, 5


def show(watch, count=1, power=0.0, speed=0.0, depth=0.0, noise=0.0, mismatch=None, **plain):
    """Show looks until one gives a detection. Changes are natural logarithms.

    With a `mismatch` the pattern holds the look, and `plain` replaces fields of the look.
    """
    level, variance = 3 * math.exp(power), 0.6 * math.exp(power + depth)
    figures = {"power": level, "noise": 1e-8 * math.exp(noise), "variance": variance}
    figures |= {"motion": 0.01 * variance * math.exp(2 * speed)} | plain
    match = None if mismatch is None else Match(power, speed, mismatch)

    def feed(looker, samples):
        looker.position += LENGTH
        return [Look(looker.position - LENGTH, looker.position, np.full(160, 3.0), **figures)]

    with patch.object(Looker, "feed", feed), patch.object(Pattern, "find", lambda *_: match):
        return next(filter(None, (watch.feed(None) for _ in range(count))), None)


def steady(repeats=True, caution=1.0, plan=PLAN, scatter=(), **usual):
    """Return a watch that has seen 20 looks. Figures in `scatter` alternate by so much."""
    watch = StirringWatch(plan, 0, caution, 0.0)
    for number in range(20):
        wobble = {name: size * (-1) ** number for name, size in dict(scatter).items()}
        mismatch = 0.01 if repeats and number > 1 else None
        assert show(watch, **{"mismatch": mismatch} | usual | wobble) is None
    return watch


def told(detection):
    return detection and (detection.cause, pytest.approx(detection.size, rel=0.05))


def looks_of(detection):
    return [place / LENGTH for place in detection[2:5]]


@pytest.mark.parametrize(
    ("cause", "name", "least", "looks"),
    [("level", "power", -0.5 * DB, 3), ("speed", "speed", 0.015, 3), ("noise", "noise", 2 * DB, 6)],
)
def test_against_the_pattern_the_smallest_steps_of_the_manual_are_told(cause, name, least, looks):
    assert show(steady(), 8, mismatch=0.01, **{name: 0.97 * least}) is None
    detection = show(steady(), 8, mismatch=0.01, **{name: 1.03 * least})
    assert told(detection) == (cause, 1.03 * least)
    assert looks_of(detection) == [20, 21, 20 + looks]


@pytest.mark.parametrize(
    ("cause", "name", "least"),
    [("level", "power", 0.7 * DB), ("speed", "speed", -0.06), ("stirring", "depth", -0.3)],
)
@pytest.mark.parametrize("caution", [1, 2])
def test_without_a_pattern_larger_steps_are_told_and_caution_widens_them(
    cause, name, least, caution
):
    assert show(steady(False, caution), 7, **{name: 0.95 * caution * least}) is None
    size = 1.05 * caution * least
    detection = show(steady(False, caution), 7, **{name: size})
    assert told(detection) == (cause, -math.expm1(size) if cause == "stirring" else size)
    assert looks_of(detection) == [20, 21, 26]


@pytest.mark.parametrize(
    "step", [{"power": 0.6 * DB}, {"speed": 0.02}, {"noise": 2.2 * DB}, {"mismatch": 0.055}]
)
def test_caution_does_not_widen_what_the_pattern_and_the_noise_show(step):
    assert show(steady(caution=9), 6, **{"mismatch": 0.01} | step)


@pytest.mark.parametrize(("speed", "cause"), [(0.028, "level"), (-0.032, "speed")])
def test_of_two_steps_the_one_that_is_more_times_its_least_is_named(speed, cause):
    assert show(steady(), 3, power=DB, speed=speed, mismatch=0.01).cause == cause


def test_a_jittery_drive_hides_a_step_of_speed_until_it_lasts():
    def noticed(speed):
        detection = show(steady(scatter={"speed": 0.008}), 14, speed=speed, mismatch=0.01)
        return detection and looks_of(detection)[2] - 20

    assert [noticed(0.021), noticed(0.023)] == [None, 12]


@pytest.mark.parametrize(("missed", "begun"), [(1, 20), (3, 20), (4, 22)])
def test_a_change_begins_with_up_to_three_looks_that_lay_across_it(missed, begun):
    watch = steady(scatter={"depth": 1.0})
    show(watch, missed)
    assert looks_of(show(watch, 5, speed=0.03, mismatch=0.01))[0] == begun


def test_after_a_step_of_the_level_the_watch_goes_on_from_the_new_level():
    watch, new = steady(), {"power": -1.0, "noise": -0.9, "mismatch": 0.04}
    show(watch, power=-0.5, noise=5)
    assert told(detection := show(watch, 3, **new)) == ("level", -1)
    assert detection.watch_goes_on
    assert show(watch, 8, **new) is None
    assert not watch.is_suspicious()
    assert told(detection := show(watch, 3, **new | {"speed": 0.03})) == ("speed", 0.03)
    assert not detection.watch_goes_on


@pytest.mark.parametrize(("power", "worse"), [(0.3, 0.7), (-0.3, 1.0)])
def test_a_new_level_that_fits_twice_as_badly_as_noise_explains_is_new_stirring(power, worse):
    def cause(factor):
        return show(steady(), 3, power=power, mismatch=0.02 * math.exp(factor * worse) - 0.01)

    assert cause(0.95).cause == "level"
    assert told(cause(1.05)) == ("stirring", 0.02 * math.expm1(1.05 * worse))
    assert show(steady(), 3, speed=0.03, mismatch=0.15).cause == "speed"


@pytest.mark.parametrize(
    ("usual", "mismatch", "is_told"),
    [(0.01, 0.048, False), (0.01, 0.052, True), (0.05, 0.108, False), (0.05, 0.114, True)],
)
def test_a_pattern_that_fits_twice_as_badly_and_4_percent_worse_is_new_stirring(
    usual, mismatch, is_told
):
    detection = show(steady(mismatch=usual), 7, mismatch=mismatch)
    assert told(detection) == (("stirring", mismatch - usual) if is_told else None)
    assert not is_told or looks_of(detection) == [20, 21, 26]


def lost(**step):
    return show(steady(), 20, **step)


def test_a_pattern_that_is_lost_is_new_stirring_from_its_last_match_on():
    assert told(lost()) == ("stirring", 1)
    assert looks_of(lost())[:2] == [20, 21]


def test_a_lost_pattern_is_blamed_on_a_gross_step_of_level_speed_or_noise():
    assert switches_at(6 * DB, lambda size: told(lost(power=size)) == ("level", size))
    assert switches_at(math.log(1.8), lambda size: told(lost(speed=size)) == ("speed", size))
    assert switches_at(4 * DB, lambda size: told(lost(noise=size, power=-DB)) == ("noise", size))
    assert switches_at(7 * DB, lambda size: lost(noise=size, power=3 * DB).cause == "noise")
    assert told(lost(power=DB)) == ("stirring", 1)


def test_near_the_noise_a_fall_of_2_db_explains_a_lost_pattern():
    def cause(fall=3 * DB, share=0.11):
        noise = math.log(share * AVERAGED * 0.006 * math.exp(-fall) / 1e-8)
        return show(steady(noise=noise), 20, power=-fall, noise=noise).cause

    assert switches_at(2 * DB, lambda fall: cause(fall) == "level")
    assert switches_at(0.1, lambda share: cause(share=share) == "level")


def test_a_step_of_the_noise_within_its_scatter_does_not_explain_a_lost_pattern():
    assert show(steady(scatter={"noise": 1.0}), 20, noise=1.0).cause == "stirring"


def test_while_the_pattern_is_found_the_plain_statistics_do_not_speak():
    assert show(steady(), 10, depth=1.0, mismatch=0.01) is None
    watch = steady()
    show(watch, 6, depth=1.0, mismatch=0.01)
    detection = show(watch, 9, depth=1.0)
    assert (told(detection), looks_of(detection)) == (("stirring", 1), [20, 21, 30])


def plain(scatter=(), **step):
    return show(steady(False, scatter=scatter), 6, **step)


def test_without_a_pattern_the_more_certain_of_two_steps_is_named():
    assert plain(power=0.3, speed=0.2).cause == "level"
    assert plain(power=0.2, speed=0.3).cause == "speed"
    assert plain(depth=0.5, speed=0.4).cause == "stirring"
    assert plain(depth=0.4, speed=0.5).cause == "speed"
    assert plain(depth=0.25, speed=0.1, power=0.14).cause == "speed"
    assert told(plain(noise=-1.0)) == ("noise", -1)


@pytest.mark.parametrize(("scatter", "cause"), [(0.06, "stirring"), (0.3, "level")])
def test_a_step_that_is_half_certain_may_name_the_cause(scatter, cause):
    assert plain({"depth": scatter}, power=0.3, depth=0.35).cause == cause


def test_a_step_of_level_with_a_new_depth_is_stirring_unless_it_is_far_larger():
    assert switches_at(6 * DB, lambda size: plain(power=size, depth=0.5).cause == "level")
    assert plain({"power": 3.0}, power=2.0, depth=0.5).cause == "stirring"


def test_a_signal_that_sinks_into_the_noise_is_a_step_of_level():
    def cause(share):
        noise = math.log(share * 3 * math.exp(-1) / 1e-8)
        usual = {"noise": noise, "motion": 9.0, "depth": 2.0}
        return show(steady(False, **usual), 6, **usual | {"power": -1.0, "depth": 3.0}).cause

    assert switches_at(1 / 4, lambda share: cause(share) == "level")


def test_more_noise_comes_with_more_speed_unless_it_is_eight_times_as_much():
    assert switches_at(0.8, lambda noise: plain(speed=0.1, noise=noise).cause == "noise")


@pytest.mark.parametrize(("share", "left"), [(0.4, 0.6), (0.9, 0.25)])
def test_the_noise_is_taken_out_of_the_motion_down_to_a_quarter(share, left):
    usual = {"noise": math.log(AVERAGED * 0.1 / 1e-8), "variance": 600.0}
    watch = steady(False, motion=1.1, **usual)
    detection = show(watch, 6, motion=0.1 / share, **usual)
    assert told(detection) == ("speed", math.log(0.1 / share * left) / 2)


def test_the_speed_of_a_field_that_never_repeats_is_measured_roughly():
    field = [revolution(40_000, bell(rate), seed) for seed, rate in enumerate([0.1, 0.2])]
    watch = StirringWatch(WatchPlan(0.1, 0.0, None, math.inf, 0, 3000), 0, 1.0, 0.0)
    detection = watch.feed(np.concatenate(field) + noise(80_000, 1e-5, 0))
    assert (detection.cause, detection.size) == ("speed", pytest.approx(math.log(2), rel=0.2))


def stands(count=3, **figures):
    return show(steady(), count, mismatch=0.01, **figures)


def test_three_looks_below_a_tenth_of_the_speed_are_a_stop():
    assert switches_at(0.01 * 3 * PLAN.motion, lambda motion: not stands(motion=motion))
    assert switches_at(0.01 * 3 * PLAN.depth, lambda x: not stands(variance=x, motion=1.0))
    detection = stands(motion=1e-9)
    assert (*detection[:2], *looks_of(detection)) == ("stopped", -math.inf, 20, 21, 23)


def test_a_look_that_moves_starts_the_count_of_still_ones_again():
    watch = steady()
    show(watch, 2, motion=1e-9, mismatch=0.01)
    assert watch.is_suspicious()
    show(watch, mismatch=0.01)
    assert show(watch, 2, motion=1e-9, mismatch=0.01) is None


def test_a_stop_shows_through_twice_its_noise_while_that_is_under_a_fifth_of_the_usual_motion():
    def is_stop(noise, spread=1.0, name="motion"):
        figures = {"motion": 9.0, "variance": 9.0, name: spread * noise}
        return bool(stands(noise=math.log(noise * AVERAGED / 1e-8), **figures))

    usual = 3 * PLAN.motion
    assert switches_at(0.2 * usual, lambda noise: not is_stop(noise))
    assert switches_at(2.1, lambda spread: not is_stop(0.1 * usual, spread))
    assert not is_stop(3 / 4 / AVERAGED * 1.1, 0.1, "variance")


def test_a_watch_is_suspicious_of_a_missing_look_and_of_a_step_that_is_half_certain():
    for step, is_suspicious in ({}, False), ({"mismatch": None}, True), ({"power": 0.2}, True):
        watch = steady()
        show(watch, **{"mismatch": 0.01} | step)
        assert watch.is_suspicious() == is_suspicious

    def is_suspect(size):
        watch = steady(False, scatter={"noise": 0.2})
        show(watch, noise=size)
        return watch.is_suspicious()

    series = np.append(np.resize([0.2, -0.2], 20), 1)
    assert switches_at(0.5 / step_at(series, 20).certainty, is_suspect)


def has_peak(watch, amplitude):
    with patch.object(Looker, "latest_peak", lambda _: amplitude):
        return watch.is_suspicious()


def test_a_peak_of_30_percent_more_than_in_16_looks_is_suspicious_before_its_look_ends():
    def after(looks):
        watch = StirringWatch(PLAN, 0, 1.0, 0.0)
        show(watch, looks)
        return watch

    assert switches_at(1.3 * 3, lambda amplitude: has_peak(after(16), amplitude))
    assert not has_peak(after(15), 9.0)


@pytest.mark.parametrize(
    ("usual", "is_relearnt"),
    [
        ({"speed": 0.039}, False),
        ({"speed": -0.041}, True),
        ({"mismatch": 0.07}, False),
        ({"mismatch": 0.075}, True),
    ],
)
def test_a_pattern_that_has_drifted_is_learnt_again_after_128_looks(usual, is_relearnt):
    watch, usual = StirringWatch(PLAN, 0, 1.0, 0.0), {"mismatch": 0.01} | usual
    assert show(watch, 127, **usual) is None
    old = watch.pattern
    assert show(watch, **usual) is None
    assert (watch.pattern is not old, watch.repeats) == (is_relearnt, True)
    assert told(show(watch, 3, **usual | {"power": DB})) == ("level", DB)


def spans(plan, thinning=0.0, count=40_000):
    """Return the first sample of each look at a steady stream."""
    firsts, feed = [], Looker.feed

    def noting(looker, samples):
        for look in feed(looker, samples):
            firsts.append(look.first - 500)
            yield look

    power = 2 + np.cos(2 * plan.bandwidth * np.arange(count))
    with patch.object(Looker, "feed", noting):
        assert StirringWatch(plan, 500, 1.0, thinning).feed(power) is None
    return firsts


def test_looks_that_are_far_apart_come_in_fours():
    plan = replace(PLAN, bandwidth=0.5, least_spacing=9000)
    assert spans(plan, count=41_000) == [0, 4096, 8192, 12_288, 4 * 9000]
    assert spans(replace(plan, least_spacing=8000), count=21_000)[4] == 4 * 4096


def test_thinned_looks_lie_a_share_of_the_length_so_far_apart():
    assert spans(PLAN, thinning=0.75, count=11_000)[3:] == [2400, 4 * 0.75 * 3200]


STILL = {"variance": 1e-6, "power": 0.0}


def still(has_stopped=True, looks=2, **usual):
    watch = StillWatch(640, 0, has_stopped=has_stopped)
    assert show(watch, looks, **STILL | usual) is None
    return watch


@pytest.mark.parametrize(("has_stopped", "fewest"), [(True, 2), (False, 8)])
def test_a_still_field_that_moves_for_three_looks_has_restarted(has_stopped, fewest):
    assert show(still(has_stopped, fewest - 1), 3) is None
    watch = still(has_stopped, fewest)
    assert not watch.is_suspicious()
    assert show(watch, 2) is None
    assert watch.is_suspicious()
    assert show(watch, **STILL) is None
    detection, first = show(watch, 3), fewest + 3
    assert detection[:2] == ("restarted", math.inf)
    assert looks_of(detection) == [first + 0.5, first + 1, first + 3]


def test_a_field_moves_if_it_varies_ten_times_as_much_and_by_a_thousandth_beyond_its_noise():
    assert switches_at(0.1, lambda variance: show(still(variance=0.01), 3, variance=variance))
    noise = math.log(0.01 * 10 / 1e-8)
    assert switches_at(0.023, lambda variance: show(still(), 3, variance=variance, noise=noise))


def test_the_last_32_still_looks_are_the_measure():
    watch = still(looks=40, variance=0.1)
    show(watch, 17, **STILL)
    assert show(watch, 3, variance=0.01)


def test_a_signal_that_rises_out_of_the_noise_is_a_step_of_level():
    watch = still(noise=math.log(1 / 1e-8))
    show(watch, power=1.0)
    show(watch, power=math.log(10))
    assert told(show(watch, power=math.log(30))) == ("level", math.log(20))


def test_a_still_watch_is_suspicious_of_twice_the_highest_power():
    assert switches_at(3 * math.sqrt(2), lambda amplitude: has_peak(still(), amplitude))
    assert not has_peak(StillWatch(640, 0, has_stopped=True), 9.0)


def test_a_gap_reaches_the_looks():
    watch = StirringWatch(PLAN, 0, 1.0, 0.0)
    watch.feed(noise(400, 1.0, 0))
    watch.gap()
    watch.feed(noise(400, 1.0, 1))
    assert np.isnan(watch.pattern.amplitude[1:]).sum() == 1
    assert watch.position == 800
