import math

import numpy as np
import pytest

from stirscope.simulators.chambers.wideband import WideBandChamber

ANGLES = np.arange(0, 360, 3.0)


@pytest.mark.parametrize("is_even", [True, False])
def test_the_field_has_the_stated_level_and_correlations(is_even):
    chamber = WideBandChamber(decay_time=2e-6, k_factor=0.5, frequency=2e9, bandwidth=0.1)
    steps = np.full(400, 2e5) if is_even else np.tile([2e5, 7e5], 200)
    hertz = 2e9 - steps.sum() / 2 + np.cumsum(steps) - steps
    field, truth = chamber.measure(hertz, ANGLES), chamber.truth(2e9)
    power = np.mean(abs(field) ** 2)
    assert 10 * math.log10(power) == pytest.approx(truth.level_db, abs=0.2)

    stirred = field - field.mean(axis=0)
    along_frequency = np.mean(stirred[:, 1::2] * stirred[:, ::2].conj()) / stirred.var()
    assert along_frequency == pytest.approx(1 / (1 + 1j * math.tau * 0.4), abs=0.04)
    # A Laplacian spectrum has the correlation 1/(1 + λ₂τ²/2).
    change = np.mean(abs(field - np.roll(field, 4, axis=0)) ** 2) / (2 * power / 1.5)
    assert 1 - change == pytest.approx(1 / (1 + 0.01 * 12**2 / 2), abs=0.03)


def test_the_truth_of_an_ideal_stirrer_is_that_of_the_closed_forms():
    truth = WideBandChamber(bandwidth=0.1).truth(2e9)
    assert truth.lambda2 == pytest.approx(0.04)
    assert truth.kappa == pytest.approx(0, abs=0.005)
    assert truth.correlation_lag == pytest.approx(math.sqrt(2 * (math.e**0.5 - 1)) / 0.2, rel=0.005)
    assert truth.effective_samples == pytest.approx(0.513 * truth.independent_samples, rel=0.01)


def test_one_position_at_a_time_gives_the_same_reciprocal_field():
    chamber, hertz = WideBandChamber(snr_db=math.inf), np.linspace(1e9, 1.1e9, 51)
    whole = chamber.measure(hertz, ANGLES)
    np.testing.assert_allclose(chamber.measure(hertz, ANGLES[7:8], "S12")[0], whole[7], atol=1e-6)
