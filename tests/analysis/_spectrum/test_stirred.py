"""The moments and their intervals, against quadrature of the spectrum."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._spectrum.stirred import StirredSpectrum
from tests.support.fields import (
    Theory,
    analysed,
    bell,
    exponential,
    flat,
    noise,
    reach,
    revolution,
    shaped,
)
from tests.support.spectra import BIN, band_of, gaussian, model_of, stage_of, stirred_of, white

SPECTRA = {"exponential": exponential, "Gaussian": bell, "flat": lambda rate: flat(1.7 * rate)}


def skewed(omega):
    return np.exp(-np.abs(omega) / np.where(omega > 0, 0.06, 0.03))


@pytest.mark.parametrize("shape", SPECTRA)
@pytest.mark.parametrize("rate", [0.01, 0.04, 0.2])
def test_a_revolution_with_exactly_a_spectrum_gives_its_moments(shape, rate):
    count, density = round(1500 / rate), SPECTRA[shape](rate)
    samples = np.resize(revolution(count, density), 2 * count)
    result, theory = analysed(samples + noise(len(samples), 1e-5, 0)), Theory(density, count)
    for order, tolerance in (2, 0.01), (4, 0.02), (6, 0.04):
        assert getattr(result, f"lambda{order}").value == pytest.approx(
            theory.moment(order), rel=tolerance
        )
    assert result.kappa3.value + 1 == pytest.approx(
        theory.moment(6) / (90 * theory.moment(2) ** 3), rel=0.04
    )
    assert result.snr_db.value == pytest.approx(50, abs=0.3)
    assert result.warnings == []


def test_the_odd_moments_of_a_skewed_spectrum():
    result, theory = analysed(np.tile(revolution(2**15, skewed), 2)), Theory(skewed, 2**15)
    first, third, fifth = (theory.moment(order) for order in (1, 3, 5))
    measured = [getattr(result, f"lambda{order}").value for order in (1, 3, 5)]
    assert measured == pytest.approx([first, third, fifth], rel=0.02)
    assert result.kappa_cross.value == pytest.approx(0.3 * first * fifth / third**2 - 1, abs=0.02)
    assert reach(result.lambda1) / first == pytest.approx(2.2 * theory.scatter(lambda1=1), 0.15)


@pytest.mark.parametrize("shape", SPECTRA)
@pytest.mark.parametrize("sweep", [2**16, 2**11])
def test_intervals_are_as_wide_as_the_scatter_of_a_gaussian_field(shape, sweep):
    density = SPECTRA[shape](0.05)
    samples = shaped(2**16, density, 0) + noise(2**16, 1e-6, 0)
    result, theory = analysed(*samples.reshape(-1, sweep)), Theory(density, 2**16)
    ratios = [
        reach(result.lambda2) / result.lambda2.value / theory.scatter(lambda2=1),
        reach(result.lambda4) / result.lambda4.value / theory.scatter(lambda4=1),
        reach(result.kappa) / (1 + result.kappa.value) / theory.scatter(lambda4=1, lambda2=-2),
    ]
    assert all(1.96 < ratio < (2.6 if sweep == 2**16 else 3.1) for ratio in ratios), ratios


def test_a_tail_under_the_floor_widens_the_interval():
    field = shaped(2**17, exponential(), 0)
    clear, noisy = (analysed(field + noise(2**17, power, 0)) for power in (1e-6, 0.2))
    assert noisy.kappa.value == pytest.approx(clear.kappa.value, abs=0.12)
    assert 1.5 < reach(noisy.kappa) / reach(clear.kappa) < 8


@pytest.mark.parametrize("length", [48, 128])
def test_intervals_from_very_short_sweeps_match_their_scatter(length):
    results = [
        analysed(*shaped(150 * 256, bell(0.05), seed).reshape(-1, 256)[:, :length] + 0.3)
        for seed in range(16)
    ]
    errors = [math.log(result.lambda2.value / 0.05**2) for result in results]
    reaches = [reach(result.lambda2) / result.lambda2.value for result in results]
    assert 1.5 < np.mean(reaches) / np.sqrt(np.mean(np.square(errors))) < 4


def test_a_short_record_wastes_little_of_its_ends():
    results = [analysed(shaped(600, bell(0.4), seed) + noise(600, 1e-4, 0)) for seed in range(8)]
    relative = np.mean([reach(result.lambda2) / result.lambda2.value for result in results])
    assert 1.96 < relative / Theory(bell(0.4), 600).scatter(lambda2=1) < 2.6


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_the_power_of_a_revolution_gives_the_moments_of_its_field(k_factor):
    field = np.tile(revolution(2**17, bell(0.1)), 2) + math.sqrt(k_factor)
    result = analysed(np.abs(field + noise(2**18, 1e-3, 0)) ** 2)
    assert result.lambda2.value == pytest.approx(0.1**2, rel=0.04)
    assert result.kappa.value == pytest.approx(-1 / 2, abs=0.04)
    assert result.kappa3.value == pytest.approx(-5 / 6, abs=0.04)
    assert result.k_factor.value == pytest.approx(k_factor, rel=0.1)
    assert result.snr_db.value == pytest.approx(30, abs=0.4)
    if k_factor:
        assert reach(result.lambda2) < 0.12 * 0.1**2
        assert 0.05 < reach(result.snr_db) < 1


def exact(density, rate, band, wider=False, count=1e6, window=256, **model):
    stage = stage_of(density, 4 if wider else 1, count, window)
    other = stage_of(density, 1, count) if wider else None
    return StirredSpectrum.of(stage, other, band, model_of(stage, rate, **model))


@pytest.mark.parametrize(("window", "wider"), [(256, False), (40, False), (256, True)])
@pytest.mark.parametrize("centre", [0, 0.1])
def test_the_moments_of_a_gaussian_are_free_of_window_and_floor(window, wider, centre):
    density = gaussian(0.15, 3, centre, floor=0.2)
    stirred = exact(density, 0.15, band_of(2.0, 0.2), wider, window=window)
    assert stirred.power.value == pytest.approx(3, rel=1e-3)
    for about, moments in (0, stirred.moments), (0.3, stirred.moments_about(0.3)):
        expected = [stats.norm(centre - about, 0.15).moment(order) for order in range(7)]
        assert [one.value for one in moments] == pytest.approx(expected, rel=5e-3, abs=1e-7)


@pytest.mark.parametrize("cut", [0.8, np.pi])
@pytest.mark.parametrize("wider", [False, True])
def test_a_flat_spectrum_has_the_area_of_the_band_and_the_floor_moves_all_of_it(cut, wider):
    stirred = exact(white(3), 1, band_of(cut, 1, floor_error=0.1), wider, count=1e30)
    # The bin at Nyquist lies on both sides.
    assert stirred.power.value == pytest.approx(2 * 2 * cut)
    assert stirred.power.deviation == pytest.approx(0.1 * 2 * cut)


@pytest.mark.parametrize("window", [256, 40])
@pytest.mark.parametrize("repeats", [1, 5])
def test_independent_values_are_the_length_over_the_area_of_the_squared_correlation(
    window, repeats
):
    stirred = exact(gaussian(0.1, 3), 0.1, band_of(1.5), window=window, repeats=repeats)
    independent = 1e6 / repeats / (math.sqrt(math.pi) / 0.1)
    assert stirred.independent == pytest.approx(independent, rel=0.03)
    assert stirred.power.relative == pytest.approx(independent**-0.5, rel=0.03)
    theory = Theory(bell(0.1), 1e6 / repeats).scatter(lambda2=1)
    assert stirred.moments[2].relative == pytest.approx(theory, rel=0.05)


def test_a_record_holds_at_least_one_value():
    assert stirred_of(count=2).independent == 1


@pytest.mark.parametrize(("is_field", "sides"), [(True, 1), (False, 2)])
def test_noise_averages_out_over_all_revolutions_and_the_field_over_one(is_field, sides):
    stirred = exact(white(5), 1, band_of(1.0, 2), field=is_field, repeats=4)
    values = 2 * 1e6 / math.tau / sides
    # One value of the density has a variance of 5², of which 3² is the field's own.
    assert np.sum(stirred.scatter**2) == pytest.approx(2**2 * (5**2 - 3**2) / values, rel=0.01)
    assert np.sum(stirred.field_scatter**2) == pytest.approx(2**2 * 3**2 * 4 / values, rel=0.01)
    assert stirred.shared.any() != is_field


@pytest.mark.parametrize("wider", [False, True])
@pytest.mark.parametrize("is_field", [True, False])
def test_measured_errors_replace_all_but_what_the_revolutions_share(wider, is_field):
    settings = white(5), 1, band_of(1.0, 2), wider
    modelled, measured = (
        exact(*settings, field=is_field, repeats=4, batches=batches)
        for batches in (None, np.full((1, 256), 0.3))
    )
    reach = measured.stage.passband if wider else 1.0
    inside, outside = np.abs(measured.omega) < reach - BIN, np.abs(measured.omega) > reach + BIN
    assert not measured.scatter[inside].any()
    assert measured.scatter[outside] == pytest.approx(modelled.scatter[outside])
    assert measured.field_scatter[inside] ** 2 == pytest.approx(
        3 / 4 * modelled.field_scatter[inside] ** 2
    )
    assert measured.shared[1].sum() == pytest.approx(0.3 * 2 * reach)
    if not is_field:
        assert measured.shared[2] ** 2 == pytest.approx(3 / 4 * modelled.shared[1] ** 2)


@pytest.mark.parametrize("skew", [0, 0.6])
def test_the_tail_continues_an_exponential_with_an_error_of_35_percent(skew):
    def density(omega):
        return 3 * np.exp(-np.abs(omega) / 0.2) * (1 + skew * np.sign(omega))

    band = band_of(0.6, tail_level=3 * math.exp(-3), tail_length=0.2, tail_skew=skew)
    stirred = exact(density, 0.28, band, count=1e30)
    assert stirred.moments[3].value == pytest.approx(6 * 0.2**3 * skew, rel=0.01, abs=1e-9)
    for order in 0, 4:
        assert stirred.tail_share(order) == pytest.approx(stats.gamma(order + 1).sf(3), rel=0.01)
    assert stirred.power.relative == pytest.approx(0.35 * math.exp(-3), rel=0.01)


def test_added_masses_move_together_within_a_row_of_errors_and_apart_between_rows():
    stirred, omega = stirred_of(count=1e30), np.array([1.0, -2.0])
    more = stirred.plus(omega, np.array([3.0, 4.0]), np.array([[1.0, 2.0], [4.0, 0.0]]))
    assert (more.power.value, more.power.deviation) == pytest.approx((8, 5))
    assert more.moments[1].value == pytest.approx(-5 / 8)


@pytest.mark.parametrize(("window", "longest"), [(256, 0.4), (200, 0.4), (128, 0.5)])
def test_the_window_lowers_the_correlation_by_its_own(window, longest):
    stirred = exact(white(1), 1, band_of(np.pi), window=window)
    values, lags = np.sin(np.pi * (np.arange(window) + 0.5) / window) ** 3, np.array([0, 9, 50])
    own = np.correlate(values, values, "full")[window - 1 + lags] / (values @ values)
    assert stirred.lag_window(lags) == pytest.approx(own, abs=1e-3)
    assert stirred.longest_lag == pytest.approx(longest * window, rel=0.01)


def test_sharp_frequencies_have_the_width_of_the_spectrum_before_the_window():
    stirred = exact(gaussian(0.1), 0.1, band_of(2.0), window=40)
    assert stirred.mass @ stirred.sharp_omega**2 == pytest.approx(0.1**2, rel=0.01)
    assert stirred.filter_loss == 0


def test_the_scatter_about_a_centre_is_that_of_the_same_spectrum_at_zero():
    moved, centred = stirred_of(0.3, centre=0.6).moments_about(0.6), stirred_of(0.3).moments
    assert [one.deviation for one in moved[1:]] == pytest.approx(
        [one.deviation for one in centred[1:]], rel=0.03
    )


def test_the_loss_in_a_filter_is_that_of_the_rms_width():
    stirred = stirred_of(0.1)
    gain = np.exp((0.08**-2 - 0.1**-2) * np.minimum(stirred.omega**2, 1) / 2)
    stirred = replace(stirred, filter_gain=gain)
    assert stirred.filter_loss == pytest.approx(0.2, abs=0.005)


def test_the_scatter_comes_from_the_sharpest_view_of_the_same_stage():
    sharp, blurred = (stage_of(gaussian(0.05), count=1e6, window=window) for window in (256, 30))
    model = model_of(sharp, 10.0)
    stirred = StirredSpectrum.of(blurred, None, band_of(2.0), model)
    assert stirred.independent == pytest.approx(1e6 * 0.05 / math.sqrt(math.pi), rel=0.08)


def test_a_band_within_the_pass_band_takes_nothing_from_the_wider_stage():
    stage = stage_of(white(3), 4)
    stirred = StirredSpectrum.of(stage, stage_of(white(9)), band_of(0.3), model_of(stage, 1))
    assert len(np.unique(stirred.omega)) == len(stirred.omega)


def test_a_density_below_the_floor_has_only_the_floors_scatter():
    stirred = exact(white(1), 1, band_of(1.0, 2))
    assert np.sum(stirred.scatter**2) == pytest.approx(2**2 * 2 * math.tau / 1e6)
