"""States whose figures are given, compared as docs/monitoring.md says."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from stirscope.analysis import Estimate, Result
from stirscope.analysis._changes.pattern import Pattern
from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.baseline import State, compare, same_pattern, why_incomplete
from stirscope.analysis.result import Diagnostic

GOOD = {
    "level_db": -20,
    "snr_db": 40,
    "kappa": 0.2,
    "k_factor": 0.5,
    "repeatability": 0.9,
    "stir_bandwidth": 200,
    "independent_samples": 50,
    "revolution_period": 10,
    "corner_frequency": 7,
}
NONE = missing("Too short.")


def state(revolutions=5, **changes):
    """Return the good state. A number is added to its figure, and an estimate replaces it."""
    figures = {
        key: change if isinstance(change, Estimate) else interval(value + change)
        for key, value in GOOD.items()
        for change in [changes.pop(key, 0)]
    }
    return replace(State(1e9, None, "field", "s", 1e-3, "dB", figures, revolutions), **changes)


@pytest.mark.parametrize(
    ("key", "size", "words"),
    [
        ("level_db", 0.5, "the level is up by 0.5 dB"),
        ("snr_db", -3, "the SNR is down by 3.0 dB"),
        ("kappa", 0.1, "κ is up by 0.10"),
        ("k_factor", 0.1, "K is up by 0.10"),
        ("repeatability", -0.05, "the repeatability is down by 0.05"),
        ("stir_bandwidth", 10, "the stir bandwidth is up by 5.0 %"),
        ("independent_samples", -5, "samples is down by 10.0 %"),
        ("revolution_period", 0.2, "the period is up by 2.0 %"),
    ],
)
def test_a_difference_counts_from_the_size_in_the_manual(key, size, words):
    small, large = (
        compare(state(**{key: share * size}), state(), True) for share in (0.998, 1.002)
    )
    assert (small.cause, small.message) == (None, "The figures are as in the baseline.")
    assert large.cause and f"{words}. " in large.message
    assert getattr(large, key).value == approx(1.002 * size)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("streams", [1, 100])
def test_a_difference_counts_from_three_deviations_and_from_more_among_many_streams(sign, streams):
    # The Gaussian density is `streams` times as small there as at three deviations.
    limit = math.sqrt(-2 * math.log(math.exp(-4.5) / streams))
    for share in 0.99, 1.01:
        value = -20 + sign * share * limit
        now = state(level_db=interval(value, value - sign * 1.96, value + sign * 99))
        assert bool(compare(now, state(), None, streams=streams).cause) == (share > 1)


@pytest.mark.parametrize(
    ("changes", "same", "cause", "words"),
    [
        ({"revolution_period": 0.3, "level_db": 3}, True, "speed", "more slowly"),
        ({"revolution_period": -1}, True, "speed", "faster"),
        ({"level_db": -0.6}, True, "level", "pattern is the same"),
        ({"level_db": -0.6}, False, "stirring", "open door"),
        ({"level_db": -3, "k_factor": 0.2}, True, "stirring", "open door"),
        ({"level_db": 0.6}, False, "stirring", "may have moved"),
        ({"level_db": 3, "k_factor": 0.2}, True, "stirring", "face each other"),
        ({"k_factor": 0.2}, False, "stirring", "face each other"),
        ({"level_db": -3, "k_factor": -0.2}, True, "stirring", "may have moved"),
        ({"level_db": -3}, None, "level", "chamber's load"),
        ({"repeatability": -0.2}, None, "stirring", "loose"),
        ({"repeatability": -0.2, "snr_db": -9}, True, "noise", "IF bandwidth"),
        ({"stir_bandwidth": 50}, None, "speed", "probably"),
        ({"stir_bandwidth": 50}, False, "stirring", "may have moved"),
        ({"stir_bandwidth": 50, "independent_samples": 9}, True, "stirring", "may have moved"),
        ({"kappa": 1}, True, "stirring", "may have moved"),
        ({"snr_db": -9, "level_db": NONE}, True, "level", "Either the level"),
        ({"snr_db": 9}, True, None, "no fault"),
        ({"repeatability": 0.08}, True, None, "no fault"),
        ({"is_stirred": False}, None, "stopped", "no stirring shows"),
        ({}, False, None, "as in the baseline. The field's pattern is new"),
        ({"level_db": NONE}, None, None, "as in the baseline"),
        ({"stir_bandwidth": NONE}, None, None, "as in the baseline"),
        ({"level_db": NONE, "stir_bandwidth": NONE}, None, None, "no figures"),
        ({"revolutions": 0.5}, None, None, "No difference shows. No whole revolution"),
        ({"level_unit": "dBm", "level_db": 30}, None, None, "in dBm, and the baseline's in dB."),
    ],
)
def test_the_signs_name_the_cause(changes, same, cause, words):
    found = compare(state(**changes), state(saved="then"), same)
    assert (found.cause, found.same_pattern, found.saved) == (cause, same, "then")
    assert words in found.message


def test_a_check_is_incomplete_without_a_whole_revolution_where_the_baseline_had_one():
    assert why_incomplete(state(0.98), state(0.99))
    assert not why_incomplete(state(0.99), state())
    assert not why_incomplete(state(0.5), state(0.98))
    assert "only large differences" in compare(state(), state(0.98), None).message
    assert not why_incomplete(state(0, is_stirred=False), state())


def test_a_figure_that_cannot_be_compared_says_why():
    assert compare(state(kappa=NONE), state(), None).kappa.reason == "Too short."
    for old in NONE, Estimate(1, None, 2), Estimate(1, 0, None), Estimate(None, 0, 2):
        assert "baseline has no value" in compare(state(), state(kappa=old), None).kappa.reason
    assert compare(state(), state(figures={}), None).kappa.value is None
    unlike = compare(state(step=1.06e-3, level_unit="dBm"), state(), None)
    assert "sample rate" in unlike.snr_db.reason and "dBm" in unlike.level_db.reason
    assert unlike.kappa.value == compare(state(step=1.04e-3), state(), None).snr_db.value == 0


@pytest.mark.parametrize(
    ("key", "same", "revolutions", "share"),
    [
        ("kappa", None, 5, 1),
        ("kappa", False, 5, 1),
        ("kappa", True, 0.9, 1),
        ("kappa", True, 1, 1 / 2),
        ("kappa", True, 5, 1 / 10),
        ("repeatability", True, 5, 1),
    ],
)
def test_errors_add_in_squares_and_the_same_pattern_leaves_half_a_revolutions_worth(
    key, same, revolutions, share
):
    now = state(revolutions, **{key: interval(30, 27, 35)})
    then = state(revolutions, **{key: interval(20, 8, 24)})
    found = getattr(compare(now, then, same), key)
    assert found.limits() == approx((10, 10 - 5 * share, 10 + 13 * share))


@pytest.mark.parametrize(("scatter", "reach"), [(1, 1.96), (0.01, 0.2)])
@pytest.mark.parametrize("limits", [(26, 39), (21, 34)])
def test_the_same_pattern_is_judged_by_the_scatter_unless_that_is_implausibly_small(
    scatter, reach, limits
):
    found = compare(state(kappa=Estimate(30, *limits, scatter=scatter)), state(), True).kappa
    assert (found.value - found.low, found.high - found.value) == approx((reach, reach))


def test_a_state_takes_its_figures_and_revolutions_from_a_result():
    result = Result(
        "field", "s", 0.01, 9000, 600, 0, revolution_period=interval(2), kappa=interval(3)
    )
    found = State.of(result, 1e9, "S21", Pattern(np.arange(50.0), 20))
    assert (found.revolutions, found.is_stirred, found.figures["kappa"].value) == (3, True, 3)
    assert (found.template, found.pattern) == (20, (tuple(range(50)),))
    idle = Result("field", "s", 0.01, 9, 9, 0, warnings=[Diagnostic("not_stirred", "")])
    found = State.of(idle, None, None, None)
    assert (found.revolutions, found.is_stirred, found.template, found.pattern) == (0, False, 0, ())


def test_a_baseline_keeps_six_rounded_landmarks_from_all_over_the_pattern():
    whole = state(template=100, pattern=(tuple(np.arange(1080) + 1e-5),))
    kept = whole.to_keep("today")
    assert [mark[1] for mark in kept.pattern] == [1, 181, 361, 541, 721, 901]
    assert ({len(mark) for mark in kept.pattern}, kept.saved) == ({180}, "today")
    for length, marks in (120, 1), (224, 1), (225, 2):
        assert len(replace(whole, pattern=((1.0,) * length,)).to_keep("").pattern) == marks


def course(start, length, speed=1.0, seed=0):
    """Return the amplitude of a field of many tones, from one angle on."""
    omega, phase = np.random.default_rng(seed).uniform(-1, 1, (2, 60, 1))
    angles = start + speed * np.arange(length)
    return tuple(abs(np.exp(1j * (0.4 * omega * angles + math.pi * phase)).sum(axis=0)))


def is_found(*landmarks, revolutions=1, **changes):
    now = state(template=100, pattern=(course(0, 500), course(600, 500)), **changes)
    return same_pattern(now, state(revolutions, pattern=landmarks))


def test_a_pattern_is_the_same_if_two_landmarks_are_found_at_one_speed():
    first, foreign = course(100, 180, 1.2), course(0, 180, seed=1)
    assert is_found(first, foreign, course(700, 180, 1.2 * 1.04)) is True
    assert is_found(first, course(700, 180, 1.2 * 1.07)) is None
    assert is_found(first, foreign) is None
    assert is_found(first, first, is_stirred=False) is None


def test_a_pattern_is_new_only_if_no_landmark_is_found_in_whole_revolutions():
    foreign = course(0, 180, seed=1)
    assert is_found(foreign) is False
    assert is_found(foreign, revolutions=0.9) is None
    assert is_found() is None
    assert same_pattern(state(), state(pattern=(foreign,))) is None
