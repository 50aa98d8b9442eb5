"""Stir spectrum shapes, as weights on the harmonics of one revolution."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Shape = Literal["laplacian", "mixture", "gaussian", "rectangular", "jakes", "skewed"]
Weights = NDArray[np.float64]

# Tails are kept down to 100 dB below the peak, which leaves λ₆ whole to 1e-4.
_TAIL = math.log(1e10)
_FEWEST_HARMONICS = 2.0
_MOST_HARMONICS = 2.0**19


def harmonic_numbers(length: int) -> NDArray[np.int64]:
    """Return -n … n, the harmonics that an array of `length` weights stands for."""
    return np.arange(-(length // 2), length // 2 + 1)


@lru_cache(maxsize=4)
def harmonic_weights(shape: Shape, kappa: float, rms_harmonic: float) -> Weights:
    """Return the share of stirred power in each of the harmonics -n … n.

    There is none at DC, and the shape is scaled so that the RMS harmonic number is as asked.
    A periodic field cannot be arbitrarily slow, so that number is raised to 2 if it is below.
    """
    if rms_harmonic > _MOST_HARMONICS:
        raise ValueError(
            f"a revolution would hold {rms_harmonic:.3g} cycles of the stir bandwidth, and the "
            f"limit is {_MOST_HARMONICS:.0f}: lower the bandwidth, the period or the frequency"
        )
    scale = target = max(rms_harmonic, _FEWEST_HARMONICS)
    for _ in range(50):
        weights = _sample(shape, kappa, scale)
        weights[weights.size // 2] = 0
        weights /= weights.sum()
        ratio = target / math.sqrt(weights @ harmonic_numbers(weights.size) ** 2)
        if abs(ratio - 1) < 1e-7:
            break
        scale *= ratio
    weights.flags.writeable = False
    return weights


def _sample(shape: Shape, kappa: float, rms: float) -> Weights:
    match shape:
        case "laplacian":
            return _laplacians([(1.0, rms)])
        case "mixture":
            # κ is the variance of the components' λ₂, whose mean is 1.
            root = math.sqrt(kappa)
            below, above = root / (1 + root), root * (1 + root)
            narrow, wide = rms * math.sqrt(1 - below), rms * math.sqrt(1 + above)
            return _laplacians([(above, narrow), (below, wide)])
        case "gaussian":
            return np.exp(-0.5 * (_reaching(rms * math.sqrt(2 * _TAIL)) / rms) ** 2)
        case "rectangular":
            return _band_limited(lambda x: x, rms * math.sqrt(3))
        case "jakes":
            return _band_limited(np.arcsin, rms * math.sqrt(2))
        case "skewed":
            # Exponential flanks with scales 3 above DC and 2 below have λ₂ = 14.
            unit = rms / math.sqrt(14)
            numbers = _reaching(3 * unit * _TAIL)
            return np.exp(-np.abs(numbers) / (unit * np.where(numbers > 0, 3, 2)))


def _reaching(edge: float) -> Weights:
    return harmonic_numbers(2 * math.ceil(edge) + 1).astype(float)


def _laplacians(components: list[tuple[float, float]]) -> Weights:
    """Sum Laplacians, each given by its share of the power and its RMS width."""
    distance = math.sqrt(2) * np.abs(_reaching(_TAIL * components[-1][1] / math.sqrt(2)))
    return np.asarray(sum(share / rms * np.exp(-distance / rms) for share, rms in components))


def _band_limited(integral: Callable[[Weights], Weights], edge: float) -> Weights:
    """Integrate over each harmonic's bin, since the density jumps or diverges at the edge."""
    numbers = _reaching(edge)
    upper, lower = (np.clip((numbers + half) / edge, -1, 1) for half in (0.5, -0.5))
    return integral(upper) - integral(lower)
