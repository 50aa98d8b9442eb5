"""The curves of records whose spectrum is known."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stirscope.analysis import Result, models
from stirscope.analysis._curves import _density_models, _listed
from stirscope.analysis._uncertain import interval
from tests.support.fields import bell, exponential, fed, ideal, noise, shaped

OMEGA = np.array([0.1, 1, 5])


def test_values_keep_five_digits_and_those_that_are_not_finite_become_holes():
    values = [1.2345678e-7, -98765.432, 123456789.0, 0.1, 0.0]
    assert _listed(np.array(values)) == [float(f"{value:.5g}") for value in values]
    assert _listed(np.array([math.nan, 1 / 3, math.inf])) == [None, 0.33333, None]


@pytest.mark.parametrize(("kind", "k_factor"), [("field", 2), ("power", 0), ("power", 2)])
def test_the_model_of_the_density_is_the_transform_of_the_models_correlation(kind, k_factor):
    result = Result(kind, "s", 1, 9, 9, 0, lambda2=interval(2), k_factor=interval(k_factor))
    lags = np.linspace(0, 2000, 40_001)
    rho = 1 / (1 + lags**2)
    rho = rho if kind == "field" else (rho**2 + 2 * k_factor * rho) / (1 + 2 * k_factor)
    transform = 2 / math.pi * np.trapezoid(rho * np.cos(np.outer(OMEGA, lags)), lags)
    assert _density_models(OMEGA, result) == {"first_order": approx(transform, rel=1e-3)}


def test_the_second_order_is_the_envelope_and_there_is_no_model_without_a_moment():
    result = Result("field", "s", 1, 9, 9, 0, lambda2=interval(2), kappa=interval(0.3))
    assert _density_models(OMEGA, result)["second_order"] == approx(
        models.asdf_envelope(OMEGA, 2, 0.3)
    )
    assert _density_models(OMEGA, Result("field", "s", 1, 9, 9, 0)) == {}


def test_the_densities_have_unit_area_on_their_floor_at_up_to_36_points_an_octave():
    field = shaped(2**15, exponential(0.1), 0)
    curves = fed(3 * (field.real + noise(2**15, 5e-3, 0)), step=0.01).spectrum()
    omega, density = np.array(curves.omega), np.array(curves.density)
    assert np.trapezoid(density, omega) == approx(1, abs=0.06)
    assert curves.floor == approx([0.01 / (100 * math.pi)] * len(omega), rel=0.15)
    assert density[omega > 200].mean() == approx(curves.floor[0], rel=0.1)
    assert 24 < max(np.searchsorted(omega, 2 * omega) - np.arange(len(omega))) <= 36
    # The pseudo-spectrum of a real signal is its spectrum.
    is_stirred = (omega > 3) & (omega < 15)
    assert np.array(curves.pseudo_density)[is_stirred] == approx(density[is_stirred], rel=0.1)


def test_the_cloud_is_400_independent_samples_in_units_of_the_stirred_rms():
    curves = fed(5 * (ideal(2**15, 0.2) + 2j)).spectrum()
    cloud = np.array(curves.cloud_re) + 1j * np.array(curves.cloud_im)
    assert (len(cloud), cloud.mean(), cloud.var()) == (
        400,
        approx(2j, abs=0.25),
        approx(1, abs=0.25),
    )
    # Samples 2/√λ₂ apart correlate by 1/3 for an ideal stirrer.
    assert np.corrcoef(cloud[1:], cloud[:-1])[0, 1].real == approx(1 / 3, abs=0.15)


def test_a_short_record_gives_its_latest_samples_as_the_cloud():
    samples = ideal(700, 0.3)
    cloud = fed(samples).spectrum().cloud_re
    assert np.corrcoef(cloud, samples.real[:-401:-1])[0, 1] > 0.999


def test_noise_alone_has_a_density_and_a_cloud_but_no_correlation():
    samples = 2 + noise(1000, 1e-4, 0)
    curves = fed(samples).spectrum()
    assert np.mean(curves.cloud_re) == approx(2 / samples.std(), rel=0.02)
    assert np.median(curves.density) == approx(1 / math.pi, rel=0.2)
    assert (
        curves.floor == curves.acf == curves.first_order == fed(samples[:3]).spectrum().omega == []
    )


@pytest.mark.parametrize("kind", ["field", "power"])
def test_the_distribution_is_that_of_a_rice_field_from_30_db_below_the_mean_to_10_above(kind):
    field = 3 * (ideal(2**15, 0.2) + 2)
    curves = fed(field if kind == "field" else abs(field) ** 2).spectrum()
    assert curves.power_db == approx(np.linspace(-30, 10, 81))
    rice = stats.ncx2.cdf(10 * 10 ** (np.array(curves.power_db) / 10), 2, 8)
    assert curves.power_cdf == approx(rice, abs=0.04)
    assert curves.power_cdf_model == approx(rice, abs=0.02)
    only_of_field = curves.ccf, curves.pseudo_acf, curves.cross_density, curves.cloud_im
    assert set(map(bool, only_of_field)) == {kind == "field"}


def test_readings_that_are_no_power_have_no_distribution():
    assert fed(ideal(4000, 0.2).real - 9).spectrum().power_cdf == []


@pytest.mark.parametrize("threshold", [0.8, 0.1])
def test_the_correlation_reaches_to_four_lags_and_at_least_four_radians(threshold):
    curves = fed(
        shaped(2**15, bell(0.1), 0) + noise(2**15, 1e-4, 0), step=0.5, threshold=threshold
    ).spectrum()
    lags = np.array(curves.lag)
    assert (lags[0], lags[-1]) == (
        0,
        approx(20 * max(math.sqrt(-math.log(threshold)), 1), rel=0.08),
    )
    assert curves.acf == approx(np.exp(-((0.2 * lags) ** 2) / 2), abs=0.07)
    assert None not in curves.acf_first_order + curves.acf_second_order


def test_a_model_ends_where_it_turns_up_towards_its_pole():
    def mixture(omega):
        return exponential(0.05)(omega) + 0.1 * exponential(0.15)(omega)

    estimator = fed(shaped(2**15, mixture, 0) + noise(2**15, 1e-6, 0))
    result, curves = estimator.result(), estimator.spectrum()
    shown = [value for value in curves.acf_second_order if value is not None]
    assert curves.acf_second_order[: len(shown)] == shown
    # 1 + u² − κu⁴ is largest at u² = 1/2κ, with u² = λ₂τ²/2.
    turn = (result.kappa.value * result.lambda2.value) ** -0.5
    assert curves.lag[len(shown) - 1] == approx(turn, abs=curves.lag[1])


def test_the_cloud_of_a_slow_field_is_spaced_as_widely():
    curves = fed(ideal(2**17, 0.012)).spectrum()
    cloud = np.array(curves.cloud_re) + 1j * np.array(curves.cloud_im)
    assert np.corrcoef(cloud[1:], cloud[:-1])[0, 1].real == approx(1 / 3, abs=0.15)
