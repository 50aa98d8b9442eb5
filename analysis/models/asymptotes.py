"""Levels, slopes and corners of the spectral densities."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .parameters import Values, acf_rate, ccf_rate, factors, finite, real
from .spectra import asdf, csdf


@dataclass(frozen=True)
class Asymptotes:
    """A density as a part that decays and, for κ > 0, a ripple of constant height."""

    dc_level: Values
    """The decaying part at ϖ = 0+."""
    hf_level: Values
    """The ripple's height, at which the envelope goes flat; 0 for κ ≤ 0."""
    level_drop: Values
    """`hf_level` over `dc_level`; 0 for κ ≤ 0."""
    dc_slope: Values
    """The decaying part's derivative at ϖ = 0+."""
    decay_rate: Values
    """The decaying part falls as exp(−`decay_rate`·ϖ)."""
    corner_frequency: Values
    corner_time: Values


def corner_frequency(lambda2: ArrayLike, kappa: ArrayLike) -> Values:
    """Return ϖc in radians per unit, where the ASDF's decay meets its ripple.

    There is none for κ ≤ 0: the result is then None, or NaN within an array.
    """
    rate, k = acf_rate(lambda2), finite("kappa", kappa)
    return None if not (rate.ndim or k.ndim or k > 0) else _or_none(rate * _corner(k))


def corner_time(lambda2: ArrayLike, kappa: ArrayLike) -> Values:
    """Return 2π/ϖc, or None as `corner_frequency` does."""
    return _duration(corner_frequency(lambda2, kappa))


def level_drop(kappa: ArrayLike) -> Values:
    """Return the ASDF's HF level over its DC level: about √κ, and 0 for κ ≤ 0."""
    excess = np.maximum(finite("kappa", kappa), 0)
    return np.sqrt(excess) / factors(excess)[0]


def asdf_asymptotes(
    lambda2: ArrayLike, kappa: ArrayLike = 0, *, small_kappa: bool = False
) -> Asymptotes:
    """Return the ASDF's asymptotes; with `small_kappa`, to first order in 0 ≤ κ ≪ 1/4."""
    rate, k = acf_rate(lambda2), finite("kappa", kappa)
    gain, decay, corner = _shared(k, small_kappa)
    level, drop = (
        ((1 - 1.5 * k) / rate, np.sqrt(k)) if small_kappa else (asdf(0, lambda2, k), level_drop(k))
    )
    ripple = drop / rate if small_kappa else drop * level
    slope = -gain * (k >= 0) / rate**2
    frequency = _or_none(rate * corner)
    return Asymptotes(level, ripple, drop, slope, decay / rate, frequency, _duration(frequency))


def csdf_asymptotes(
    lambda1: ArrayLike, lambda3: ArrayLike, kappa: ArrayLike = 0, *, small_kappa: bool = False
) -> Asymptotes:
    """Return the CSDF's asymptotes for `kappa` = κ″, as `asdf_asymptotes` does.

    For κ″ > 0 the ripple is as high as the decaying part at DC, so the envelope only halves and
    the two never cross. The corner is the ASDF's formula applied to the CCF's poles.
    """
    rate, k = ccf_rate(lambda1, lambda3), finite("kappa", kappa)
    gain, decay, corner = _shared(k, small_kappa)
    first_order = csdf(0, lambda1, lambda3)
    level, drop = first_order * gain * (k >= 0), 1.0 * (k > 0)
    # For κ″ < 0 the density rises from 0, with a slope of (1/π)∫u²/D du.
    g = 1 / np.sqrt(np.where(k < 0, -k, 1))
    slope = first_order / rate * np.where(k < 0, g * np.sqrt(g / (g + 2)), -gain * decay)
    frequency = _or_none(rate * corner)
    return Asymptotes(
        level, level * drop, drop, slope, decay / rate, frequency, _duration(frequency)
    )


def csdf_level_ratio(lambda1: ArrayLike, lambda2: ArrayLike, lambda3: ArrayLike) -> Values:
    """Return the first-order CSDF over the first-order ASDF at DC: 3√(2λ₂)λ₁²/λ₃."""
    return real(lambda1) * acf_rate(lambda2) / ccf_rate(lambda1, lambda3) ** 2


def csdf_decay_ratio(lambda1: ArrayLike, lambda2: ArrayLike, lambda3: ArrayLike) -> Values:
    """Return the first-order CSDF's rate of decay over the ASDF's: √(3λ₁λ₂/λ₃)."""
    return acf_rate(lambda2) / ccf_rate(lambda1, lambda3)


def _shared(kappa: Values, small_kappa: bool) -> tuple[Values, Values, Values]:
    """Return a/s for κ ≥ 0, and the scaled decay rate and corner."""
    if not small_kappa:
        decay = (factors(kappa + 0j)[0] ** -0.5).real
        return 1 / np.sqrt(1 + 4 * np.maximum(kappa, 0)), decay, _corner(kappa)
    if not ((kappa >= 0) & (kappa < 0.25)).all():
        raise ValueError(f"the small-κ asymptotes need kappa from 0 to below 1/4, not {kappa}")
    decay = np.sqrt(1 - kappa)
    return 1 - 2 * kappa, decay, -np.log(_above_zero(kappa)) / (2 * decay)


def _corner(kappa: Values) -> Values:
    excess = _above_zero(kappa)
    return np.sqrt(factors(excess)[0]) * np.arcsinh(0.5 / np.sqrt(excess))


def _above_zero(kappa: Values) -> Values:
    return np.where(kappa > 0, kappa, np.nan)[()]


def _or_none(values: Values) -> Values:
    if values.ndim:
        return values
    return None if np.isnan(values) else float(values)


def _duration(frequency: Values) -> Values:
    return None if frequency is None else 2 * np.pi / frequency
