"""The models that the figures imply, against their closed forms in the manual."""

from types import SimpleNamespace

import numpy as np
import pytest

from stirscope.analysis._figures.k_factor import UnstirredShare
from stirscope.analysis._figures.misfit import correlation_models, misfit
from stirscope.analysis.result import Misfit
from tests.support.spectra import UNKNOWN, within

LAGS = np.array([0.1, 0.3, 0.5])
VALUES = {"lambda1": 0.5, "lambda2": 4, "lambda3": 9, "kappa": 0.2, "kappa_cross": -0.1}
FIGURES = {key: within(value) for key, value in (VALUES | {"correlation_lag": 0.6}).items()}


def pade(a, kappa, lags=LAGS):
    return 1 / (1 + a * lags**2 - kappa * a**2 * lags**4)


def test_each_model_has_its_own_moments_and_deviation():
    assert correlation_models(FIGURES, None, LAGS) == {
        "acf_first_order": pytest.approx(pade(2, 0)),
        "acf_second_order": pytest.approx(pade(2, 0.2)),
        "ccf_first_order": pytest.approx(0.5 * LAGS * pade(3, 0)),
        "ccf_second_order": pytest.approx(0.5 * LAGS * pade(3, -0.1)),
    }


def test_a_powers_model_allows_for_its_unstirred_part():
    models, rho = correlation_models(FIGURES, UnstirredShare(0.75, 0, 0.9), LAGS), pade(2, 0)
    assert models["acf_first_order"] == pytest.approx((rho**2 + 6 * rho) / 7)


@pytest.mark.parametrize(
    ("withheld", "gone"),
    [
        ("lambda2", "acf"),
        ("kappa", "acf_second"),
        ("lambda1", "ccf"),
        ("lambda3", "ccf"),
        ("kappa_cross", "ccf"),
    ],
)
def test_a_model_goes_with_a_figure_that_it_needs(withheld, gone):
    names = [name for name in vars(Misfit()) if not name.startswith(gone)]
    assert sorted(correlation_models(FIGURES | {withheld: UNKNOWN}, None, LAGS)) == names


def test_the_misfit_is_the_rms_distance_at_twelve_lags_out_to_the_correlation_lag():
    def at(lags):
        return pade(2, 0, lags) + 0.03 + 1j * (0.5 * lags * pade(3, 0, lags) - lags)

    found = misfit(SimpleNamespace(at=at), FIGURES, None)
    assert found.acf_first_order == pytest.approx(0.03)
    assert found.ccf_first_order == pytest.approx(0.05 * (13 * 25 / 6) ** 0.5)
    assert misfit(None, FIGURES | {"correlation_lag": UNKNOWN}, None) == Misfit()
