"""Rows against the ensemble that they were drawn from, and their limits for given spectra."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from stirscope.analysis.stepped.decay import Floor
from stirscope.analysis.stepped.pool import Pool
from tests.support.revolutions import (
    drawn,
    gaussian,
    given,
    ideal,
    numbers,
    rows_of,
    tone,
    true_lag,
)

WEIGHTS = ideal(64, 4)


def moments(*values):
    return [*values, *[0] * (7 - len(values))]


def clear(count=64, pool=None, **spectra):
    """Return a band with a variance of 1 and a narrow spectrum, except as given."""
    plain = {
        "moments": moments(1),
        "floor": 0,
        "flatness": 0,
        "folded": moments(),
        "has_floor": True,
    }
    return given(rows_of(tone(count, 1)[None], pool=pool or Pool()), **plain | spectra)


def hump(width, noise):
    """Return a spectrum of 64 positions with this √λ₂ in rad per step, on a floor of this power."""
    return {"moments": moments(3, 0, 3 * (width * 64 / math.tau) ** 2), "floor": 3 * noise / 64}


def with_covariance(covariance, **options):
    rows = rows_of(tone(len(covariance), 1)[None].real, **options)
    rows = replace(rows, sums=replace(rows.sums, power_covariance=np.array([covariance])))
    return given(rows, chance=0, floor=0)


@pytest.mark.parametrize(("period", "is_short", "most"), [(100, False, 90), (101, True, 101)])
def test_an_arc_of_nine_tenths_counts_as_a_revolution(period, is_short, most):
    rows = rows_of(gaussian(1, 90), period=period)
    assert (rows.positions, rows.is_short_arc, rows.most_samples) == (period, is_short, most)
    assert rows.in_axis_units.step == 1


WIDE = Pool(speeds=np.array([1, 7.0]))  # The faster is 1.4 times their RMS.


@pytest.mark.parametrize(
    ("shows", "buried"),
    [
        ({"flatness": 0.49}, {"flatness": 0.51}),
        ({"moments": moments(0.01)}, {"moments": moments(-0.01)}),
        ({"count": 32}, {"count": 31}),
        ({"folded": moments(0, 0, 0.14)}, {"folded": moments(0, 0, 0.16)}),
        (hump(0.29, 0.26), hump(0.31, 0.26)),
        (hump(0.31, 0.24), hump(0.31, 0.26)),
        (hump(0.29 / 1.4, 1) | {"pool": WIDE}, hump(0.31 / 1.4, 1) | {"pool": WIDE}),
        (hump(1, 0.24 / 1.96) | {"pool": WIDE}, hump(1, 0.26 / 1.96) | {"pool": WIDE}),
    ],
)
def test_a_spectrum_is_buried_only_beyond_each_limit(shows, buried):
    assert [clear(**each).is_buried[0] for each in (shows, buried)] == [False, True]
    assert [clear(**each).has_floor[0] for each in (shows, buried)] == [True, False]


@pytest.mark.parametrize(("share", "is_buried"), [(0.83, True), (0.85, False)])
def test_a_floor_that_the_delay_profile_explains_is_no_aliasing(share, is_buried):
    rows = replace(clear(**hump(1, 1 / 3)), delay_noise=(share, 0))
    assert rows.is_buried == [is_buried]


@pytest.mark.parametrize(
    ("white", "share", "is_clear", "has_floor", "is_taken"),
    [
        (0.2, 0.299, True, False, True),
        (0.2, 0.301, True, True, False),
        (0.2, 0.2, False, False, False),
        (0.8, 0.61, False, True, True),
        (0.8, 0.59, False, True, False),
        (0.8, 0.89, False, True, True),
        (0.8, 0.91, False, True, False),
    ],
)
def test_the_profiles_floor_is_noise_if_it_is_clear_or_both_floors_agree(
    white, share, is_clear, has_floor, is_taken
):
    rows = given(rows_of(2 * tone(64, 1)[None]), top=4 * white / 63, has_floor=has_floor)
    found = rows.with_floor(Floor(share, 0.01, is_clear))
    assert found.delay_noise == ((share, 0.01) if is_taken else None)
    assert found.spectra is rows.spectra


@pytest.mark.parametrize(
    ("noise", "top", "flatness", "is_drowned"),
    [(0.21, 0.24, 1, True), (0.21, 0.26, 1, False), (0.19, 0.1, 1, False), (0.5, 0.1, 0, False)],
)
def test_noise_drowns_a_buried_spectrum_if_it_is_its_floor_and_a_quarter_of_the_signal(
    noise, top, flatness, is_drowned
):
    rows = clear(flatness=flatness, top=top / 64, chance=0, floor=noise / 64)
    assert replace(rows, delay_noise=(noise * 63 / 64, 0)).is_drowned == [is_drowned]


def test_noise_that_the_profile_shows_is_that_before_the_mean_was_taken_off():
    rows = rows_of(3 * gaussian(4000, 8), 4000, delay_noise=(0.2, 0.05))
    assert [*rows.noise, *rows.noise_error, *rows.stirred] == approx([1.8, 0.45, 7.2], rel=0.02)
    assert rows.has_floor[0] and not replace(rows, delay_noise=None).noise[0]


def test_a_floor_that_is_not_clear_is_no_noise():
    rows = clear(floor=1e-3, floor_error=1e-4)
    assert [*rows.noise, *rows.noise_error] == approx([0.064, 0.0064])
    rows = clear(floor=1e-3, floor_error=1e-4, has_floor=False)
    assert [*rows.noise, *rows.noise_error] == [0, 0]


@pytest.mark.parametrize("noise", [0, 0.6])
def test_the_stirred_power_of_independent_positions_scatters_as_its_error_says(noise):
    rows = rows_of(2 * gaussian(4000, 24), 10)
    rows = replace(rows, pool=Pool(10, np.ones(10)), delay_noise=(noise, 0))
    assert rows.stirred.mean() == approx(4 * (1 - noise), rel=0.02)
    errors = np.linalg.norm(rows.stirred_errors, axis=1)
    assert errors.mean() == approx(4 / math.sqrt(240), rel=0.1)


def test_the_errors_of_the_noise_and_of_the_centre_enter_a_buried_power():
    pool = Pool(1e9, np.ones(1))
    rows = replace(clear(pool=pool, flatness=1, chance_error=0.3), delay_noise=(1.0, 0.4 * 63 / 64))
    rows = given(rows, chance=1 / 63)
    assert np.linalg.norm(rows.stirred_errors) == approx(0.5, rel=1e-3)


def test_fast_frequencies_outweigh_the_others_so_that_fewer_count():
    def floor_error(pool):
        return rows_of(drawn(50, WEIGHTS, noise=0.1), 50, pool=pool).spectra.floor_error

    assert floor_error(Pool(40, np.array([0, 0, 0, 2.0]))) == approx(floor_error(Pool(20)))
    assert floor_error(Pool(0.5)) == approx(floor_error(Pool(1)))
    assert floor_error(Pool(2)) < 0.9 * floor_error(Pool(1))


@pytest.mark.parametrize("kind", ["field", "power"])
@pytest.mark.parametrize(("k_factor", "noise"), [(0, 1e-3), (1, 0.05)])
def test_a_large_band_has_the_power_statistics_of_a_rice_field(kind, k_factor, noise):
    weights = ideal(128, 6)
    field = drawn(800, weights, k_factor, noise)
    rows = rows_of(field if kind == "field" else abs(field) ** 2, 800)
    assert rows.power_variance == approx([1 + 2 * k_factor], rel=0.05)
    assert rows.mean_variance == approx([weights @ weights + 2 * k_factor * weights[0]], rel=0.12)
    assert rows.ensemble_lag[0] == approx([true_lag(weights, k_factor)], rel=0.04)


def test_the_variance_of_the_mean_power_scatters_as_its_error_says():
    rows = rows_of(drawn(2400, WEIGHTS, 3, 1e-4), 8)
    assert rows.mean_variance_error.mean() == approx(rows.mean_variance.std(), rel=0.25)
    sure = rows_of(drawn(300, WEIGHTS), 300, pool=Pool(1e8))
    assert 0.04 < sure.mean_variance_error[0] / sure.mean_variance[0] < 0.2


@pytest.mark.parametrize(("independent", "most"), [(7.9, 0.5), (8, 0.8)])
def test_more_noise_can_be_taken_off_the_power_of_eight_frequencies(independent, most):
    rows = with_covariance(2 * tone(64, 1).real, pool=Pool(independent))
    for share in most - 0.01, most + 0.01:
        noisy = given(rows, floor=2 * share / 64, has_floor=True, moments=moments(99))
        assert noisy.is_lag_drowned == [share > most]
        assert noisy.power_variance == approx([2 * (1 - min(share, most))])


@pytest.mark.parametrize(("share", "alike"), [(0, 4), (0.5, 4), (0.9, 20), (0.99, 100)])
def test_noise_does_not_make_the_signals_frequencies_independent(share, alike):
    """Each frequency has `alike` − 1 copies, with which noise lowers its correlation."""
    seen = 200 / (1 + (alike - 1) * max(1 - share, 0.02))
    rows = with_covariance(2 * tone(64, 1).real, pool=Pool(seen, np.ones(200)))
    rows = given(rows, floor=2 * share / 64, has_floor=True, moments=moments(99))
    assert rows.frequencies == approx([200 / alike])
    assert replace(rows, pool=Pool(0.5)).frequencies == [1]


def test_moments_are_per_axis_unit_at_the_centre_of_the_band():
    rows = clear(
        pool=Pool(speeds=np.array([2.0])), moments=5 * 6.0 ** np.arange(7), errors=np.zeros((7, 7))
    )
    assert rows.normalised_moments[0][0] == approx((math.tau * 3 / 128) ** np.arange(7))


def test_a_ratio_of_uncertain_sums_loses_its_bias_and_keeps_its_scatter():
    sums, errors = np.array([2.0, 0, 6, 0, 0, 0, 0]), np.zeros((7, 7))
    errors[0, 0], errors[2, :2] = 0.2, (0.15, 0.3)
    values, found = clear(moments=sums, errors=errors).normalised_moments
    # Gauss–Hermite quadrature over both sources of error.
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    ratio = (6 + 0.15 * nodes[:, None] + 0.3 * nodes) / (2 + 0.2 * nodes[:, None])
    mean, square = (weights @ ratio**n @ weights / math.tau for n in (1, 2))
    unit = (math.tau / 128) ** 2
    assert 3 - values[0, 2] / unit == approx(mean - 3, rel=0.05)
    assert np.linalg.norm(found[0, 2]) / unit == approx(math.sqrt(square - mean**2), rel=0.05)


@pytest.mark.parametrize(("shared", "factor"), [(0, 0.7), (19, 1.3)])
def test_the_bias_is_taken_as_at_most_three_tenths(shared, factor):
    errors = np.outer(moments(1, 0, shared), moments(1))
    values, _ = clear(moments=moments(1, 0, 2), errors=errors).normalised_moments
    assert values[0, 2] == approx(2 * factor * (math.tau / 128) ** 2)


def test_missing_positions_make_the_fourth_moment_uncertain_by_their_share():
    rows = clear(moments=np.ones(7), errors=np.zeros((7, 7)))
    values, errors = replace(rows, sums=replace(rows.sums, valid=np.array([60]))).normalised_moments
    assert np.linalg.norm(errors[0], axis=1) / values[0] == approx(np.arange(7) / 64)


def test_on_an_arc_the_pairs_across_its_ends_do_not_count():
    # Cyclic pairs at a lag of n include n that are unrelated.
    rows = with_covariance([8.0, 7, 6, 5, 4, 4, 4, 4], period=20)
    assert rows.power_covariance[0] == approx(8)


def test_the_conventional_lag_is_interpolated_by_a_straight_line():
    assert with_covariance([8.0, 7, 5, 1, 0, 1, 5, 7], threshold=0.5).conventional_lag == [2.25]
    assert np.isnan(with_covariance(np.ones(8)).conventional_lag[0])


@pytest.mark.parametrize("lag", [1.4, 2.5, 9.3])
@pytest.mark.parametrize("exponent", [1, 2])
def test_the_ensembles_lag_is_exact_for_a_stretched_exponential(lag, exponent):
    rows = with_covariance(3 * np.exp(-((abs(numbers(64)) / lag) ** exponent)))
    found, steepness = rows.ensemble_lag
    assert found == approx([lag])
    assert steepness == approx([exponent / math.e], rel=0.15)


@pytest.mark.parametrize(
    ("covariance", "lag"), [([1, 0.2, 0], 0.625), ([1, 0.96, 0.04], 1.5), ([1, 0.9, -0.1], 1.4)]
)
def test_a_fall_within_the_first_step_or_to_nothing_is_a_straight_line(covariance, lag):
    assert with_covariance([*covariance, 0, 0, 0], threshold=0.5).ensemble_lag[0] == approx([lag])


def test_a_correlation_that_the_mean_keeps_above_the_threshold_has_the_conventional_lag():
    rows = given(with_covariance([8.0, 7, 5, 1, 0, 1, 5, 7], threshold=0.5), chance=99)
    lag, steepness = rows.ensemble_lag
    assert lag == [2.25] and 1 / math.e < steepness[0] < 2 / math.e


@pytest.mark.parametrize("plain", [0.5, 3])
def test_the_near_correlation_is_the_transform_of_the_stirred_spectrum(plain):
    stirred = np.zeros((2, 32))
    stirred[0, 2], stirred[1, 4] = 2, 1
    rows = with_covariance(1 - abs(numbers(64)) / (2 * plain), threshold=0.5)
    [lags], [rho] = given(rows, stirred=stirred, moments=moments(4)).near_correlation
    assert lags[-1] == approx(max(plain, 1))
    turn = np.exp(1j * math.tau * lags / 64)
    assert rho == approx((1 + 2 * turn**3 + turn**-5) / 4)


def test_the_power_of_a_field_is_extrapolated_to_dc_as_a_record_of_that_power_is():
    field = drawn(20, WEIGHTS, noise=1e-4)
    field -= field.mean(axis=1, keepdims=True)
    of_field, of_power = rows_of(field, 20), rows_of(abs(field) ** 2, 20)
    assert of_field.mean_variance == approx(of_power.mean_variance)
    assert 1 < of_field.mean_variance_error / of_power.mean_variance_error < 1.2
