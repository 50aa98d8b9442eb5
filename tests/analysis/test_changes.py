import math
from dataclasses import replace
from unittest.mock import call, patch

import numpy as np
import pytest

from stirscope.analysis._changes.watches import StillWatch, StirringWatch, Watch
from stirscope.analysis.changes import ChangeDetector, Detection, changed_warning, describe
from stirscope.analysis.result import Diagnostic, Estimate
from stirscope.simulators import Chamber
from tests.support.changes import SET_UPS, Rig, drawn_rig, step_trial
from tests.support.fields import noise
from tests.support.spectra import result_of, within

PERIOD = 2


def rig_of(seed=1, input="field", **settings):
    settings = {"shape": "paddle", "period": PERIOD, "bandwidth": 75, "snr_db": 30} | settings
    return Rig(Chamber(seed=seed, **settings), rate=2000, input=input)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("cause", ["level", "speed"])
@pytest.mark.parametrize("set_up", list(SET_UPS)[:4])
@pytest.mark.slow
def test_a_small_step_is_told_soon_and_the_figures_recover(set_up, cause):
    trial = step_trial(set_up, cause, seed=list(SET_UPS).index(set_up))
    assert (trial.causes, trial.is_right, trial.blamed) == ([cause], True, set())
    assert trial.delay <= 2


@pytest.mark.parametrize(
    ("cause", "size", "told", "within"),
    [
        ("level", -10, -10, 0.5),
        ("level", 2, 2, 0.2),
        ("speed", 1.1, 10, 1),
        ("speed", 0.7, -30, 1),
        ("noise", 8, 8, 1),
        ("stopped", None, -100, 0),
        ("stirring", None, 100, 0),
    ],
)
def test_a_change_is_told_once_with_its_size_and_moment(cause, size, told, within):
    rig, results = rig_of().turn(6.3), []
    moment = rig.time
    [change] = rig.change(cause, size).turn(3, results).changes
    assert (change.cause, change.size) == (cause, pytest.approx(told, abs=within))
    assert change.at == pytest.approx(moment, abs=PERIOD / 3)
    assert moment < change.noticed < moment + 2 * PERIOD
    assert results[-1].last_change == change
    assert results[-1].samples == round(rig.measured * rig.rate)
    assert results[-1].averaged_samples <= 3 * PERIOD * rig.rate
    allowed = {"changing", "too_short"} | ({"not_stirred"} if cause == "stopped" else set())
    assert set().union(*map(codes, results)) <= allowed


@pytest.mark.parametrize("input", ["field", "power"])
def test_a_stirrer_that_stops_and_starts_again(input):
    rig = rig_of(2, input).turn(4).change("stopped").turn(3)
    assert "not_stirred" in codes(rig.analysis.result())
    result = rig.change("restarted").turn(4).analysis.result()
    assert [change.cause for change in rig.changes] == ["stopped", "restarted"]
    assert result.revolution_period.value == pytest.approx(PERIOD, rel=0.005)
    assert not result.warnings


def test_a_source_that_is_switched_off_is_no_stopped_stirrer():
    rig = rig_of(3).turn(5).change("level", -60).turn(3)
    [change] = rig.changes
    assert (change.cause, change.size) == ("level", pytest.approx(-30, abs=2))


def test_antennas_that_are_turned_to_face_each_other():
    rig = rig_of(4).turn(6).change("stirring", 2).turn(4)
    assert [change.cause for change in rig.changes] == ["stirring"]
    truth = rig.chamber.truth(realised=True).k_factor
    assert rig.analysis.result().k_factor.value == pytest.approx(truth, rel=0.05)


def test_a_field_that_never_repeats_shows_a_large_step():
    rig = rig_of(5, second_period=PERIOD * math.sqrt(2)).turn(12)
    assert not rig.changes
    [change] = rig.change("level", -6).turn(3).changes
    assert (change.cause, change.size) == ("level", pytest.approx(-6, abs=1.5))


@pytest.mark.parametrize(("set_up", "jitter"), [("field", 0.01), ("power", 0), ("sweeps", 0.01)])
def test_a_steady_chamber_gives_no_change(set_up, jitter):
    assert drawn_rig(set_up, 7, speed_jitter=jitter).turn(40).changes == []


def test_a_stirrer_that_takes_seconds_for_a_fade_has_not_restarted():
    for start in range(0, 640, 40):
        rig = Rig(Chamber(period=640, bandwidth=0.2, k_factor=0.2), 1024, sweep=60, time=start)
        assert rig.run(60).changes == []


def test_slow_drift_is_no_change():
    assert rig_of(6, level_drift=0.02).turn(40).changes == []


def test_changes_do_not_depend_on_the_length_of_blocks():
    def changes(block):
        rig = rig_of(8, snr_db=200)
        rig.sweep = block
        return rig.turn(6).change("speed", 1.05).turn(2).changes

    [short], [long] = changes(0.013), changes(4)
    assert (short.cause, short.at, short.noticed) == (long.cause, long.at, long.noticed)
    assert short.size == pytest.approx(long.size, rel=1e-4)


def test_a_level_that_dips_and_returns_is_told_twice():
    rig = rig_of(9).turn(6).change("level", -3).turn(1).change("level", 3).turn(2)
    assert [change.cause for change in rig.changes] == ["level", "level"]
    assert [change.size for change in rig.changes] == pytest.approx([-3, 3], abs=0.2)


@pytest.mark.parametrize("input", ["field", "power"])
def test_a_stop_in_a_fade_is_no_fall_of_the_level(input):
    rig = rig_of(10, input, snr_db=25)
    clean = rig_of(10, snr_db=math.inf).chamber.power(5 * PERIOD, 1 / rig.rate, PERIOD * rig.rate)
    fade = np.abs(10 * np.log10(clean / clean.mean()) + 14).argmin()
    rig.turn(5).run(fade / rig.rate).change("stopped").turn(2).change("restarted").turn(2)
    assert [change.cause for change in rig.changes] == ["stopped", "restarted"]


@pytest.mark.parametrize("pause", [2.22, 2.244, 2.28])
def test_angles_that_sweeps_reach_late_are_no_new_pattern(pause):
    rig = Rig(Chamber(period=4, bandwidth=300), rate=5000, sweep=2, pause=pause, time=3.65)
    assert rig.run(10).changes == []


STIRRED = result_of(lambda2=0.05**2, revolution_period=4000)
STANDING = result_of(warnings=[Diagnostic("not_stirred", "Still.")])


def detection_of(cause, size=0.0, at=0):
    return Detection(cause, size, at, at, at)


def watching(result=STIRRED, step_seconds=None):
    detector = ChangeDetector(step_seconds, 0.0)
    assert detector.learn_scale(result, 100, 900) is None
    return detector


def suspicious(is_suspicious=True, watch=StirringWatch):
    return patch.object(watch, "is_suspicious", lambda _: is_suspicious)


def detected(detector, detection, position=5000):
    """Let the detector's watch find a change, and go on from there."""
    with patch.object(Watch, "feed", lambda *_: detection):
        assert detector.feed(np.ones(1), after_gap=False) == detection
    detector.resume(detection, position)
    return detector


def test_a_watch_starts_at_the_oldest_sample_once_the_record_shows_stirring_or_none():
    states = [watching(result) for result in (result_of(), STANDING, STIRRED)]
    assert [(one.position, one.period, one.pattern is None) for one in states] == [
        (None, None, True),
        (100, None, True),
        (100, 4000, False),
    ]
    states[2].learn_scale(STANDING, 300, 900)
    assert (states[2].position, states[2].period) == (100, 4000)


@pytest.mark.parametrize("after_gap", [True, False])
def test_a_gap_is_passed_on_to_the_watch(after_gap):
    detector = watching()
    for seed in range(2):
        detector.feed(noise(250, 1.0, seed), after_gap=after_gap and seed > 0)
    assert np.isnan(detector.pattern.amplitude[1:]).any() == after_gap


@pytest.mark.parametrize(
    ("period", "repeats", "is_suspicious", "is_replaced"),
    [
        (4100, False, False, False),
        (9000, True, False, True),
        (9000, False, True, True),
        (9000, True, True, False),
    ],
)
def test_an_outdated_watch_is_replaced_unless_it_is_confirming_a_change(
    period, repeats, is_suspicious, is_replaced
):
    detector = watching()
    with suspicious(is_suspicious), patch.object(StirringWatch, "repeats", repeats):
        detector.learn_scale(replace(STIRRED, revolution_period=within(period)), 300, 900)
    assert detector.position == (300 if is_replaced else 100)


@pytest.mark.parametrize("is_suspicious", [True, False])
def test_a_still_watch_gives_way_to_stirring_unless_it_is_confirming_a_restart(is_suspicious):
    detector = watching(STANDING)
    with suspicious(is_suspicious, StillWatch):
        detector.learn_scale(STIRRED, 300, 900)
    assert detector.period == (None if is_suspicious else 4000)


def test_stirring_after_a_stop_is_a_restart_that_is_told_once():
    detector = detected(watching(), detection_of("stopped", -math.inf))
    assert (detector.position, detector.period) == (5000, None)
    restart = detector.learn_scale(STIRRED, 5000, 6000)
    assert restart == detection_of("restarted", math.inf, 6000)
    detector.resume(restart, 6000)
    assert detector.position is detector.learn_scale(STIRRED, 6000, 7000) is None


@pytest.mark.parametrize(("cause", "period"), [("speed", 2000), ("noise", 4000)])
def test_the_next_watch_keeps_the_scale_but_for_a_new_speed(cause, period):
    detector = detected(watching(), detection_of(cause, math.log(2)))
    assert (detector.position, detector.period) == (5000, pytest.approx(period))


@pytest.mark.parametrize(("step", "look", "after_stop"), [(None, 256, 1024), (1e-4, 2500, 5000)])
def test_a_still_look_lasts_a_quarter_second_or_256_samples_and_longer_after_a_stop(
    step, look, after_stop
):
    slow = replace(STIRRED, revolution_period=within(40_000))
    with patch.object(StillWatch, "__init__", return_value=None) as started:
        watching(STANDING, step)
        detected(watching(slow, step), detection_of("stopped"))
    assert started.call_args_list == [
        call(look, 100, has_stopped=False),
        call(after_stop, 5000, has_stopped=True),
    ]


@pytest.mark.parametrize(
    ("looks", "repeats", "cautions"), [(95, False, [2, 4]), (97, False, [1, 1]), (95, True, [1, 1])]
)
def test_changes_in_quick_succession_double_the_caution_until_the_pattern_repeats(
    looks, repeats, cautions
):
    detector, start = watching(), StirringWatch.__init__
    with (
        patch.object(StirringWatch, "__init__", autospec=True, side_effect=start) as started,
        patch.object(StirringWatch, "repeats", repeats),
    ):
        for at in 500 * looks, 1000 * looks:
            detected(detector, detection_of("noise", at=at), at)
    assert [one.args[3] for one in started.call_args_list] == cautions


def test_only_new_warnings_are_blamed_on_a_suspected_change_and_their_reasons_too():
    old, new = Diagnostic("low_snr", "Old."), Diagnostic("non_stationary", "New.")
    reasons = {"kappa": Estimate(None, reason="So: New."), "kappa3": Estimate(None, reason="Old.")}
    before, after = (
        replace(STIRRED, warnings=[old]),
        replace(STIRRED, warnings=[old, new], **reasons),
    )
    detector = watching()
    assert detector.without_false_blame(before) is before
    with suspicious():
        assert detector.without_false_blame(before) is before
        blamed = detector.without_false_blame(after)
    assert [warning.code for warning in blamed.warnings] == ["changing", "low_snr"]
    assert (blamed.kappa.reason, blamed.kappa3.reason) == (blamed.warnings[0].message, "Old.")
    assert blamed.lambda2 == after.lambda2
    assert watching(result_of()).without_false_blame(after) is after


@pytest.mark.parametrize(
    ("cause", "size", "told", "unit", "words"),
    [
        ("level", math.log(10), 10, "dB", "The level rose by 10.0 dB."),
        ("noise", math.log(0.1), -10, "dB", "The noise fell by 10.0 dB."),
        ("speed", math.log(1.25), 25, "%", "speed rose by 25.0 %."),
        ("stopped", -math.inf, -100, "%", "has stopped"),
        ("restarted", math.inf, 100, "%", "turns again"),
        ("stirring", 0.15, 15, "%", "changed by about 15 %"),
    ],
)
def test_a_change_is_put_into_the_units_of_the_manual(cause, size, told, unit, words):
    change = describe(detection_of(cause, size), 3.0, 4.0)
    assert (change.size, change.unit, change.at, change.noticed) == (
        pytest.approx(told),
        unit,
        3,
        4,
    )
    assert words in change.message


@pytest.mark.parametrize(
    ("count", "last"), [(4, "At 3 s: The stirrer has stopped."), (6, "2 more followed.")]
)
def test_the_warning_of_a_saved_record_tells_four_changes_and_counts_the_rest(count, last):
    changes = [describe(detection_of("stopped"), at, at) for at in range(count)]
    assert f"{last} The figures mix" in changed_warning(changes, "s").message


def test_a_watch_that_is_still_of_use_after_its_change_goes_on():
    detector = watching()
    detector.resume(detection_of("level")._replace(watch_goes_on=True), 5000)
    assert detector.position == 100
