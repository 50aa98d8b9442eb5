"""Stretches of a known wave are found in its pattern, with their level and speed."""

import math

import numpy as np
import pytest

from stirscope.analysis._changes.pattern import (
    ANY_SPEED,
    NEARLY_SAME_SPEED,
    SAME_SPEED,
    Pattern,
    unbroken_runs,
)
from tests.support.spectra import switches_at


def wave(places, seed=0, fastest=0.5):
    rng = np.random.default_rng(seed)
    rates, phases = rng.uniform(0.05, fastest, 40), rng.uniform(0, math.tau, 40)
    return 20 + np.cos(np.outer(places, rates) + phases).sum(axis=1)


CELLS = wave(np.arange(1000))


@pytest.mark.parametrize(("gain", "speed"), [(1, 1), (0.5, 1.2), (30, 0.8), (1, 0.46), (1e-3, 2.2)])
def test_a_stretch_is_found_with_its_level_and_speed(gain, speed):
    match = Pattern(CELLS, 100).find(gain * wave(300.4 + speed * np.arange(250)), ANY_SPEED)
    assert math.exp(match.power) == pytest.approx(gain**2, rel=0.005)
    assert math.exp(match.speed) == pytest.approx(speed, rel=0.002)
    assert match.mismatch < (0.001 if speed < 2 else 0.01)


def test_the_very_same_cells_match_to_the_last_digits_on_the_cells_and_between_them():
    for shift in 0, 0.5:
        match = Pattern(CELLS, 101).find(wave(300.5 + shift + np.arange(120)), SAME_SPEED)
        assert match == pytest.approx((0, 0, 0), abs=1e-4)
        assert match.mismatch < 1e-6


def test_any_speed_reaches_a_little_over_a_factor_of_two():
    for speed in 0.38, 2.6:
        assert Pattern(CELLS, 100).find(wave(100 + speed * np.arange(300)), ANY_SPEED) is None


@pytest.mark.parametrize("speed", [-0.07, -0.06, -0.03, -0.02, 0.02, 0.03, 0.06, 0.07])
def test_nearly_the_same_speed_covers_two_to_seven_percent(speed):
    run = wave(300 + math.exp(speed) * np.arange(400))
    assert Pattern(CELLS, 300).find(run, NEARLY_SAME_SPEED).speed == pytest.approx(speed, abs=1e-4)


@pytest.mark.parametrize("speed", [-0.06, 0.04])
def test_a_wrong_first_guess_of_the_speed_is_refined(speed):
    match = Pattern(CELLS, 100).find(wave(300 + math.exp(speed) * np.arange(200)), SAME_SPEED)
    assert match.speed == pytest.approx(speed, abs=2e-4)
    assert match.power == pytest.approx(0, abs=2e-3)


def test_a_stretch_from_elsewhere_or_upside_down_or_flat_is_not_found():
    for run in wave(5000 + np.arange(200)), 40 - CELLS[:200], np.ones(200):
        assert Pattern(CELLS, 100).find(run, SAME_SPEED) is None
    assert Pattern(np.ones(300), 100).find(CELLS, SAME_SPEED) is None


def test_the_mismatch_is_the_share_of_the_slopes_that_is_new_and_at_most_a_fifth():
    def match(share):
        run = math.sqrt(1 - share) * CELLS + math.sqrt(share) * wave(np.arange(1000), seed=1)
        return Pattern(CELLS, 900).find(run, SAME_SPEED)

    assert match(0.1).mismatch == pytest.approx(0.1, rel=0.25)
    assert switches_at(0.2, lambda share: not match(share), margin=1.3)


@pytest.mark.parametrize(("speed", "cells"), [(0, 107), (-0.3, 142)])
def test_a_run_must_hold_a_template_at_its_speed_with_margins(speed, cells):
    def match(count):
        run = wave(300 + math.exp(speed) * np.arange(count))
        return Pattern(CELLS, 100).find(run, np.array([speed]))

    assert match(cells).mismatch < 1e-3
    assert match(cells - 1) is None


def test_only_the_end_of_a_run_is_compared_and_its_last_cells_are_a_margin():
    run = np.concatenate([np.zeros(50), CELLS[300:404], np.zeros(3)])
    assert Pattern(CELLS, 100).find(run, SAME_SPEED).mismatch < 1e-4


def test_a_template_is_not_found_across_a_gap_or_in_too_short_a_pattern():
    gapped = np.where(np.arange(1000) == 350, np.nan, CELLS)
    assert Pattern(gapped, 100).find(CELLS[300:410], SAME_SPEED) is None
    assert Pattern(gapped, 100).find(CELLS[400:510], SAME_SPEED).mismatch < 1e-4
    for count in 0, 90:
        assert Pattern(CELLS[:count], 100).find(CELLS[:110], SAME_SPEED) is None


def test_a_faint_stretch_is_found_beside_loud_and_flat_ones():
    pattern = Pattern(np.concatenate([100 * wave(np.arange(300), 1), np.ones(300), CELLS]), 100)
    assert pattern.find(CELLS[300:410], SAME_SPEED).mismatch < 1e-4


def test_the_stretches_are_the_pieces_that_hold_a_template_and_its_margins():
    cells = np.concatenate([np.ones(30), [np.nan], np.ones(29), [np.nan] * 2, np.zeros(31)])
    assert Pattern(cells, 20).stretches == ((1.0,) * 30, (0.0,) * 31)
    assert unbroken_runs(cells, 1) == [slice(0, 30), slice(31, 60), slice(62, 93)]


def test_a_first_guess_that_is_a_tenth_off_in_speed_is_given_up():
    def match(speed):
        run = wave(300 + math.exp(speed) * np.arange(200), fastest=0.15)
        return Pattern(wave(np.arange(500), fastest=0.15), 100).find(run, SAME_SPEED)

    assert match(0.05).speed == pytest.approx(0.05, abs=1e-3)
    assert match(0.13) is None


@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_the_fit_is_as_exact_at_any_level(gain):
    run = wave(300.3 + math.exp(0.04) * np.arange(200))
    plain = Pattern(CELLS, 100).find(run, SAME_SPEED)
    for cells, power in (CELLS, 2 * math.log(gain)), (gain * CELLS, 0):
        match = Pattern(cells, 100).find(gain * run, SAME_SPEED)
        assert match == pytest.approx((plain.power + power, *plain[1:]), abs=1e-9)


def test_the_first_and_the_last_template_of_a_pattern_are_found():
    for start in 0, 199:
        run = wave(start - 2.5 + np.arange(108))
        assert Pattern(CELLS[: start + 103], 100).find(run, SAME_SPEED).mismatch < 1e-4
