"""Gaussian fields with a chosen spectrum, made without the simulator or the estimator."""

import math

import numpy as np

from stirscope.analysis import StirEstimator


def noise(count, power, seed):
    pairs = np.random.default_rng([seed, 1]).normal(size=(count, 2))
    return pairs.view(complex)[:, 0] * math.sqrt(power / 2)


def shaped(count, density, seed):
    """Return a field of unit mean power whose spectrum goes as `density` of rad per sample."""
    weights = density(2 * np.pi * np.fft.fftfreq(2 * count))
    harmonics = noise(2 * count, 1.0, seed + 1000) * np.sqrt(weights / weights.sum())
    return np.fft.ifft(harmonics, norm="forward")[:count]


def ideal(count, rate=0.05, snr_db=40.0, seed=0):
    """Return an ideal stirrer's field, for which κ is 0 and √λ₂ is `rate` per sample."""
    field = shaped(count, lambda omega: np.exp(-math.sqrt(2) * np.abs(omega) / rate), seed)
    return field + noise(count, 10 ** (-snr_db / 10), seed)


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


def is_near(estimate, truth):
    """Tell whether the truth is within twice the 95 % interval, as it is in all but 1 in 10⁴."""
    value, low, high = estimate.limits()
    return 2 * low - value <= truth <= 2 * high - value
