"""Chambers that are built here from a sum of scatterers, apart from the product's simulators."""

import numpy as np
import pytest

from tests.support.fields import analysed, codes, noise

PERIOD = 2000
SAMPLES = np.arange(6 * PERIOD)
SEEDS = pytest.mark.parametrize("seed", range(4))


def stirred(turns, reach, seed):
    """Return a field of unit power. `reach` is the paddle's radius in radians of the carrier."""
    rng = np.random.default_rng(seed)
    weights, radii, angles = noise(60, 1, seed), *rng.uniform(0.1, 1, (2, 60))
    field = np.exp(1j * reach * radii * np.cos(2 * np.pi * (turns[:, None] - angles))) @ weights
    return (field - field.mean()) / field.std()


def with_noise(field, snr_db=40):
    return field + noise(len(field), 10 ** (-snr_db / 10), 99)


def kappa_of(revolution):
    density, omega = np.abs(np.fft.fft(revolution))[1:] ** 2, np.fft.fftfreq(len(revolution))[1:]
    return density @ omega**4 * density.sum() / (6 * (density @ omega**2) ** 2) - 1


@SEEDS
def test_a_speed_that_wanders_over_two_revolutions_does_not_double_the_period(seed):
    turns = SAMPLES / PERIOD + 0.017 * np.sin(2 * np.pi * SAMPLES / (2.1 * PERIOD))
    result = analysed(np.abs(with_noise(stirred(turns, 20, seed) + 0.7)) ** 2)
    assert result.revolution_period.value == pytest.approx(PERIOD, rel=0.02)


@SEEDS
def test_hum_that_returns_after_four_revolutions_does_not_set_the_period(seed):
    gain = 1 + 0.05 * np.cos(2 * np.pi * 100.25 * SAMPLES / PERIOD)
    field = (stirred(SAMPLES / PERIOD, 20, seed) + 0.7) * gain
    result = analysed(np.abs(with_noise(field)) ** 2)
    assert result.revolution_period.value == pytest.approx(PERIOD, rel=0.01)


@SEEDS
def test_hum_in_step_with_the_stirrer_is_no_stirring(seed):
    field = stirred(SAMPLES / PERIOD, 20, seed) + 0.3
    gain = 1 + 0.05 * np.cos(2 * np.pi * 100 * SAMPLES / PERIOD)
    result = analysed(np.abs(with_noise(field * gain)) ** 2)
    assert codes(result) & {"interference", "modulation"}
    assert result.kappa.value is None or result.kappa.low < kappa_of(field[:PERIOD])


@SEEDS
def test_a_fast_part_just_above_the_noise_is_not_taken_for_it(seed):
    turns = SAMPLES[:8000] / PERIOD
    field = stirred(turns, 10, seed) + 0.03 * stirred(turns, 100, seed + 10)
    result = analysed(with_noise(field, 22))
    # Without the fast part, κ would be about −0.6.
    assert result.kappa.value is None or result.kappa.low < kappa_of(field[:PERIOD])
    assert result.kappa.value is None or result.kappa.high > kappa_of(field[:PERIOD])


@SEEDS
def test_a_phase_that_turns_with_each_revolution_hides_no_k_factor(seed):
    field = (stirred(SAMPLES / PERIOD, 20, seed) + 0.7) * np.exp(2j * SAMPLES / PERIOD)
    result = analysed(with_noise(field))
    assert "carrier_offset" in codes(result)
    assert result.k_factor.value is None or result.k_factor.high > 0.49
