import math

import numpy as np
import pytest

from stirscope.analysis._changes.pattern import ANY_SPEED, SAME_SPEED, Pattern
from stirscope.simulators import Chamber
from tests.support.changes import SET_UPS, Rig, drawn_rig, step_trial

PERIOD = 2


def rig_of(seed=1, input="field", **settings):
    settings = {"shape": "paddle", "period": PERIOD, "bandwidth": 75, "snr_db": 30} | settings
    return Rig(Chamber(seed=seed, **settings), rate=2000, input=input)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("cause", ["level", "speed"])
@pytest.mark.parametrize("set_up", list(SET_UPS)[:4])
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


def wave(places):
    rng = np.random.default_rng(0)
    rates, phases = rng.uniform(0.05, 0.5, 40), rng.uniform(0, math.tau, 40)
    return 20 + np.cos(np.outer(places, rates) + phases).sum(axis=1)


@pytest.mark.parametrize(("gain", "speed"), [(1, 1), (0.5, 1.2), (3, 0.8)])
def test_a_stretch_is_found_with_its_level_and_speed(gain, speed):
    pattern = Pattern(wave(np.arange(1000)), 100)
    match = pattern.find(gain * wave(300.4 + speed * np.arange(200)), ANY_SPEED)
    assert math.exp(match.power) == pytest.approx(gain**2, rel=0.005)
    assert math.exp(match.speed) == pytest.approx(speed, rel=0.002)
    assert match.mismatch < 0.001


def test_a_stretch_from_elsewhere_is_not_found():
    pattern = Pattern(wave(np.arange(1000)), 100)
    assert pattern.find(wave(5000 + np.arange(200)), SAME_SPEED) is None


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
