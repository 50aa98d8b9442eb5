"""Checks on the models' parameters, and the factors of their common denominator.

With u = τ√a, every Padé model divides by D = 1 + u² − κu⁴ = (1 + pu²)(1 + qu²). Its spectra are
functions of κ and of the scaled frequency w = |ϖ|/√a alone.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Values: TypeAlias = Any
"""A float where every argument is a scalar, and otherwise an array of their broadcast shape."""


def real(values: ArrayLike) -> Values:
    """Return floats; a scalar stays one, which is much faster than an array without axes."""
    return np.float64(values) if type(values) is float else np.asarray(values, dtype=float)[()]


def everywhere(condition: Values) -> bool:
    """Return `condition.all()`, which is slow for a scalar."""
    return bool(condition.all() if condition.ndim else condition)


def finite(name: str, values: ArrayLike) -> Values:
    """Return the parameter as floats, or raise ValueError."""
    floats = real(values)
    if not everywhere(abs(floats) < np.inf):
        raise ValueError(f"{name} must be finite, not {floats}")
    return floats


def positive(name: str, values: ArrayLike) -> Values:
    """Return the parameter as floats, or raise ValueError."""
    floats = finite(name, values)
    if not everywhere(floats > 0):
        raise ValueError(f"{name} must be positive, not {floats}")
    return floats


def acf_rate(lambda2: ArrayLike) -> Values:
    """Return √a of the ACF."""
    return np.sqrt(positive("lambda2", lambda2) / 2)


def ccf_rate(lambda1: ArrayLike, lambda3: ArrayLike) -> Values:
    """Return √a of the CCF."""
    first, third = finite("lambda1", lambda1), finite("lambda3", lambda3)
    if not (np.sign(first) * np.sign(third) > 0).all():
        raise ValueError("the CCF model exists only where lambda1 and lambda3 have the same sign")
    return np.sqrt(third / (6 * first))


def factors(kappa: Values) -> tuple[Values, Values]:
    """Return p and q for κ ≥ −1/4. Taking q from the product pq keeps it exact near κ = 0."""
    p = 0.5 + np.sqrt(0.25 + kappa)
    return p, -kappa / p
