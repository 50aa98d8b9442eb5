"""Stir spectra of set shapes, given as the power in each harmonic of the revolution."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Shape = Literal[
    "laplacian",
    "mixture",
    "gaussian",
    "rectangular",
    "jakes",
    "skewed",
    "ideal",
    "paddle",
    "cavity",
]
Weights = NDArray[np.float64]

# Tails are kept down to 100 dB below the peak, which leaves λ₆ whole to 1e-4.
_TAIL = math.log(1e10)
_FEWEST_HARMONICS = 2.0
_MOST_HARMONICS = 2.0**19


def harmonic_numbers(length: int) -> NDArray[np.int64]:
    """Return -n … n, the harmonics that an array of `length` weights stands for."""
    return np.arange(-(length // 2), length // 2 + 1)


def checked_width(rms_harmonic: float, widest: float = _MOST_HARMONICS) -> float:
    """Return the RMS harmonic number to simulate, or raise ValueError if it is too large.

    A periodic field cannot be arbitrarily slow, so a number below 2 is raised to 2.
    """
    if rms_harmonic > widest:
        raise ValueError(
            f"a revolution would hold {rms_harmonic:.3g} cycles of the stir bandwidth, and the "
            f"limit is {widest:.0f}: lower the bandwidth, the period or the frequency"
        )
    return max(rms_harmonic, _FEWEST_HARMONICS)


@lru_cache(maxsize=4)
def harmonic_weights(
    shape: Shape, kappa: float, rms_harmonic: float, with_dc: bool = False
) -> Weights:
    """Return the share of stirred power in each of the harmonics -n … n.

    The shape is stretched until the RMS harmonic number is as asked. Only "ideal" has power at DC,
    unless `with_dc` is set.
    """
    scale = target = checked_width(rms_harmonic)
    for _ in range(50):
        weights = _sample(shape, kappa, scale)
        if shape != "ideal" and not with_dc:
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
        case "laplacian" | "ideal":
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
        case _:
            raise ValueError(f"a {shape} has a model of its own, and no set spectrum")


def _reaching(edge: float) -> Weights:
    """Return the harmonic numbers from -edge to edge, rounded outwards."""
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
