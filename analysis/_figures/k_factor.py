"""The K-factor, from the mean of a field or from the variance of a power."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._spectrum.lines import Tone
from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import Floats
from .._uncertain import Z95, interval
from ..result import Estimate

_SHARES = 1 - (1 - np.linspace(0, 1, 401)[:-1]) ** 4
_RESOLVED = 2.5  # standard deviations, below which a K-factor is not told from 0
# ∫ρⁿdτ for n = 1 to 4, in proportion. It varies little between spectrum shapes.
_CORRELATION_AREAS = 1.7, 1.0, 0.78, 0.66


def field_k_factor(
    mean: complex, lines: list[Tone], stirred: StirredSpectrum, z: float
) -> Estimate:
    """Return the K-factor of an unstirred part that shows as the mean, or as lines."""
    unstirred = abs(mean) ** 2 + stirred.drift + sum(line.power for line in lines)
    from_lines = math.hypot(*(line.power_error for line in lines)) / (unstirred + 1e-300)
    relative = math.hypot(stirred.power.relative, from_lines)
    return k_factor_of_mean(unstirred / stirred.power.value, stirred.mean_variance, relative, z)


def k_factor_of_mean(plain: float, chance: float, relative: float, z: float) -> Estimate:
    """Take off `chance`, which the stirred part adds to the plain ratio in a finite record."""
    # In √K the error of the mean is nearly Gaussian, whatever K is.
    reach = z * math.sqrt(chance / 2 + plain * relative**2 / 4)
    root = math.sqrt(max(plain - chance / 2, 0.0))
    # With no unstirred part, the ratio passes x times `chance` with a probability of exp(−x).
    low = max(root - reach, 0.0) ** 2 if plain > z**2 * chance else 0.0
    return interval(max(plain - chance, 0.0), low, (root + reach) ** 2)


@dataclass(frozen=True)
class UnstirredShare:
    """The unstirred share of the power, K/(1+K), with its 95 % limits."""

    value: float
    low: float
    high: float

    @property
    def k_factor(self) -> Estimate:
        return interval(*(share / (1 - share) for share in (self.value, self.low, self.high)))


def variance_scatter(share: ArrayLike, independent: float) -> Floats:
    """Return the relative standard deviation of var(U)/⟨U⟩² for a Rice field.

    `independent` is the record's length over the area under the squared ACF of U.
    """
    q = np.asarray(share, float)
    p = 1 - q
    first, second, third, fourth = _CORRELATION_AREAS
    common = 16 * q * p * third + 4 * p**2 * fourth
    of_ratio = 8 * q**3 * p * first + 4 * q**2 * (1 + q**2) * second + common
    return np.asarray(2 * np.sqrt(of_ratio / (16 * q**2 * second + common) / independent))


def power_share(ratio: float, independent: float, z: float = Z95) -> UnstirredShare:
    """Invert var(U)/⟨U⟩² = 1 − share², which is too flat near 0 to resolve a small share."""
    scatter = variance_scatter(_SHARES, independent)
    resolved = math.log(ratio) < -_RESOLVED * scatter[0]
    ratio = min(ratio, 1.0)
    expected = np.log1p(-(_SHARES**2))

    def limit(side: int) -> float:
        bound = np.maximum.accumulate(-expected + side * z * scatter)
        at_limit = float(np.interp(-math.log(ratio), bound, scatter))
        return math.sqrt(max(1 - ratio * math.exp(side * z * at_limit), 0.0))

    value = math.sqrt(1 - ratio) if resolved else 0.0
    return UnstirredShare(*(min(share, 1 - 1e-15) for share in (value, limit(1), limit(-1))))
