"""The distribution of the power, against Rayleigh's and Rice's."""

import math

import numpy as np
from scipy.special import chdtrc, chndtr, ndtr

from .._spectrum.decomposition import Decomposition
from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import Floats
from ..result import DistributionTest

_LEAST_SAMPLES = 40
_MOST_SAMPLES = 1000
_REJECTED_BELOW = 0.01
_SPACING = 2.5  # correlation lags between the samples that are tested


def recent_power(parts: Decomposition, stirred: StirredSpectrum) -> tuple[Floats, int]:
    """Return the latest power, from one revolution at most, and its spacing in input samples."""
    snapshot, stride = parts.snapshot, stirred.stage.stride
    span = min(parts.period or math.inf, snapshot.raw.count / parts.repeats)
    return snapshot.power(stride)[-max(int(span / stride), 1) :], stride


def rice_cdf(relative_power: Floats, k_factor: float) -> Floats:
    """Return the share of a Rice field's power that is below these multiples of its mean."""
    scaled = 2 * (1 + k_factor) * np.maximum(relative_power, 0)
    if k_factor > 200:  # The exact series grows slow where the amplitude is Gaussian anyway.
        return np.asarray(ndtr(np.sqrt(scaled) - math.sqrt(2 * k_factor + 1)))
    return np.asarray(chndtr(scaled, 2, 2 * k_factor))


def judge_distribution(power: Floats, lag: float, k_factor: float) -> DistributionTest:
    """Apply Pearson's test to samples far enough apart to be independent. `lag` is in samples."""
    power = power[:: math.ceil(_SPACING * lag)][-_MOST_SAMPLES:]
    if len(power) < _LEAST_SAMPLES or power.mean() <= 0:
        return DistributionTest(
            reason=f"The test needs {_LEAST_SAMPLES} independent samples, and has {len(power)}."
        )
    power = np.clip(power / power.mean(), 0, 1e3)
    rayleigh, rice = _p_value(-np.expm1(-power), 1), _p_value(rice_cdf(power, k_factor), 1)
    if max(rayleigh, rice) < _REJECTED_BELOW:
        return DistributionTest("neither", rayleigh, rice)
    plain = rayleigh >= _REJECTED_BELOW and (k_factor < 1 or rayleigh > rice)
    return DistributionTest("rayleigh" if plain else "rice", rayleigh, rice)


def _p_value(ranks: Floats, fitted: int) -> float:
    classes = min(len(ranks) // 8, 16)
    counts = np.bincount(np.minimum((ranks * classes).astype(int), classes - 1), minlength=classes)
    pearson = int(counts @ counts) * classes / len(ranks) - len(ranks)
    return float(chdtrc(classes - 1 - fitted, max(pearson, 0)))
