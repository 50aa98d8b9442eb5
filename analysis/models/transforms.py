"""Fourier transforms of 1/D, u/D and 1/D² at the scaled frequency w ≥ 0.

Each has four forms. Partial fractions serve where the poles of D lie apart. They cancel as the
poles merge at κ = −1/4, so below κ = −1/8 the transforms are written about the poles' midpoint,
in functions that pass smoothly from hyperbolic to circular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import hyp0f1

from .parameters import Values, factors

_MERGING = -1 / 8
_UNDERFLOW = 750
"""exp(-x) is 0 from here on."""

Form = Callable[[Values, Values], Values]


@dataclass(frozen=True)
class Transform:
    """One transform's forms, each a function of w and κ, in order of rising κ."""

    merging: Form
    apart: Form
    first_order: Form
    rippling: Form

    def __call__(self, w: Values, kappa: Values) -> Values:
        forms = self.merging, self.apart, self.first_order, self.rippling
        which = 1 * (kappa >= _MERGING) + (kappa >= 0) + (kappa > 0)
        if kappa.ndim == 0:
            return forms[int(which)](w, kappa)
        w, kappa, which = np.broadcast_arrays(w, kappa, which)
        values = np.empty(w.shape)
        for number, form in enumerate(forms):
            chosen = which == number
            values[chosen] = form(w[chosen], kappa[chosen])
        return values


def _midpoint(w: Values, kappa: Values) -> tuple[Values, Values, Values, Values]:
    """Return w, g, m and (dw/2)², for decay rates m ± d with product g. d may be imaginary."""
    g = 1 / np.sqrt(-kappa)
    m = np.sqrt(g * (g + 2)) / 2
    w = np.minimum(w, _UNDERFLOW / m)
    return w, g, m, g * (g - 2) * w * w / 16


# In these three, hyp0f1 of 1/2, 3/2 and 5/2 is cosh x, sinh x / x and 3(x cosh x − sinh x)/x³.
def _field_merging(w: Values, kappa: Values) -> Values:
    w, g, m, z = _midpoint(w, kappa)
    return g / 2 * np.exp(-m * w) * (hyp0f1(0.5, z) / m + w * hyp0f1(1.5, z))


def _cross_merging(w: Values, kappa: Values) -> Values:
    w, g, m, z = _midpoint(w, kappa)
    return g * g / (2 * m) * np.exp(-m * w) * w * hyp0f1(1.5, z)


def _power_merging(w: Values, kappa: Values) -> Values:
    w, g, m, z = _midpoint(w, kappa)
    even = (g * (1 + m * w) / m**3 + 4 / m) * hyp0f1(0.5, z)
    odd = (4 + 2 * g * w / m) * w * hyp0f1(1.5, z) + g * w**3 * hyp0f1(2.5, z) / 3
    return g / 16 * np.exp(-m * w) * (even + odd)


def _field_term(w: Values, p: Values, q: Values) -> Values:
    """Return the part of the transform of 1/D that comes from the factor 1 + pu²."""
    return np.sqrt(p) / (p - q) * np.exp(-w / np.sqrt(p))


def _field_apart(w: Values, kappa: Values) -> Values:
    p, q = factors(kappa)
    return _field_term(w, p, q) + _field_term(w, q, p)


def _field_rippling(w: Values, kappa: Values, envelope: bool = False) -> Values:
    p, q = factors(kappa)
    root = np.sqrt(-q)
    return _field_term(w, p, q) + root / (p - q) * (1 if envelope else np.sin(w / root))


def _cross_apart(w: Values, kappa: Values) -> Values:
    p, q = factors(kappa)
    slow, fast = w / np.sqrt(p), w / np.sqrt(q)
    return -np.exp(-slow) * np.expm1(slow - fast) / (p - q)


def _cross_rippling(w: Values, kappa: Values, envelope: bool = False) -> Values:
    p, q = factors(kappa)
    one_less_cosine = 2 if envelope else 2 * np.sin(w / (2 * np.sqrt(-q))) ** 2
    return (np.expm1(-w / np.sqrt(p)) + one_less_cosine) / (p - q)


def _power_term(w: Values, p: Values, q: Values) -> Values:
    """Return the part of the transform of 1/D² that comes from the factor (1 + pu²)²."""
    level = np.sqrt(p) * (p - 5 * q) / (p - q)
    return p * (level + w) * np.exp(-w / np.sqrt(p)) / (2 * (p - q) ** 2)


def _power_apart(w: Values, kappa: Values) -> Values:
    p, q = factors(kappa)
    return _power_term(w, p, q) + _power_term(w, q, p)


def _power_rippling(w: Values, kappa: Values, envelope: bool = False) -> Values:
    p, q = factors(kappa)
    root = np.sqrt(-q)
    sine, cosine = (1, -1) if envelope else (np.sin(w / root), np.cos(w / root))
    ripple = root * (5 * p - q) / (p - q) * sine - w * cosine
    return _power_term(w, p, q) - q * ripple / (2 * (p - q) ** 2)


def _envelope(
    transform: Transform, rippling: Callable[[Values, Values, bool], Values]
) -> Transform:
    return replace(transform, rippling=lambda w, kappa: rippling(w, kappa, True))


FIELD = Transform(_field_merging, _field_apart, lambda w, _: np.exp(-w), _field_rippling)
CROSS = Transform(_cross_merging, _cross_apart, lambda w, _: np.exp(-w), _cross_rippling)
POWER = Transform(
    _power_merging, _power_apart, lambda w, _: (1 + w) * np.exp(-w) / 2, _power_rippling
)
FIELD_ENVELOPE = _envelope(FIELD, _field_rippling)
CROSS_ENVELOPE = _envelope(CROSS, _cross_rippling)
POWER_ENVELOPE = _envelope(POWER, _power_rippling)
