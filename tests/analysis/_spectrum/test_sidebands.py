"""Hum on the gain, from its lines and from the sidebands that the spectrum shows."""

import math

import numpy as np
import pytest

from stirscope.analysis._spectrum.sidebands import Modulation, find_modulations, past_sidebands
from tests.support.fields import noise
from tests.support.spectra import (
    BIN,
    OMEGA,
    band_of,
    combined_of,
    gaussian,
    plain_snapshot,
    summary_of,
    tone_of,
)


def twins(omega=1.0, ratio=0.01, other=1.0):
    """Return the lines that hum puts beside a mean of 3."""
    return [tone_of(-omega, 9 * ratio * other), tone_of(omega, 9 * ratio, power_error=0.9 * ratio)]


def spectrum(shown, floor):
    """Return a band with a power of 3, and sidebands of this ratio at all other frequencies."""
    return combined_of(np.where(OMEGA < 0.1, 15, 15 * shown) + floor)


def beside_mean(tones, shown=0.01, floor=0.0):
    snapshot, band = summary_of(False, mean=3), band_of(0.1, floor, dominant=0.09)
    return find_modulations(snapshot, spectrum(shown, floor), band, tones, None, 1.0)


def in_envelope(tones=(), shown=0.01, dominant=0.09, is_field=True):
    """Return what is found where the gain is 1 + 0.2 cos t, which puts 0.01 into a sideband."""
    gain = 1 + 0.2 * np.cos(np.arange(2048)) + noise(2048, 0.01, 0).real
    snapshot = plain_snapshot(math.sqrt(3) * gain * (1j if is_field else 1), mean=1e-9)
    if tones and tones[0].power < 1:
        snapshot = plain_snapshot(math.sqrt(3) * gain * 1j + 3, mean=3)
    band = band_of(0.1, dominant=dominant)
    return find_modulations(snapshot, spectrum(shown, 0), band, list(tones), None, 1.0)


def test_twin_lines_give_the_depth_of_the_hum_and_its_error():
    assert beside_mean(twins()) == [Modulation(1.0, pytest.approx(0.01), pytest.approx(0.001))]


@pytest.mark.parametrize(("other", "count"), [(0.45, 0), (0.55, 1), (1.9, 1), (2.1, 0)])
def test_twins_differ_by_less_than_a_factor_of_two(other, count):
    assert len(beside_mean(twins(other=other))) == count


@pytest.mark.parametrize(("apart", "count"), [(0.9, 1), (1.1, 0)])
def test_twins_lie_within_a_resolution_of_each_others_mirror(apart, count):
    assert len(beside_mean([tone_of(1, 0.09), tone_of(-1 + apart * BIN, 0.09)])) == count


@pytest.mark.parametrize(("ratio", "count"), [(0.09, 1), (0.11, 0)])
def test_hum_puts_at_most_a_tenth_of_the_carrier_into_a_sideband(ratio, count):
    assert len(beside_mean(twins(ratio=ratio), shown=ratio)) == count


@pytest.mark.parametrize("omega", [0.5 * BIN, np.pi])
def test_lines_at_zero_or_at_nyquist_are_no_hum(omega):
    assert beside_mean(twins(omega)) == []


@pytest.mark.parametrize(
    ("shown", "left", "is_certain", "doubt"),
    [
        (0.13, 0.13, False, 1 / 4),
        (0.68, 0.68, False, 1 / 4),
        (0.72, 1, True, 0),
        (2.4, 1, True, 0),
        (2.6, 0.5, False, 1 / 3),
    ],
)
def test_the_sidebands_that_show_decide_how_much_is_taken_off(shown, left, is_certain, doubt):
    [hum] = beside_mean(twins(), shown=0.01 * shown)
    assert (hum.left, hum.is_certain) == (pytest.approx(left), is_certain)
    assert hum.error == pytest.approx(math.hypot(0.001, 0.01 * doubt))


def test_lines_with_no_sidebands_are_added_and_no_hum():
    assert beside_mean(twins(), shown=0.0011) == []


@pytest.mark.parametrize(("floor", "count"), [(0.29, 1), (0.32, 0)])
def test_sidebands_below_half_the_floor_do_not_matter(floor, count):
    found = beside_mean(twins(), floor=floor)
    assert [hum.is_certain for hum in found] == [True] * count


def test_sidebands_are_compared_short_of_the_band_and_of_nyquist():
    level = np.where(OMEGA < 0.05, 15, 0.15)
    for omega in 0.1, np.pi - 0.04:
        parts = summary_of(False, mean=3), combined_of(level), band_of(0.1, dominant=0.09)
        [hum] = find_modulations(*parts, twins(omega), None, 1.0)
        assert (hum.is_certain, hum.left) == (True, 1)


def test_the_six_deepest_are_kept():
    tones = [tone for n in range(1, 9) for tone in twins(0.3 * n, 0.001 * n)]
    assert [hum.ratio for hum in beside_mean(tones)] == pytest.approx(np.arange(8, 2, -1) / 1000)


@pytest.mark.parametrize(("shown", "left"), [(0.01, 1), (1e-4, 0.01), (0.1, 1)])
def test_a_line_in_the_envelope_is_hum_whatever_the_spectrum_shows(shown, left):
    [hum] = in_envelope(shown=shown)
    assert (hum.omega, hum.left) == pytest.approx((1, left), rel=0.1)
    assert hum.ratio == pytest.approx(0.01, rel=0.1)
    assert hum.is_certain
    assert hum.error < hum.ratio / 3


def test_a_power_has_no_envelope():
    assert in_envelope(is_field=False) == []


@pytest.mark.parametrize(("omega", "count"), [(1.04, 1), (0.96, 1), (1.06, 2)])
def test_hum_that_shows_in_both_ways_counts_once(omega, count):
    assert len(in_envelope(twins(omega))) == count


@pytest.mark.parametrize(("off", "count"), [(0.4, 0), (0.6, 1)])
def test_the_beat_of_two_added_lines_is_no_hum(off, count):
    assert len(in_envelope([tone_of(0.3), tone_of(1.3 + off * BIN), tone_of(2.9)])) == count


@pytest.mark.parametrize(
    ("tones", "bins", "count"),
    [([-1], 1.9, 0), ([-1], 2.1, 1), ([1, -1], 1.9, 1), ([1 + 1.2 * BIN], 1.9, 1)],
)
def test_the_beat_of_one_added_line_with_a_narrow_band_is_no_hum(tones, bins, count):
    assert len(in_envelope([tone_of(omega) for omega in tones], dominant=bins * BIN)) == count


def floor_past(omega=0.4, taken=1e-3, true=1e-6, has_floor=True):
    level = gaussian(0.03)(OMEGA) + gaussian(0.03, 1e-3, omega, true)(OMEGA)
    band = band_of(0.15, taken, 0.03, floor_error=taken, has_floor=has_floor)
    band = past_sidebands(combined_of(level), band, [Modulation(omega, 1e-3, 0)])
    assert band.cut == 0.15
    assert band.floor_error <= band.floor
    return band.floor


def test_the_floor_is_measured_again_beyond_sidebands_that_were_taken_for_it():
    assert floor_past() == pytest.approx(1e-6, rel=0.02)
    assert floor_past(has_floor=False) == 1e-3


def test_the_floor_moves_only_if_it_halves():
    assert floor_past(taken=2.1e-6) == pytest.approx(1e-6, rel=0.02)
    assert floor_past(taken=1.9e-6) == 1.9e-6


def test_the_floor_stays_if_the_sidebands_reach_half_way_to_nyquist():
    assert floor_past(omega=1.52) == pytest.approx(1e-6, rel=0.02)
    assert floor_past(omega=1.56) == 1e-3
