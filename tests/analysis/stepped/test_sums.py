"""The sums of constructed revolutions, against their definitions."""

import math

import numpy as np
import pytest
from pytest import approx

from stirscope.analysis.stepped.sums import TAPER_MOMENT, TAPER_VARIANCE, Sums, fill_gaps
from tests.support.revolutions import drawn, gaussian, ideal, numbers, tone


def summed(values, is_arc=False):
    return Sums.of(np.atleast_2d(values), is_arc)


def test_a_tone_on_a_mean_has_its_textbook_sums():
    sums = summed(2 + 3 * tone(16, 3))
    assert sums.harmonics[0] == approx(np.bincount([0, 3], [4, 9], 16))
    assert sums.tapered[0] == approx(np.bincount([3], [9], 16))
    assert sums.power_harmonics[0] == approx(np.bincount([0], [81], 16))
    assert [*sums.mean_power, *sums.variance, *sums.peak] == approx([13, 9, 25 / 13])
    sine, chord = math.sin(math.tau * 3 / 16), abs(1 - tone(16, 3)[1]) ** 2
    moments = [sine, chord, sine * chord, chord**2, sine * chord**2, chord**3]
    assert sums.differences[0] / 9 == approx(moments)
    assert sums.pseudo == approx(0)


def test_power_is_taken_as_it_is():
    sums = summed(0.3 + 0.2 * tone(16, 1).real)
    assert sums.power_harmonics[0] == approx(np.bincount([0, 1, 15], [0.09, 0.01, 0.01]))
    assert [*sums.peak, *sums.pseudo] == approx([5 / 3, 0.02**2])


def test_missing_readings_are_left_out_of_every_mean():
    values = gaussian(12) / 3
    values[[2, 3, 7]] = np.nan
    sums, power = summed(values), abs(values) ** 2
    centred = power - np.nanmean(power)
    pairs = [np.nanmean(centred * np.roll(centred, lag)) for lag in range(12)]
    assert sums.power_covariance[0] == approx(pairs)
    assert [*sums.valid, *sums.peak] == approx([9, np.nanmax(power) / np.nanmean(power)])


def test_one_reading_or_none_gives_finite_sums():
    sums = summed([[3, *[np.nan] * 3], [np.nan] * 4, [0] * 4])
    assert [list(sums.mean_power), list(sums.peak)] == [[3, 0, 0], [1, 0, 0]]
    assert summed([1, 3, np.nan, np.nan]).power_covariance[0] == approx([1, -1, 0, -1])


def test_batches_of_unequal_size_pool_to_the_mean_of_all_rows():
    values = gaussian(5, 16)
    sums = Sums.pooled([summed(values[:2]), summed(values[2:])])
    assert sums.variance == approx([values.var(axis=1).mean()])
    assert sums.harmonics[:, 0] == approx([np.mean(abs(values.mean(axis=1)) ** 2)])


@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize("harmonic", [2, 20])
def test_gaps_in_a_narrow_spectrum_are_filled_with_what_was_there(part, harmonic):
    values = part(np.array([tone(100, harmonic) + tone(100, -1), 1j * tone(100, 3), tone(100, 4)]))
    holed = values.copy()
    holed[:2, [0, 1, 40, 41, 42, 99]] = holed[2, 7] = np.nan
    assert fill_gaps(holed) == approx(values, abs=1e-3)


@pytest.mark.parametrize(("gaps", "filled"), [(10, 1), (11, 0)])
def test_up_to_a_tenth_of_the_positions_is_filled(gaps, filled):
    values = tone(100, 1)
    values[: 5 * gaps : 5] = np.nan
    assert fill_gaps(values[None])[0, 0] == approx(filled, abs=1e-3)


def test_over_400_gaps_are_bridged_by_straight_lines_around_the_ends():
    values = tone(4500, 900).real
    values[: 5 * 401 : 5] = np.nan
    assert fill_gaps(values[None])[0, [0, 5]] == approx([math.cos(math.tau / 5)] * 2)


def test_the_taper_of_an_arc_keeps_the_power_and_adds_its_own_moments():
    sums = summed(5 + tone(64, 8), is_arc=True)
    moments = [sums.tapered[0] @ (numbers(64) - 8) ** order for order in (0, 1, 2, 4)]
    assert moments == approx([1, 0, TAPER_MOMENT, TAPER_MOMENT], abs=1e-9)
    totals = summed(gaussian(2000, 64), is_arc=True).tapered.sum(axis=1)
    assert totals.var() * 64 == approx(TAPER_VARIANCE, rel=0.12)


def with_jump(count, height, place=0):
    """Return a ramp that jumps back before `place`, with a third difference of `height` there."""
    return np.roll(np.arange(count) / count * height / 2, place)


def zigzag(count):
    """Return a background whose third differences are ±1."""
    return np.resize([1, -1], count) / 8


@pytest.mark.parametrize("place", [0, 20])
def test_the_taper_is_zero_at_a_jump(place):
    values = with_jump(64, 2, place) + 0j
    hann = np.hanning(129)[1::2] / math.sqrt(3 / 8)
    expected = np.fft.fft(np.roll(values - values.mean(), -place) * hann) / 64
    assert summed(values).tapered[0] == approx(abs(expected) ** 2)


@pytest.mark.parametrize(("margin", "is_jump"), [(14.5, False), (15.5, True)])
def test_a_field_jumps_if_a_difference_is_rarer_than_one_in_a_million(margin, is_jump):
    values = with_jump(64, math.sqrt(math.log(64) + margin - 1), 20) + 1j * zigzag(64)
    assert summed(values).taper == [is_jump]


@pytest.mark.parametrize(
    ("height", "place", "is_jump"), [(6.5, 0, False), (9, 0, True), (99, 20, False)]
)
def test_a_power_jumps_only_at_its_ends_and_by_far_more(height, place, is_jump):
    assert summed(with_jump(64, height, place) + zigzag(64)).taper == [is_jump]


@pytest.mark.parametrize("rough", [slice(4, 8), slice(-8, -4)])
def test_a_jump_is_judged_against_a_rough_stretch_on_either_side_of_it(rough):
    values = with_jump(512, 2.5) + 0j
    assert summed(values).taper == [True]
    values[rough] += 1j * zigzag(4) * 1.5
    assert summed(values).taper == [False]


def test_a_jump_needs_32_positions_and_chance_makes_none():
    assert [summed(with_jump(count, 1) + 0j).taper[0] for count in (31, 32)] == [False, True]
    assert not summed(drawn(500, ideal(64, 4))).taper.any()
