"""The estimates against known truths, and their intervals against their scatter."""

import math

import numpy as np
import pytest

from stirscope.analysis import analyze_revolution
from stirscope.simulators.chambers.chamber import Chamber
from tests.support.fields import Theory, analysed, codes, fed, ideal, noise, shaped
from tests.support.trials import Cell, Score, tally

SHAPES = "laplacian", "mixture", "gaussian", "rectangular", "jakes", "skewed"


def test_corrected_moments_of_an_ideal_stirrer_where_finite_differences_fail():
    result = analysed(ideal(2**19).astype(np.complex64), step=1e-3)
    assert result.lambda2.value == pytest.approx(50**2, rel=0.03)
    assert result.kappa.value == pytest.approx(0, abs=0.03)
    assert result.raw.kappa == pytest.approx(13.5, abs=1)
    assert result.snr_db.value == pytest.approx(40, abs=0.3)
    assert result.noise_floor.value == pytest.approx(1e-4 * 1e-3 / math.pi, rel=0.05)
    assert result.warnings == []


@pytest.mark.parametrize("shape", SHAPES)
def test_every_figure_matches_the_simulators_truth(shape):
    cell = Cell(shape, k_factor=1, samples=2**16)
    record, chamber = next(cell.records(1))
    result, truth = cell.estimator(record).result(), chamber.truth()
    # These are about four standard deviations for the mixture, which scatters the most.
    relative = {"lambda2": 0.12, "lambda4": 0.15, "lambda6": 0.25, "stir_bandwidth": 0.06}
    relative |= {"k_factor": 0.2, "correlation_lag": 0.12}
    relative |= {"corner_frequency": 0.25} if shape == "mixture" else {}
    for name, tolerance in relative.items():
        assert getattr(result, name).value == pytest.approx(getattr(truth, name), tolerance), name
    absolute = {"kappa": 0.12 * (1 + truth.kappa), "kappa3": 0.3 * (1 + truth.kappa3)}
    absolute |= {"snr_db": 0.5}
    for order in 1, 3, 5:
        absolute[f"lambda{order}"] = 0.1 * getattr(truth, f"lambda{order + 1}") ** (
            1 - 1 / (order + 1)
        )
    for name, tolerance in absolute.items():
        assert getattr(result, name).value == pytest.approx(getattr(truth, name), abs=tolerance), (
            name
        )
    assert result.lambda2.high < 1.25 * result.lambda2.low


def test_cross_kurtosis_of_a_skewed_spectrum():
    cell = Cell("skewed", rate=0.1, samples=2**16)
    record, chamber = next(cell.records(1))
    result = cell.estimator(record).result()
    assert result.kappa_cross.value == pytest.approx(chamber.truth().kappa_cross, abs=0.1)
    assert result.misfit.ccf_second_order < 0.05


def test_intervals_hold_the_truth_and_are_not_much_wider_than_needed():
    cells = [
        Cell("laplacian", 0.05, 0, 30, False, 2**15),
        Cell("mixture", 0.05, 1, 20, True, 2**15),
        Cell("gaussian", 0.5, 10, 20, False, 2**13),
        Cell("rectangular", 0.1, 10, 60, True, 2**14),
        Cell("jakes", 0.2, 1, 40, False, 2**14),
        Cell("mixture", 0.01, 10, 60, False, 2**15),
    ]
    tallies = [tally(cell, 24) for cell in cells]
    for kind in "field", "power":
        for name in "lambda2", "kappa", "k_factor":
            scores = [by_kind[kind].scores[name] for by_kind in tallies]
            held = [held for score in scores for held in score.held]
            assert len(held) >= 0.95 * 24 * len(cells)
            assert np.mean(held) >= 0.88, (kind, name)
            assert np.median([score.excess_width for score in scores]) < 2, (kind, name)
    warned = [bool(w) for by_kind in tallies for one in by_kind.values() for w in one.warnings]
    assert np.mean(warned) < 0.05


def test_power_gives_the_fields_moments_beside_its_own():
    result = analysed(np.abs(ideal(2**19, snr_db=30)) ** 2)
    assert result.lambda2.value == pytest.approx(0.05**2, rel=0.06)
    assert result.kappa.value == pytest.approx(0, abs=0.08)
    assert result.power.lambda2.value == pytest.approx(2 * 0.05**2, rel=0.06)
    assert result.power.lambda4.value == pytest.approx(18 * 0.05**4, rel=0.1)
    assert "odd moments" in result.lambda1.reason


def test_a_tone_has_a_positive_lambda1_and_the_lowest_kappa():
    result = analysed(np.exp(0.3j * np.arange(20_000)) + 0.5 + noise(20_000, 1e-4, 0))
    assert result.k_factor.value == pytest.approx(0.25, rel=0.01)
    assert result.lambda1.value == pytest.approx(0.3, rel=1e-3)
    assert result.kappa.value == pytest.approx(-5 / 6)
    assert "not_stirred" in codes(result)


def test_what_kappa_means_for_the_corner():
    gaussian = analysed(shaped(2**16, lambda w: np.exp(-((w / 0.1) ** 2)), 0))
    assert "no corner" in gaussian.corner_frequency.reason
    assert gaussian.level_drop.value is gaussian.corner_time.value is None
    results = [analysed(ideal(2**14, seed=seed)) for seed in range(4)]
    undecided = [r for r in results if r.kappa.low < 0 < r.kappa.high]
    assert undecided
    assert all("includes 0" in r.corner_frequency.reason for r in undecided)


def test_derived_figures_follow_their_closed_forms():
    cell = Cell("mixture", samples=2**16)
    result = cell.estimator(next(cell.records(1))[0]).result()
    a, kappa = result.lambda2.value / 2, result.kappa.value
    real, imaginary = (abs(root) ** 0.5 for root in sorted(np.roots([-a * a * kappa, a, 1]))[::-1])
    assert result.corner_frequency.value == pytest.approx(math.log(real / imaginary) / imaginary)
    assert result.corner_time.value == pytest.approx(math.tau / result.corner_frequency.value)
    assert result.level_drop.value == pytest.approx(imaginary / real)
    lags = result.inflection_time.value * np.array([0.999, 1, 1.001])
    assert np.diff(1 / (1 + a * lags**2 - a * a * kappa * lags**4), 2) == pytest.approx(
        0, abs=1e-11
    )


def test_periodogram_route_agrees_with_correlating_the_samples():
    circular = shaped(2**17, lambda w: np.exp(-np.abs(w - 0.01) / 0.035), 3)
    samples = circular + 0.2 * circular.conj()
    samples -= samples.mean()
    curves = fed(samples).spectrum()
    lags = np.arange(int(curves.lag[-1]))
    pairs = [(samples[lag:], samples[: len(samples) - lag]) for lag in lags]
    rho = np.array([np.mean(later * now.conj()) for later, now in pairs]) / samples.var()
    pseudo = np.array([np.mean(later * now) for later, now in pairs]) / samples.var()
    for name, direct in ("acf", rho.real), ("ccf", rho.imag), ("pseudo_acf", np.abs(pseudo)):
        assert np.interp(lags, curves.lag, getattr(curves, name)) == pytest.approx(
            direct, abs=0.006
        )
    assert rho.imag.max() > 0.1


def test_measured_densities_are_the_sum_and_difference_of_the_sides():
    def two_sided(w):
        return np.exp(-np.abs(w) / np.where(w > 0, 0.06, 0.03)) / 0.09

    curves = fed(shaped(2**19, two_sided, 4) + noise(2**19, 1e-6, 4), step=0.01).spectrum()
    omega = np.array(curves.omega) * 0.01
    band = (omega > 0.06) & (omega < 0.3)
    for name, sign in ("density", 1), ("cross_density", -1):
        ratio = np.array(getattr(curves, name))[band] / 0.01
        ratio /= two_sided(omega[band]) + sign * two_sided(-omega[band])
        assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert np.trapezoid(curves.density, curves.omega) == pytest.approx(1, abs=0.02)
    assert 150 < len(curves.omega) < 500


def test_first_order_model_fits_an_ideal_stirrer_and_not_a_band_limited_one():
    assert analysed(ideal(2**17)).misfit.acf_first_order < 0.01
    result = analysed(shaped(2**17, lambda w: np.abs(w) < 0.1, 0))
    turned = 0.1 * np.linspace(0, result.correlation_lag.value, 13)[1:]
    distance = np.sin(turned) / turned - 1 / (1 + turned**2 / 6)
    assert result.misfit.acf_first_order == pytest.approx(np.sqrt(np.mean(distance**2)), rel=0.1)
    assert result.misfit.acf_second_order < result.misfit.acf_first_order / 3


@pytest.mark.parametrize("threshold", [1 / math.e, 0.5])
@pytest.mark.parametrize("as_power", [False, True])
def test_correlation_lag_is_that_of_the_power(threshold, as_power):
    field = ideal(2**17)
    result = analysed(np.abs(field) ** 2 if as_power else field, threshold=threshold, period=2e5)
    lag = math.sqrt(2 * (threshold**-0.5 - 1)) / 0.05
    assert result.correlation_lag.value == pytest.approx(lag, rel=0.08)
    assert result.independent_samples.value == pytest.approx(2e5 / lag, rel=0.08)
    assert result.independent_rate.value == pytest.approx(1 / lag, rel=0.08)
    assert result.independent_total.value == pytest.approx(2**17 / lag, rel=0.08)


def test_k_factor_loses_the_bias_of_a_short_record():
    results = [analysed(ideal(2**11, seed=seed) + math.sqrt(0.5)) for seed in range(150)]
    # 2π s(0)/T, the variance of the record's mean, is the plain estimate's first-order bias.
    chance = math.tau / (math.sqrt(2) * 0.05) / 2**11
    corrections = [result.raw.k_factor - result.k_factor.value for result in results]
    assert np.mean(corrections) == pytest.approx(1.5 * chance, rel=0.35)
    assert np.mean([result.k_factor.value for result in results]) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("unstirred", "exponent", "model"), [(0, 1, "rayleigh"), (2, 1, "rice"), (0, 2, "neither")]
)
def test_distribution_of_the_power(unstirred, exponent, model):
    powers = [np.abs(ideal(2**15, seed=seed) + unstirred) ** (2 * exponent) for seed in range(5)]
    assert [analysed(power).distribution.model for power in powers].count(model) >= 4


def test_one_revolution_gives_the_conventional_cyclic_lag():
    # The power's cyclic ACF is the cosine of five times the angle.
    power = 2 + np.cos(5 * np.radians(np.arange(0, 360, 2.0)))
    result = analyze_revolution(power, 2.0)
    lag = math.degrees(math.acos(1 / math.e)) / 5
    assert result.correlation_lag.value == pytest.approx(lag, rel=2e-3)
    assert result.independent_samples.value == pytest.approx(360 / lag, rel=2e-3)


def test_one_revolution_gives_its_own_moments():
    score = Score()
    for seed in range(30):
        chamber = Chamber(period=1, bandwidth=60, seed=seed, snr_db=50)
        result = analyze_revolution(chamber.field(0, 1 / 720, 720), 0.5)
        truth = chamber.truth(realised=True).lambda2 / 360**2
        score.add(result.lambda2, truth, truth)
    assert len(score.errors) >= 28
    assert np.abs(score.errors).max() < 0.15


def test_a_coarse_revolution_gives_a_count_and_no_moments():
    result = analyze_revolution(noise(36, 1.0, 0) + 2, 10.0)
    assert result.independent_samples.value == 36
    assert result.k_factor.value == pytest.approx(4, rel=0.6)
    assert result.lambda2.value is result.correlation_lag.value is None


def test_moments_match_quadrature_of_a_shape_that_no_model_has():
    def density(w):
        return np.exp(-(np.abs(w / 0.06) ** 1.4)) * (1.5 + np.cos(w / 0.03))

    theory = Theory(density, 2**17)
    result = analysed(shaped(2**17, density, 5) + noise(2**17, 1e-4, 5))
    assert result.lambda2.value == theory.lambda2
    assert result.kappa.value == theory.kappa


def test_the_snr_of_a_power_allows_for_the_error_of_its_mean():
    found = [analysed(np.abs(ideal(8192, 0.05, seed=seed)) ** 2).snr_db for seed in range(60)]
    assert sum(snr.low <= 40 <= snr.high for snr in found) >= 53  # 95 % gives fewer once in 100.
