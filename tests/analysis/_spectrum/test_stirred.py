"""The moments and their intervals, against quadrature of the spectrum."""

import math

import numpy as np
import pytest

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
