"""Gaussian fields with a chosen spectrum, made without the simulator or the estimator."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytest

from stirscope.analysis import StirEstimator


def noise(count, power, seed):
    pairs = np.random.default_rng([seed, 1]).normal(size=(count, 2))
    return pairs.view(complex)[:, 0] * math.sqrt(power / 2)


def shaped(count, density, seed):
    """Return a field of unit mean power whose spectrum goes as `density` of rad per sample."""
    weights = density(2 * np.pi * np.fft.fftfreq(2 * count))
    harmonics = noise(2 * count, 1.0, seed + 1000) * np.sqrt(weights / weights.sum())
    return np.fft.ifft(harmonics, norm="forward")[:count]


def exponential(rate=0.05):
    """Return an ideal stirrer's spectrum, for which κ is 0 and √λ₂ is `rate` per sample."""
    return lambda omega: np.exp(-math.sqrt(2) * np.abs(omega) / rate)


def bell(rate=0.05):
    """Return a Gaussian spectrum, for which κ is −1/2 and √λ₂ is `rate` per sample."""
    return lambda omega: np.exp(-((omega / rate) ** 2) / 2) / rate


def flat(edge):
    """Return a spectrum that is flat up to `edge` rad per sample, for which κ is −7/10."""
    return lambda omega: 1.0 * (np.abs(omega) < edge)


def ideal(count, rate=0.05, snr_db=40.0, seed=0):
    """Return an ideal stirrer's field, with noise."""
    return shaped(count, exponential(rate), seed) + noise(count, 10 ** (-snr_db / 10), seed)


def revolution(count, density, seed=0):
    """Return one turn whose harmonics have exactly this spectrum, and random phases."""
    weights = density(2 * np.pi * np.fft.fftfreq(count))
    phases = np.exp(2j * np.pi * np.random.default_rng([seed, 2]).random(count))
    return np.fft.ifft(phases * np.sqrt(weights / weights.sum()), norm="forward")


@dataclass(frozen=True)
class Theory:
    """The figures of a spectrum, and their scatter in `count` samples of a Gaussian field.

    `lambda2`, `kappa` and `k_factor` equal any value within four standard deviations.
    """

    density: Any
    count: int
    omega = np.linspace(-np.pi, np.pi, 2**16, endpoint=False)

    @cached_property
    def masses(self):
        masses = self.density(self.omega)
        return masses / masses.sum()

    def moment(self, order):
        return float(self.masses @ self.omega**order)

    def scatter(self, **exponents):
        """Return the relative standard deviation of a product of moments, such as λ₄/λ₂²."""
        slope = sum(
            exponent * (self.omega ** int(name[-1]) / self.moment(int(name[-1])) - 1)
            for name, exponent in exponents.items()
        )
        return math.sqrt(np.sum((self.masses * slope) ** 2) * len(self.omega) / self.count)

    @property
    def lambda2(self):
        return pytest.approx(self.moment(2), rel=4 * self.scatter(lambda2=1))

    @property
    def kappa(self):
        ratio = self.moment(4) / (6 * self.moment(2) ** 2)
        return pytest.approx(ratio - 1, abs=4 * ratio * self.scatter(lambda4=1, lambda2=-2))

    def k_factor(self, true):
        of_mean = self.masses[len(self.omega) // 2] * len(self.omega) / self.count
        of_power = self.masses @ self.masses * len(self.omega) / self.count
        return pytest.approx(true, abs=4 * math.sqrt(2 * true * of_mean + true**2 * of_power))


def fed(*runs, step=1.0, **options):
    """Return an estimator that was given these runs, with a gap after each but the last."""
    estimator = StirEstimator(step, **options)
    for number, run in enumerate(runs):
        if number:
            estimator.gap()
        estimator.update(run)
    return estimator


def analysed(*runs, **options):
    return fed(*runs, **options).result()


def codes(result):
    return {warning.code for warning in result.warnings}


def reach(estimate):
    """Return half the width of an interval."""
    return (estimate.high - estimate.low) / 2
