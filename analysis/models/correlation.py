"""Models of the correlation functions. Lags are in axis units, moments in radians per unit."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .parameters import Values, acf_rate, ccf_rate, everywhere, finite, positive, real


def taylor_acf(lag: ArrayLike, *even_moments: ArrayLike) -> Values:
    """Return the ACF's series 1 − λ₂τ²/2! + λ₄τ⁴/4! − …, as far as the moments given."""
    return _alternating_series(lag, (1.0, *even_moments), first_power=0)


def taylor_ccf(lag: ArrayLike, *odd_moments: ArrayLike) -> Values:
    """Return the CCF's series λ₁τ − λ₃τ³/3! + …; with λ₁ alone, the linear model."""
    return _alternating_series(lag, odd_moments, first_power=1)


def pade_acf(lag: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the field's ACF 1/D: the [0/2] approximant in τ², or [0/1] at κ = 0.

    For κ > 0 it has a pole beyond the correlation time, and means nothing from near there on.
    """
    return _reciprocal(real(lag) * acf_rate(lambda2), kappa)


def pade_power_acf(lag: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the power's ACF 1/D², from the λ₂ and κ of a field with no unstirred part."""
    return pade_acf(lag, lambda2, kappa) ** 2


def pade_ccf(
    lag: ArrayLike, lambda1: ArrayLike, lambda3: ArrayLike, kappa: ArrayLike = 0
) -> Values:
    """Return the CCF λ₁τ/D: the [1/4] approximant for `kappa` = κ″, or [1/2] at 0."""
    return real(lambda1) * real(lag) * _reciprocal(real(lag) * ccf_rate(lambda1, lambda3), kappa)


def rectangular_acf(lag: ArrayLike, bandwidth: ArrayLike) -> Values:
    """Return sin(Bτ)/(Bτ), the ACF of a spectrum that is flat up to B in radians per unit."""
    return np.sinc(real(lag) * positive("bandwidth", bandwidth) / np.pi)


def inflection_time(lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the lag at which `pade_acf` turns from concave to convex: √(2/(3λ₂)) at κ = 0."""
    k = finite("kappa", kappa)
    # (1/D)″ = 0 is a cubic in u² with one positive root, below 1. Newton's method finds it.
    cubic, quadratic, linear = 10 * k * k, -9 * k, 3 + 6 * k
    square = 1.0
    for _ in range(100):
        value = ((cubic * square + quadratic) * square + linear) * square - 1
        change = value / ((3 * cubic * square + 2 * quadratic) * square + linear)
        square = square - change
        if everywhere(abs(change) < 1e-8 * square):
            break
    return np.sqrt(square) / acf_rate(lambda2)


def acf_deviation(order: int, lambda2: ArrayLike, moment: ArrayLike) -> Values:
    """Return κ′ₘ for m = `order` and `moment` = λ₂ₘ. All are 0 for an ideal stirrer; κ′₂ is κ."""
    return real(moment) / (math.factorial(2 * order) * acf_rate(lambda2) ** (2 * order)) - 1


def ccf_deviation(order: int, lambda1: ArrayLike, lambda3: ArrayLike, moment: ArrayLike) -> Values:
    """Return κ″ₘ for m = `order` and `moment` = λ₂ₘ₊₁. κ″₂ is κ″."""
    first_order = real(lambda1) * ccf_rate(lambda1, lambda3) ** (2 * order)
    return real(moment) / (math.factorial(2 * order + 1) * first_order) - 1


def autocorrelation_moment(order: int, lag: ArrayLike, acf: ArrayLike) -> Values:
    """Return θₙ = ∫|τ|ⁿρ′dτ over the whole line, from an ACF sampled along its last axis.

    The lags rise from 0 and must reach to where |τ|ⁿρ′ has died away.
    """
    lags = finite("lag", lag)
    if order < 0 or lags.ndim != 1 or lags.size < 2 or lags[0] != 0 or (np.diff(lags) <= 0).any():
        raise ValueError("order must be 0 or more, and lag must rise from 0")
    return 2 * np.trapezoid(lags**order * real(acf), lags)


def taylor_asdf(omega: ArrayLike, *even_moments: ArrayLike) -> Values:
    """Return the ASDF's series (θ₀ − θ₂ϖ²/2! + …)/π, from autocorrelation moments."""
    return _alternating_series(omega, even_moments, first_power=0) / np.pi


def _alternating_series(x: ArrayLike, moments: Sequence[ArrayLike], first_power: int) -> Values:
    total = 0 * real(x)
    for index, moment in enumerate(moments):
        power = first_power + 2 * index
        total = total + (-1) ** index * real(moment) * real(x) ** power / math.factorial(power)
    return total


def _reciprocal(u: Values, kappa: ArrayLike) -> Values:
    with np.errstate(divide="ignore"):
        return 1 / (1 + u * u * (1 - finite("kappa", kappa) * u * u))
