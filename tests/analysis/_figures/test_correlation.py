"""The correlation of a Gaussian spectrum is a Gaussian."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._figures.correlation import Correlation
from tests.support.fields import noise
from tests.support.spectra import stirred_of

LAGS = np.array([0.0, 5, 12, 30])
RHO = np.exp(-((0.05 * LAGS) ** 2) / 2)


def test_the_correlation_is_free_of_the_window_and_turns_with_the_centre():
    stirred = stirred_of(0.05, power=3, centre=0.04)
    assert Correlation(stirred).at(LAGS) == pytest.approx(RHO * np.exp(0.04j * LAGS), abs=1e-4)
    assert Correlation(stirred, centre=0.04).at(LAGS) == pytest.approx(RHO, abs=1e-4)


def test_behind_the_filter_the_gain_is_taken_off_again():
    seen = stirred_of(0.05)
    gain = 1 + 100 * seen.omega**2
    filtered = Correlation(replace(seen, mass=seen.mass * gain, filter_gain=gain)).as_filtered()
    assert filtered.at(LAGS) == pytest.approx(RHO, abs=1e-4)
    assert filtered.as_filtered().at(LAGS) == pytest.approx(RHO, abs=1e-4)


def test_the_pseudo_correlation_of_a_field_on_a_line_is_its_own_turned_twice():
    stirred = stirred_of(0.05, power=3)
    pseudo = 1j * stirred.stage.density + 9 * (np.abs(stirred.stage.omega) > 0.5)
    correlation = Correlation(replace(stirred, stage=replace(stirred.stage, pseudo=pseudo)))
    assert correlation.pseudo_at(LAGS, cut=0.4) == pytest.approx(1j * RHO, abs=1e-4)


@pytest.mark.parametrize("k_factor", [0, 2])
def test_the_powers_correlation_is_that_of_rice_variates(k_factor):
    rho, first = RHO[2] * np.exp(0.06j * 12), noise(50_000, 1.0, 0)
    second = rho * first + noise(50_000, 1 - abs(rho) ** 2, 1)
    drawn = np.corrcoef(np.abs(np.array([first, second]) + math.sqrt(k_factor)) ** 2)[0, 1]
    correlation = Correlation(stirred_of(0.05, centre=0.06))
    assert correlation.of_power(LAGS, k_factor)[2] == pytest.approx(drawn, abs=0.012)
    assert correlation.of_power(LAGS, None)[2] == pytest.approx(rho.real, abs=1e-4)
