"""The spectral densities to first order in κ, for |κ| ≪ 1/4.

They show how κ enters. To compute with, the exact forms cost no more.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .parameters import Values
from .spectra import even_density, odd_density
from .transforms import FIELD, POWER, Form, Transform


def asdf_small_kappa(
    omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike, *, envelope: bool = False
) -> Values:
    """Approximate `asdf`, or `asdf_envelope`, for −1/4 < κ < 1."""

    def negative(w: Values, k: Values) -> Values:
        fast = np.sqrt((1 + k) / -k)
        return (np.exp(-w) - np.exp(-fast * w) / fast) / (1 + 2 * k)

    def positive(w: Values, k: Values) -> Values:
        sine, _ = _ripple(w, k, envelope)
        return (1 - 1.5 * k) * _decay(w, k) + np.sqrt(k) * sine

    return even_density(_by_sign(negative, FIELD.first_order, positive), omega, lambda2, kappa)


def csdf_small_kappa(
    omega: ArrayLike,
    lambda1: ArrayLike,
    lambda3: ArrayLike,
    kappa: ArrayLike,
    *,
    envelope: bool = False,
) -> Values:
    """Approximate `csdf`, or `csdf_envelope`, for −1/4 < κ″ < 1."""

    def negative(w: Values, k: Values) -> Values:
        return (np.exp(-w) - np.exp(-np.sqrt((1 + k) / -k) * w)) / (1 + 2 * k)

    def positive(w: Values, k: Values) -> Values:
        _, cosine = _ripple(w, k, envelope)
        return (_decay(w, k) - cosine) / (1 + 2 * k)

    form = _by_sign(negative, FIELD.first_order, positive)
    return odd_density(form, omega, lambda1, lambda3, kappa)


def psdf_small_kappa(
    omega: ArrayLike, lambda2: ArrayLike, kappa: ArrayLike, *, envelope: bool = False
) -> Values:
    """Approximate `psdf`, or `psdf_envelope`, for −1/4 < κ < 1."""

    def smooth(w: Values, k: Values) -> Values:
        return (1 + 1.5 * k + (1 - 3 * k) * w) * _decay(w, k) / 2

    def positive(w: Values, k: Values) -> Values:
        sine, cosine = _ripple(w, k, envelope)
        return smooth(w, k) + k * (5 * np.sqrt(k) * sine - w * cosine) / 2

    return even_density(_by_sign(smooth, POWER.first_order, positive), omega, lambda2, kappa)


def _decay(w: Values, kappa: Values) -> Values:
    return np.exp(-np.sqrt(1 - kappa) * w)


def _ripple(w: Values, kappa: Values, envelope: bool) -> tuple[Values, Values]:
    return (1, -1) if envelope else (np.sin(w / np.sqrt(kappa)), np.cos(w / np.sqrt(kappa)))


def _by_sign(negative: Form, zero: Form, positive: Form) -> Callable[[Values, Values], Values]:
    def form(w: Values, kappa: Values) -> Values:
        if not ((kappa > -0.25) & (kappa < 1)).all():
            raise ValueError(f"the small-κ forms need kappa between -1/4 and 1, not {kappa}")
        return Transform(negative, negative, zero, positive)(w, kappa)

    return form
