"""The fit against closed forms and a general optimiser."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from stirscope.analysis.stepped.fitting import exponential, fit, running_mean

X = np.arange(12.0)


def level(parameters):
    return parameters * np.ones(12), np.ones((len(parameters), 1, 12))


def on_a_floor(parameters):
    decay, slopes = exponential(parameters, X[None])
    return decay + parameters[:, 2:], np.concatenate([slopes, np.ones((1, 1, 12))], axis=1)


def fitted_level(observed, looks, start=1.0):
    return fit(observed[None], looks[None], level, np.array([[start]]), np.zeros((1, 1)))


def test_a_level_is_the_weighted_mean_and_has_its_textbook_variance():
    observed, looks = 3 + np.sin(X) / 10, X
    found, mean = fitted_level(observed, looks), np.average(observed, weights=looks)
    assert found.expected[0] == approx(mean)
    assert found.covariance[0, 0, 0] == approx(mean**2 / looks.sum())
    assert found.influence[0, 0] == approx(looks / looks.sum())


@pytest.mark.parametrize("start", [1 / 500, 1e3])
def test_a_start_that_is_far_off_does_not_matter(start):
    assert fitted_level(np.ones(12), np.ones(12), start).parameters[0] == approx([1])


def test_a_start_far_below_an_exponential_does_not_overshoot():
    def model(parameters):
        return exponential(parameters, X[None])

    start, observed = np.array([[-7.0, -1]]), np.exp(-X / np.e)[None]
    found = fit(observed, np.ones((1, 12)), model, start, np.zeros((2, 2)))
    assert found.parameters[0] == approx([0, -1], abs=1e-3)


def test_scatter_far_beyond_chance_gives_the_error_of_the_scatter_itself():
    observed, looks = np.append(3 + np.sin(X[:10]), [1e6, 0]), 1e4 * (X < 10)
    # Chance is allowed √2 standard deviations of a χ² with 9 degrees of freedom.
    allowed = 1 + np.sqrt(2) * np.sqrt(2 / 9)
    found = fitted_level(observed, looks).covariance[0, 0, 0]
    assert found * allowed == approx(observed[:10].var(ddof=1) / 10)


@pytest.mark.parametrize("floor", [0.2, -0.02])
def test_the_fit_is_the_most_probable_one_whose_floor_is_not_negative(floor):
    observed, start = 3 * np.exp(-X / 3) + floor, np.array([0.5, -0.7, 0.1])
    precision = np.diag([4.0, 9, 1])

    def cost(guess):
        expected = np.exp(guess[0] - np.exp(guess[1]) * X) + guess[2]
        prior = (guess - start) @ precision @ (guess - start) / 2
        return 20 * np.sum(np.log(expected) + observed / expected) + prior

    best = minimize(cost, start, bounds=[(-3, 3), (-3, 0), (0, 1)], tol=1e-12).x
    found = fit(observed[None], np.full((1, 12), 20), on_a_floor, start[None], precision, floor=2)
    assert found.parameters[0] == approx(best, abs=1e-4)


def test_the_slopes_of_an_exponential_are_its_derivatives():
    parameters = np.array([[0.7, -1.0]])
    values, slopes = exponential(parameters, X[None])
    assert values[0] == approx(np.exp(0.7 - X / np.e))
    for nudge, slope in zip(1e-7 * np.eye(2), slopes[0], strict=True):
        assert (exponential(parameters + nudge, X[None])[0] - values)[0] / 1e-7 == approx(
            slope, 1e-4
        )


def test_an_exponential_stays_finite_and_positive_for_wild_parameters():
    values, slopes = exponential(np.array([[1e3, -1e3], [-1e3, 1e3]]), X[None])
    assert np.isfinite(slopes).all() and (values > 0).all()


@pytest.mark.parametrize("shape", [(3, 9), (3, 2, 9)])
def test_a_running_mean_stops_at_the_ends_and_keeps_the_digits_of_a_steep_fall(shape):
    values = np.random.default_rng(0).uniform(1, 2, shape) * 1e-5 ** np.arange(9)
    found = running_mean(values, np.array([0, 1, 3]))
    for row, reach in enumerate([0, 1, 3]):
        for n in range(9):
            expected = values[row, ..., max(n - reach, 0) : n + reach + 1].mean(axis=-1)
            assert found[row, ..., n] == approx(expected, rel=1e-9, abs=0)
