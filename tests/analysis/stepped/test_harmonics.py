"""Spectra that are given exactly, and the scatter of many that are drawn about them."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from stirscope.analysis.stepped.harmonics import Sides, stir_spectra
from tests.support.revolutions import ideal, numbers

ORDERS = np.arange(7)


def sides(periodogram, looks=1.0):
    return Sides.of(np.array([periodogram], float), np.array([looks]))


def analysed(periodograms, looks=1e4, kind="field", taper=0.0):
    plain = np.atleast_2d(periodograms)
    tapered, ones = plain * (np.arange(plain.shape[1]) > 0), np.ones(len(plain))
    return stir_spectra(plain, tapered, taper * ones, looks * ones, kind)


def aliased(count, width, skew=0.0):
    """Return an exponential spectrum as so many positions show it, and its true moments."""
    harmonics = numbers(16 * count)
    weights = ideal(16 * count, width) * (1 + skew * np.sign(harmonics) * (abs(harmonics) < 9))
    return weights.reshape(16, count).sum(axis=0), weights @ harmonics[:, None] ** ORDERS


def scattered(expected, looks, rows=400):
    return expected * np.random.default_rng(0).gamma(looks, 1 / looks, (rows, len(expected)))


def test_the_sides_hold_each_harmonic_once():
    even, odd = sides([9, 1, 2, 3, 4, 5]), sides([9, 1, 2, 3, 4])
    assert even.power[0] == approx(np.array([[1, 2, 3], [5, 4, 3]]))
    assert [(each.power * each.shares).sum() for each in (even, odd)] == approx([15, 10])
    assert list(even.numbers) == [1, 2, 3]
    assert (sides(np.zeros(8)).power > 0).all()


def test_flatness_compares_the_highest_quarter_with_the_lowest():
    falling = sides(20 - abs(numbers(16)))
    assert [*falling.top, *falling.flatness] == approx([12.5, 12.5 / 18.5])
    assert sides(abs(numbers(16))).flatness == [1]
    assert sides([0, 4, 2, 1, 2, 4]).flatness == approx([1 / 4])


@pytest.mark.parametrize(("floor", "width"), [(0, 8), (0.9, 8), (1.1, 28)])
def test_the_width_holds_three_quarters_of_the_power_less_a_floor_below_half(floor, width):
    assert sides((abs(numbers(80)) <= 10) + floor).width == [width]


@pytest.mark.parametrize(("looks", "reach"), [(1, 4), (4, 2), (7, 2), (9, 1), (25, 0)])
def test_smoothing_narrows_with_the_root_of_the_looks(looks, reach):
    spike = np.bincount([20], minlength=40)[None]
    smooth = sides(abs(numbers(80)) <= 11, looks).smoothed(spike)
    assert np.count_nonzero(smooth) == 2 * reach + 1


@pytest.mark.parametrize("looks", [1, 4])
def test_the_squares_of_a_white_spectrum_are_not_raised_by_its_scatter(looks):
    found = Sides.of(scattered(np.full(400, 3.0), looks, 20), np.full(20, looks))
    assert found.squares.mean() == approx(9, rel=0.06)


def test_the_squares_of_a_peak_are_not_smoothed_away():
    peak = np.where(numbers(400) == 50, 1, 0.0)
    assert sides(peak, 3).squares.sum() == approx(3 / 4)


@pytest.mark.parametrize(("kind", "slope", "change"), [("field", -1.1, -1.15), ("power", -0.5, -1)])
def test_the_centre_is_the_most_probable_given_four_harmonics_and_the_usual_shape(
    kind, slope, change
):
    near = np.array([5, 3, 2.5, 1])
    x = np.arange(1, 5) / 3  # The third harmonic completes three quarters of the power.

    def residuals(guess):
        ratio = near / np.exp(np.polyval(guess, x))
        deviance = 2 * np.sign(ratio - 1) * np.sqrt(ratio - 1 - np.log(ratio))
        return [*deviance, (guess[1] - slope) / 0.8, (guess[0] + guess[1] - change) / 0.5]

    best = optimize.least_squares(residuals, [0, -1, 2])
    value, variance, _ = sides([0, *near, *np.zeros(55), *near[::-1]]).centre(kind)
    assert value == approx([math.exp(best.x[2])], rel=1e-4)
    assert variance / value**2 == approx([np.linalg.inv(best.jac.T @ best.jac)[2, 2]], rel=0.05)


def test_the_centre_moves_with_each_harmonic_as_its_influence_says():
    plain = ideal(128, 8)
    value, _, influence = sides(plain, 5).centre("field")
    for harmonic in 1, 3, 20:
        nudged = sides(plain + 1e-7 * (abs(numbers(128)) == harmonic), 5).centre("field")[0]
        assert (nudged - value) / 1e-7 == approx(influence[:, harmonic - 1], abs=0.02)


def test_the_centre_rests_on_about_one_width_and_on_less_as_the_looks_grow():
    def reach(looks):
        found = sides(ideal(512, 40), looks)
        return np.count_nonzero(found.centre("field")[2]) / found.width[0]

    assert 1 <= reach(1) < 1.2
    assert 0.25 < reach(1000) < 0.6


def test_a_white_spectrum_has_no_peak_at_its_centre_and_a_cliff_no_huge_one():
    assert sides(np.ones(64)).centre("field")[0] == approx([1])
    assert sides(10.0 ** (-3 * abs(numbers(16))), 50).centre("field")[0] == approx([5e-3])


@pytest.mark.parametrize("looks", [0.5, 1, 100])
def test_a_line_is_rarer_than_1_in_10000_spectra_and_12_times_its_neighbours(looks):
    freedom = 2 * max(looks, 1)
    limit = max(stats.f.isf(1e-4 / 64, freedom, 6 * freedom), 12)
    for factor in 0.98, 1.02:
        is_line, _ = sides(np.where(numbers(64) == -20, factor * limit, 1), looks).lines()
        assert np.argwhere(is_line[0]).tolist() == [[1, 19]] * (factor > 1)


def test_a_line_is_compared_with_six_harmonics_on_each_side_beyond_the_next_two():
    _, background = sides(np.where(numbers(80) == 20, 13, 1)).lines()
    distance = abs(np.arange(1, 41) - 20)
    assert background[0, 0] == approx(1 + ((distance > 2) & (distance <= 8)))


def test_an_edge_or_one_of_the_first_two_harmonics_is_no_line():
    assert not sides(1 + 1e3 * (abs(numbers(64)) < 20)).lines()[0].any()
    assert not sides(1 + 1e3 * (numbers(64) == 1)).lines()[0].any()


def test_a_line_and_its_skirts_are_measured_and_kept_out_of_the_moments():
    clean, moments = aliased(128, 4)
    line = np.bincount([39, 40, 41], [1e-5, 0.1, 2e-5], 128)
    found = analysed(clean + 1e-5 + line)
    assert found.lines[0].ravel() == approx(np.append(line[1:65], np.zeros(64)), abs=1e-6)
    assert found.moments[0, ::2] == approx(moments[::2], rel=0.02)


@pytest.mark.parametrize(("share", "is_tones"), [(0.89, False), (0.91, True)])
def test_lines_with_nine_tenths_of_the_power_stay_in_the_moments(share, is_tones):
    rest = ideal(128, 4) * (numbers(128) != 0) + 1e-6
    found = analysed(rest / rest.sum() * (1 - share) + share * (numbers(128) == 40))
    assert (found.is_tones[0], found.lines.any()) == (is_tones, not is_tones)
    assert (found.moments[0, 1] > 30) == is_tones


@pytest.mark.parametrize(
    ("count", "width", "floor"),
    [(256, 5, 1e-7), (256, 5, 1e-3), (64, 6, 0), (65, 6, 0), (64, 6, 1e-4)],
)
@pytest.mark.parametrize("looks", [100, 1e4])
def test_the_moments_are_those_without_noise_or_folding(count, width, floor, looks):
    spectrum, moments = aliased(count, width, skew=0.0)
    found = analysed(spectrum + floor, looks)
    assert found.moments[0, ::2] == approx(moments[::2], rel=0.03)
    assert found.floor == approx([floor], rel=0.05, abs=2e-5 * (count < 99))
    assert found.chance == approx([spectrum[0] + floor], rel=0.02 if looks > 100 else 0.1)
    assert found.stirred.sum() + spectrum[0] == approx(1 - found.folded[0, 0], abs=0.005)
    beyond = (abs(numbers(16 * count)) > count / 2) + (abs(numbers(16 * count)) == count / 2) / 2
    outside = (beyond * ideal(16 * count, width)) @ numbers(16 * count)[:, None] ** ORDERS
    assert found.folded[0, ::2] == approx(outside[::2] / moments[::2], abs=0.01)
    assert not found.folded[0, 1::2].any()


def test_a_skewed_spectrum_has_its_odd_moments_also_under_noise():
    spectrum, moments = aliased(256, 5, skew=0.5)
    assert analysed(spectrum + 1e-4).moments[0] == approx(moments, rel=0.02)


def test_the_hidden_share_is_what_lies_under_the_floors_scatter():
    spectrum, moments = aliased(256, 5)
    is_under = spectrum < 1e-3 / math.sqrt(100)
    under = (spectrum * is_under) @ numbers(256)[:, None] ** ORDERS
    assert analysed(spectrum + 1e-3, 100).hidden[0] == approx(under / moments.clip(1), abs=0.03)


def test_a_filter_that_shapes_the_floor_beyond_100_widths_does_not_matter():
    spectrum, moments = aliased(2048, 3)
    found = analysed(spectrum + np.where(abs(numbers(2048)) <= 300, 1e-6, 1e-8))
    assert [found.floor[0], *found.moments[0, ::2]] == approx([1e-6, *moments[::2]], rel=0.03)


def test_the_moments_of_a_taper_are_taken_off():
    spectrum, _ = aliased(128, 2, skew=0.5)
    blurred = (np.roll(spectrum, 1) + 4 * spectrum + np.roll(spectrum, -1)) / 6
    ones = np.ones(1)
    found = stir_spectra(np.zeros((1, 128)), blurred[None] + 1e-12, ones, 1e4 * ones, "field")
    assert found.moments[0] == approx(spectrum @ numbers(128)[:, None] ** ORDERS, rel=1e-3)


def test_a_taper_or_a_real_record_is_worth_fewer_looks():
    def errors(*arguments, **options):
        return np.linalg.norm(
            analysed(ideal(128, 4) + 1e-6, *arguments, **options).errors[0, 2:], axis=1
        )

    assert errors(35, taper=1) == approx(errors(18))
    assert errors(36, "power") == approx(errors(18))


@pytest.mark.parametrize("looks", [1, 10])
def test_the_stirred_power_at_dc_is_at_most_what_leaves_so_small_a_mean_once_in_200(looks):
    spectrum = ideal(128, 4)
    spectrum[0] = 1e-5
    chance = analysed(spectrum, looks).chance[0]
    assert stats.gamma.cdf(1e-5, looks, scale=chance / looks) == approx(0.005, rel=0.01)


def test_the_count_of_harmonics_is_that_which_gives_the_variance_of_their_sum():
    spectrum = ideal(128, 6)
    found = analysed(spectrum + 2e-3)
    squares = np.sum((spectrum + 2e-3) ** 2)  # An exponential value's variance is its mean squared.
    assert found.independent == approx([1 / squares], rel=0.01)
    assert found.independent_with_floor == approx([1.256**2 / squares], rel=0.01)
    white = analysed(np.ones(64))
    assert [*white.independent_with_floor, *white.independent] == approx([64, 0.64], rel=0.01)


def test_no_averaging_makes_the_extrapolation_to_dc_surer_than_a_few_percent():
    found = analysed(ideal(128, 6), 1e8)
    assert 0.04 < found.chance_error[0] / found.chance[0] < 0.08
    assert np.linalg.norm(found.errors[0, 0]) == approx(found.chance_error[0], rel=0.02)


@pytest.mark.parametrize(("count", "width", "floor"), [(64, 8, 0), (256, 5, 1e-3)])
def test_a_quarter_of_what_is_extrapolated_counts_as_error(count, width, floor):
    found = analysed(aliased(count, width)[0] + floor, 1e7)
    guessed = (found.folded + found.hidden)[0, 6] * found.moments[0, 6]
    assert guessed / 4 < np.linalg.norm(found.errors[0, 6]) < guessed / 3


@pytest.mark.parametrize(
    ("count", "width", "floor", "looks"),
    [(128, 8, 1e-6, 4), (128, 5, 1e-7, 30), (128, 5, 2e-3, 30)],
)
def test_the_errors_are_the_scatter_of_many_spectra(count, width, floor, looks):
    found = analysed(scattered(aliased(count, width)[0] + floor, looks), looks)
    guessed = (found.hidden + found.folded) * found.moments / 4
    covariance = found.errors @ found.errors.transpose(0, 2, 1)
    covariance = (covariance - guessed[:, :, None] * guessed[:, None]).mean(axis=0)[:5, :5]
    seen = np.cov(found.moments[:, :5].T)
    deviations, observed = np.sqrt(np.diag(covariance)), np.sqrt(np.diag(seen))
    assert deviations == approx(observed, rel=0.25)
    correlation = covariance / np.outer(deviations, deviations)
    assert correlation == approx(seen / np.outer(observed, observed), abs=0.2)
    assert 1 < found.chance_error.mean() / found.chance.std() < 1.6  # The shape at DC adds to it.
    assert floor < 1e-3 or found.floor_error.mean() == approx(found.floor.std(), rel=0.15)


def test_a_floor_counts_from_three_and_a_half_deviations_and_twice_the_end_of_the_tail():
    spectrum = aliased(64, 4)[0]
    ratios = np.geomspace(0.5, 50, 40)
    floors = spectrum + spectrum[32] * ratios[:, None]
    assert list(analysed(floors, 1e6).has_floor) == list(ratios > 2)
    vague = analysed(floors, 1)
    assert list(vague.has_floor) == list(vague.floor > 3.5 * vague.floor_error)
    assert vague.has_floor[-1] and not vague.has_floor[ratios < 3].any()
