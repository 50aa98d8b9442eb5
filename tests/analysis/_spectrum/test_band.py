"""The band, the floor and the tail of spectra that are given exactly, with no scatter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from stirscope.analysis._spectrum.band import find_band, find_dominant_frequency
from stirscope.analysis._spectrum.combined import CombinedSpectrum
from tests.support.fields import bell, flat
from tests.support.spectra import OMEGA, combined_of, switches_at


def band_of(level, **options):
    combined = combined_of(level, **options)
    return find_band(combined, find_dominant_frequency(combined, 1.0))


@pytest.mark.parametrize("length", [0.004, 0.03, 0.1])
@pytest.mark.parametrize("floor", [1e-2, 1e-4, 1e-7])
def test_an_exponential_tail_is_followed_under_the_floor(length, floor):
    band = band_of(np.exp(-OMEGA / length) + floor)
    assert band.has_floor
    assert band.dominant == pytest.approx(length, rel=0.1)
    assert band.floor == pytest.approx(floor, rel=0.03)
    assert band.floor_error < 0.05 * floor
    assert 0.05 < math.exp(-band.cut / length) / floor < 1
    assert band.tail_length == pytest.approx(length, rel=0.05)
    assert band.tail_level == pytest.approx(math.exp(-band.cut / length), rel=0.1)
    wider = band.widened(length)
    assert wider.cut == pytest.approx(band.cut + length)
    assert wider.tail_level == pytest.approx(band.tail_level / math.e, rel=0.05)


@pytest.mark.parametrize("density", [bell(0.05), flat(0.1)], ids=["Gaussian", "flat"])
@pytest.mark.parametrize("floor", [1e-2, 1e-5])
def test_a_spectrum_that_ends_quickly_gets_no_more_tail_than_it_has(density, floor):
    band = band_of(density(OMEGA) + floor)
    assert band.floor == pytest.approx(floor, rel=0.02)
    whole = quad(lambda w: density(w) * w**4, 0, 1, points=[0.1])[0]
    kept = quad(lambda w: density(w) * w**4, 0, band.cut, points=[0.1])[0]
    tail = quad(
        lambda w: band.tail_level * math.exp((band.cut - w) / band.tail_length) * w**4, band.cut, 1
    )[0]
    assert kept + tail == pytest.approx(whole, rel=0.03)


@pytest.mark.parametrize("skew", [-1, 0.4])
def test_the_tail_keeps_the_side_on_which_the_spectrum_lies(skew):
    stirred = np.exp(-OMEGA / 0.03)
    assert band_of(stirred + 1e-4, odd=skew * stirred).tail_skew == pytest.approx(skew, abs=0.01)


def test_the_error_of_a_flat_floor_is_the_scatter_of_its_average():
    band = band_of(flat(0.1)(OMEGA) + 1e-4, length=1e4)
    # The floor is measured over one to two band widths.
    least, most = ((width * 1e4 / np.pi) ** -0.5 for width in (0.3, 0.1))
    assert least < band.floor_error / band.floor < most


def test_a_sloping_floor_is_measured_beside_the_band_and_gets_a_larger_error():
    band = band_of(flat(0.1)(OMEGA) + 1e-5 / OMEGA)
    assert 1e-5 / 0.25 < band.floor < 1e-5 / 0.1
    assert 0.1 < band.floor_error / band.floor < 0.3


@pytest.mark.parametrize("floor", [0, 1e-3, 5e-3])
def test_a_floor_is_fitted_beneath_a_tail_that_folds_at_nyquist(floor):
    folded = np.exp(-OMEGA / 0.5) + np.exp((OMEGA - math.tau) / 0.5)
    band = band_of(folded + floor)
    assert not band.has_floor
    assert band.cut == np.pi
    assert band.floor == pytest.approx(floor, abs=4e-4)
    assert 0.1 < band.floor_error / (folded[-1] + floor) < 0.6


def test_a_shoulder_near_the_peak_is_stirring():
    band = band_of(bell(0.02)(OMEGA) + 2 * flat(0.3)(OMEGA) + 1e-4)
    assert band.cut > 0.3
    assert band.floor == pytest.approx(1e-4, rel=0.02)


@pytest.mark.parametrize(
    ("height", "length", "repeats", "shows"),
    [(1.3, 1e8, 1, True), (0.8, 1e8, 1, False), (4, 1e3, 1, True), (4, 1e3, 30, False)],
)
def test_stirring_must_stand_above_the_noise_and_beyond_chance(height, length, repeats, shows):
    combined = combined_of(1 + height * flat(0.1)(OMEGA), length=length)
    assert bool(find_dominant_frequency(combined, repeats)) == shows


def joined(*points):
    """Return a level that runs straight between points of (frequency, level), on log axes."""
    return np.exp(np.interp(np.log(OMEGA), *np.log(np.array(points, float).T)))


def stairs(*steps):
    """Return a level that keeps each step's value, given as (end, value), up to its end."""
    ends, levels = np.array(steps, float).T
    return levels[np.searchsorted(ends, OMEGA)]


def cut_of(level, dominant=0.02, **options):
    return find_band(combined_of(level, **options), dominant).cut


def test_the_fitted_tail_of_an_exponential_is_exact_to_a_percent():
    band = band_of(np.exp(-OMEGA / 0.02) + 1e-7)
    assert band.tail_length == pytest.approx(0.02, rel=0.01)
    assert band.tail_level == pytest.approx(math.exp(-band.cut / 0.02), rel=0.02)
    assert band.floor == pytest.approx(1e-7, rel=0.002)


@pytest.mark.parametrize("length", [0.01, 0.017, 0.05])
def test_the_band_ends_where_its_last_sixth_adds_under_six_tenths_to_the_floor(length):
    def added(cut):
        return quad(lambda w: math.exp(-w / length), cut * 5 / 6, cut)[0] / (cut / 6) / 1e-3

    cut = band_of(np.exp(-OMEGA / length) + 1e-3).cut
    assert added(1.01 * cut) < 0.6 < added(cut / 1.07)


def test_in_a_short_record_the_band_ends_where_it_sinks_into_three_deviations_of_the_floor():
    cut = cut_of(np.exp(-OMEGA / 0.05) + 1e-3, 0.05, length=1000)
    added = quad(lambda w: math.exp(-w / 0.05), cut * 5 / 6, cut)[0] / (cut / 6) / 1e-3
    assert 0.6 < added / (3 / math.sqrt(cut / 6 * 1000 / np.pi)) < 1


def test_a_plateau_is_the_floor_only_if_it_lies_a_hundred_times_below_the_peak():
    def is_floor(depth):
        return cut_of(stairs((0.05, depth), (0.6, 1), (4, 1e-3))) < 0.1

    assert switches_at(100, is_floor)


def test_a_plateau_within_four_times_the_level_at_nyquist_is_the_floor():
    def is_floor(above):
        return cut_of(stairs((0.05, 20 * above), (0.4, above), (4, 1))) < 0.1

    assert switches_at(4, lambda above: not is_floor(above))
    assert switches_at(4, lambda peak: cut_of(stairs((0.05, 3 * peak), (0.4, 3), (4, 1))) < 0.1)


def sloping(depth=1e5, exponent=1.5):
    """Return a band that ends at 0.05 in noise that slopes, and then falls off a second cliff."""
    below = (0.05 / OMEGA) ** exponent
    return np.where(OMEGA < 0.05, depth, np.where(OMEGA < 1.4, below, 1e-6))


def test_far_below_the_peak_a_sloping_plateau_is_the_floor():
    assert cut_of(sloping()) < 0.1
    assert cut_of(sloping(exponent=2.4)) < 0.1
    assert cut_of(sloping(exponent=2.7)) > 1
    # The slope reaches 3,000 times below the peak before the second cliff, or it does not.
    assert cut_of(sloping(200, exponent=1)) < 0.1
    assert cut_of(sloping(120, exponent=1)) > 1


def test_a_gentle_power_law_with_no_cliff_before_it_is_stirring_down_to_the_noise():
    level = joined((0.002, 1), (0.004, 2**-4), (1.0, 2**-4 * 250**-2.0), (1.2, 1e-9))
    assert cut_of(level, 0.002) > 1


@pytest.mark.parametrize(("exponent", "is_stirring"), [(2.7, False), (3.3, True)])
def test_a_fall_after_the_steepest_one_is_stirring_if_it_is_steeper_than_a_cube(
    exponent, is_stirring
):
    knee = 2**-4.5
    level = joined((0.02, 1), (0.04, knee), (0.32, knee * 8**-exponent))
    band = find_band(combined_of(level), 0.02)
    assert (band.floor < 1.1 * level[-1]) == is_stirring


@pytest.mark.parametrize(("edge", "has_floor"), [(1.8, True), (3.05, False)])
def test_a_floor_needs_room_before_nyquist(edge, has_floor):
    band = find_band(combined_of(flat(edge)(OMEGA) + 1e-3), 1.0)
    assert band.has_floor == has_floor
    assert (band.tail_level, band.tail_skew, band.on_doubtful_shelf) == (0, 0, False)


@pytest.mark.parametrize(("length", "has_floor"), [(0.25, True), (0.36, False)])
def test_a_tail_that_could_fold_back_at_nyquist_leaves_no_floor(length, has_floor):
    folded = np.exp(-OMEGA / length) + np.exp((OMEGA - math.tau) / length)
    band = band_of(folded + 1e-3)
    assert band.has_floor == has_floor
    assert band.floor == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize("length", [0.5, 0.8])
@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_a_hidden_floor_is_known_no_better_than_a_fifth_of_the_last_level(length, share):
    tail = np.cosh((np.pi - OMEGA) / length)
    band = find_band(combined_of((1 - share) * tail + share), 0.3)
    assert band.floor == pytest.approx(share, abs=0.03)
    assert 0.2 + 0.3 * share < band.floor_error < 0.6


def test_a_short_record_knows_a_hidden_floor_less_well():
    level = np.cosh((np.pi - OMEGA) / 0.8)
    long, short = (find_band(combined_of(level + 1, length=n), 0.3) for n in (1e8, 300))
    assert 1.2 < short.floor_error / long.floor_error < 2


def floor_with_bump(height, length=1e8):
    level = stairs((0.1, 1e4), (0.24, 1), (0.5, height), (4, 1))
    return find_band(combined_of(level, length=length), 0.05)


def test_a_bump_beside_the_floor_is_left_out_and_adds_to_its_error():
    band = floor_with_bump(9)
    assert band.floor == pytest.approx(1)
    assert band.floor_error == pytest.approx(0.7, rel=0.01)
    assert floor_with_bump(1.02).floor_error < 0.001
    assert floor_with_bump(1.1).floor_error > 0.01


def test_a_bump_within_the_scatter_is_averaged_into_the_floor():
    assert floor_with_bump(1.5, length=2e3).floor > 1.05
    assert floor_with_bump(1.5, length=3e4).floor == pytest.approx(1)


def test_the_skew_is_that_of_the_bands_last_part_and_at_most_one():
    stirred = np.exp(-OMEGA / 0.03)
    odd = stirred * np.where(OMEGA < 0.15, -0.5, 0.5)
    assert band_of(stirred + 1e-4, odd=odd).tail_skew == pytest.approx(0.5, abs=0.01)
    for side in 1, -1:
        assert band_of(stirred + 1e-4, odd=side * (stirred + 1e-3)).tail_skew == side


def test_a_tail_falls_by_a_factor_e_within_a_third_of_the_cut():
    band = band_of(1 + 3 * np.exp(-OMEGA / 0.1))
    assert band.tail_length == pytest.approx(band.cut / 3)


def test_what_lies_below_the_stages_leakage_is_no_stirring():
    level = np.exp(-OMEGA / 0.02) + 1e-30
    band = find_band(combined_of(level), 0.02)
    assert 1e-12 < math.exp(-band.cut / 0.02) / 0.02 < 1e-9


@pytest.mark.parametrize("length", [0.004, 0.02, 0.3])
def test_the_dominant_frequency_of_an_exponential_is_its_decay_length_whatever_the_noise(length):
    combined = combined_of(np.exp(-OMEGA / length) + 0.1)
    assert find_dominant_frequency(combined, 1.0) == pytest.approx(length, rel=0.07)


def test_the_noise_is_the_second_lowest_quarter_of_the_last_octave():
    def shows(level):
        quarters = (np.pi / 2, 1), (5 * np.pi / 8, 0.2), (3 * np.pi / 4, 1), (4, 1.4)
        return find_dominant_frequency(combined_of(stairs((0.1, level), *quarters)), 1.0)

    assert switches_at(2, shows)


@pytest.mark.parametrize(("length", "repeats"), [(400, 1), (4e3, 10), (40, 100)])
def test_stirring_must_stand_nearly_five_deviations_above_the_noise(length, repeats):
    def shows(level):
        combined = combined_of(stairs((0.2, level), (4, 1)), length=length)
        return find_dominant_frequency(combined, repeats)

    # Wilson and Hilferty: the cube root of a mean of n values has a deviation of 1/(3√n).
    in_band, in_noise = max(0.1 * length / np.pi / repeats, 1), length / 2
    least = (1 + 4.8 / 3 * math.sqrt(1 / in_band + 4 / in_noise)) ** 3
    assert switches_at(least, shows, margin=1.08)


def test_a_slack_slope_to_nyquist_is_a_floor_only_below_a_cliff_with_an_octave_to_spare():
    def band_for(cliff, foot):
        fall = 2.0**-cliff
        level = joined((foot / 2, 1), (foot, fall), (np.pi, fall * (np.pi / foot) ** -3.2))
        return find_band(combined_of(level), foot / 4)

    assert band_for(7.5, 1.0).cut < 1.3
    assert not band_for(6.5, 1.0).has_floor
    assert band_for(7.5, 1.3).cut > 2


def tail_left(beyond, length=1e8):
    """Return the fitted tail, where an exponential drops to a share of itself near the floor."""
    level = np.exp(-OMEGA / 0.05) * np.where(OMEGA < 0.42, 1, beyond) + 1e-3
    band = find_band(combined_of(level, length=length), 0.05)
    return band.tail_level / math.exp(-band.cut / 0.05)


def test_a_tail_that_the_floor_has_no_room_for_is_cut_down_to_what_shows():
    assert 0.1 < tail_left(0) < 0.25
    assert 0.5 < tail_left(0.45) < 0.6
    assert tail_left(0.8) == pytest.approx(1, rel=0.05)


def test_a_tail_stays_if_the_floor_scatters_too_much_to_rule_it_out():
    assert tail_left(0, length=3e4) == pytest.approx(1, rel=0.05)
    assert tail_left(0, length=3e5) < 0.25


def test_a_tail_that_reaches_the_far_end_of_the_floor_adds_to_its_error():
    band = band_of(np.exp(-OMEGA / 0.33) + 1e-2)
    near, far = (math.exp(-omega / 0.33) for omega in (2.6, np.pi))
    assert far < band.floor_error < near


def test_a_band_that_rises_from_a_notch_into_its_end_has_no_tail():
    band = find_band(combined_of(stairs((0.1, 1), (0.2, 1e-5), (4, 1e-3))), 0.05)
    assert (band.has_floor, band.tail_level, band.tail_skew) == (True, 0, 0)


@pytest.mark.parametrize("dominant", [0.3, 0.85, 2.0])
def test_a_hidden_floor_is_fitted_beyond_twice_the_dominant_frequency(dominant):
    tail = np.cosh((np.pi - OMEGA) / 0.6)
    level = np.where(min(max(2 * dominant, np.pi / 2), 0.6 * np.pi) > OMEGA, 1.3, 1) * (tail + 0.5)
    band = find_band(combined_of(level), dominant)
    assert (band.has_floor, band.floor) == (False, pytest.approx(0.5, abs=0.04))


def test_a_hidden_floor_lies_between_nothing_and_the_last_level():
    falling = np.interp(OMEGA, [2, np.pi], [1, 0.7]) * np.cosh((np.pi - OMEGA) / 0.8)
    assert find_band(combined_of(falling), 2.0).floor == 0
    level = 1 + np.cosh((np.pi - OMEGA) / 0.1) * 1e-6 - 0.1 * (OMEGA > 2.9)
    assert find_band(combined_of(level), 2.9).floor <= 0.91


def test_the_dominant_frequency_is_sought_from_the_first_bin_to_an_octave_below_nyquist():
    def dominant(low, high, first=0):
        combined = combined_of(1 + 1e3 * (low < OMEGA) * (high > OMEGA))
        edges = np.append(0, combined.edges[1 + first :])
        columns = (
            getattr(combined, name)[first:] for name in ("level", "odd", "pseudo", "averages")
        )
        return find_dominant_frequency(CombinedSpectrum(edges, *columns), 1.0)

    assert dominant(0, 1e-3) == pytest.approx(1e-3)
    assert 1.1 < dominant(1.3, 1.55) < 1.9
    assert dominant(2.96, 4) is None
    assert dominant(0, 1.0, first=1280) < 0.9


def test_the_uncertain_level_of_the_noise_counts_against_stirring():
    def shows(length):
        combined = combined_of(stairs((0.2, 3), (4, 1)))
        averages = np.where(OMEGA > 1.5, length / 1e8, 1) * combined.averages
        return find_dominant_frequency(replace(combined, averages=averages), 1.0)

    # The noise is that of the second lowest quarter, which scatters twice as much as the octave.
    assert switches_at(2 * (2 * 1.6 / (3 ** (1 / 3) - 1)) ** 2, shows, margin=1.1)
