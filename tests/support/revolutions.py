"""Revolutions of a Gaussian field with a known spectrum, made without the simulator."""

import math
from dataclasses import fields, replace

import numpy as np
from scipy.optimize import brentq

from stirscope.analysis._options import Options
from stirscope.analysis.stepped.pool import Pool
from stirscope.analysis.stepped.rows import Rows
from stirscope.analysis.stepped.sums import Sums


def gaussian(*shape, seed=0):
    """Return circular Gaussian values with a mean power of 1."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / math.sqrt(2)


def numbers(count):
    """Return the numbers of the harmonics in the order of an FFT."""
    return np.fft.fftfreq(count, 1 / count)


def tone(count, harmonic):
    return np.exp(1j * math.tau * harmonic * np.arange(count) / count)


def ideal(count, width):
    """Return an ideal stirrer's power in each harmonic. `width` is √λ₂ in harmonics."""
    weights = np.exp(-np.abs(numbers(count)) * math.sqrt(2) / width)
    return weights / weights.sum()


def drawn(rows, weights, k_factor=0.0, noise=0.0):
    """Return independent revolutions that have these mean powers in their harmonics."""
    harmonics = gaussian(rows, len(weights)) * np.sqrt(weights + noise / len(weights))
    return np.fft.ifft(harmonics, norm="forward") + math.sqrt(k_factor)


def true_lag(weights, k_factor=0.0, threshold=1 / math.e):
    """Return the lag in steps at which the power's correlation falls to the threshold."""
    omega = math.tau * np.fft.fftfreq(len(weights))

    def excess(lag):
        rho = weights @ np.exp(1j * omega * lag)
        return (abs(rho) ** 2 + 2 * k_factor * rho.real) / (1 + 2 * k_factor) - threshold

    return brentq(excess, 0, len(weights) / 2)


def rows_of(values, pooled=1, period=None, threshold=1 / math.e, **more):
    """Return the rows of revolutions, or of bands that each pool so many of them."""
    count = values.shape[1]
    sums, options = Sums.of(values, False), Options(2.0, "deg", period or count, threshold)
    parts = (getattr(sums, item.name) for item in fields(sums))
    sums = Sums(*(part.reshape(-1, pooled, *part.shape[1:]).mean(axis=1) for part in parts))
    more.setdefault("pool", Pool(pooled, np.ones(pooled)))
    return Rows(sums, np.ones(len(sums.valid)), np.iscomplexobj(values), options, **more)


def given(rows, **spectra):
    """Return a single row with these parts of its spectrum in place of the fitted ones."""
    parts = {name: np.array([value]) for name, value in spectra.items()}
    return replace(rows, known_spectra=replace(rows.spectra, **parts))
