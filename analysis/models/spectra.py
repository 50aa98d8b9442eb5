"""Models of the spectral densities, with `omega` in radians per axis unit.

Each is (1/π)∫ρ(τ)exp(jϖτ)dτ over the whole line, so an ASDF or PSDF has unit area over ϖ > 0.
κ = 0 gives the first-order model, and any other κ the second-order one.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp0f1

from . import transforms
from .parameters import Values, acf_rate, ccf_rate, finite, positive, real
from .transforms import Form


def asdf(omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the field's autospectral density. For κ > 0 it ripples, and goes negative."""
    return even_density(transforms.FIELD, omega, lambda2, kappa)


def asdf_envelope(omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return `asdf` with its ripple at the crest. For κ ≤ 0 that is `asdf` itself."""
    return even_density(transforms.FIELD_ENVELOPE, omega, lambda2, kappa)


def psdf(omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the power's spectral density, from the λ₂ and κ of the *field*, at K = 0."""
    return even_density(transforms.POWER, omega, lambda2, kappa)


def psdf_envelope(omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return `psdf` with both ripples at the crest; one of them grows in proportion to ϖ."""
    return even_density(transforms.POWER_ENVELOPE, omega, lambda2, kappa)


def psdf_zeroth_order(omega: ArrayLike, lambda2: ArrayLike) -> Values:
    """Return β·exp(−βϖ) with β = √(2/λ₂): the power taken to have the field's ideal spectrum."""
    return asdf(omega, lambda2)


def csdf(omega: ArrayLike, lambda1: ArrayLike, lambda3: ArrayLike, kappa: ArrayLike = 0) -> Values:
    """Return the cross-spectral density for `kappa` = κ″. It is odd; ϖ = 0 stands for 0+."""
    return odd_density(transforms.CROSS, omega, lambda1, lambda3, kappa)


def csdf_envelope(
    omega: ArrayLike, lambda1: ArrayLike, lambda3: ArrayLike, kappa: ArrayLike = 0
) -> Values:
    """Return `csdf` with its ripple at the crest. For κ″ ≤ 0 that is `csdf` itself."""
    return odd_density(transforms.CROSS_ENVELOPE, omega, lambda1, lambda3, kappa)


def csdf_zeroth_order(omega: ArrayLike, lambda1: ArrayLike, max_lag: ArrayLike) -> Values:
    """Return the transform of the linear CCF λ₁τ, cut off at ±`max_lag`."""
    reach = positive("max_lag", max_lag)
    x = real(omega) * reach
    # (sin x − x cos x)/x², in a form that does not cancel at small x.
    return 2 / np.pi * finite("lambda1", lambda1) * reach**2 * x / 3 * hyp0f1(2.5, -x * x / 4)


def rectangular_asdf(omega: ArrayLike, bandwidth: ArrayLike) -> Values:
    """Return 1/B up to the `bandwidth` B, and 0 beyond. Its λ₂ is B²/3 and its κ is −7/10."""
    edge = positive("bandwidth", bandwidth)
    return np.heaviside(edge - abs(real(omega)), 0.5) / edge


def even_density(form: Form, omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike) -> Values:
    """Give a scaled ASDF or PSDF its units."""
    rate = acf_rate(lambda2)
    return form(abs(real(omega)) / rate, finite("kappa", kappa)) / rate


def odd_density(
    form: Form, omega: ArrayLike, lambda1: ArrayLike, lambda3: ArrayLike, kappa: ArrayLike
) -> Values:
    """Give a scaled CSDF its units and sign."""
    rate, signed = ccf_rate(lambda1, lambda3), real(omega)
    level = (1 - 2 * (signed < 0)) * real(lambda1) / rate**2
    return level * form(abs(signed) / rate, finite("kappa", kappa))
