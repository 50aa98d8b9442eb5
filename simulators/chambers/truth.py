"""What a perfect estimator would read from a simulated chamber."""

import math
from dataclasses import dataclass

import numpy as np

from .shapes import Weights, harmonic_numbers


@dataclass(frozen=True)
class Truth:
    """True values, named and scaled as in a result on a time axis. None where there is none."""

    lambda1: float
    lambda2: float
    lambda3: float
    lambda4: float
    lambda5: float
    lambda6: float
    kappa: float | None
    kappa_cross: float | None
    kappa3: float | None
    stir_bandwidth: float
    corner_frequency: float | None
    k_factor: float
    snr_db: float
    correlation_lag: float | None
    independent_samples: float | None
    period: float | None


def truth_of(weights: Weights, rate: float, k_factor: float, snr_db: float) -> Truth:
    """Work out the truth for harmonics of unit total power, at `rate` turns per second."""
    if rate == 0:
        return Truth(0, 0, 0, 0, 0, 0, None, None, None, 0, None, k_factor, snr_db, *[None] * 3)
    middle = weights.size // 2
    above, below = weights[middle + 1 :], weights[middle - 1 :: -1]
    omega = math.tau * rate * np.arange(1, middle + 1)
    l1, l2, l3, l4, l5, l6 = (float((above + (-1) ** m * below) @ omega**m) for m in range(1, 7))
    kappa = l4 / (6 * l2**2) - 1
    turns = _decorrelating_turns(weights, k_factor, math.sqrt(l2) / abs(rate))
    return Truth(
        *(l1, l2, l3, l4, l5, l6),
        kappa=kappa,
        kappa_cross=0.3 * l1 * l5 / l3**2 - 1 if l1 * l3 > 0 else None,
        kappa3=l6 / (90 * l2**3) - 1,
        stir_bandwidth=math.sqrt(l2) / math.tau,
        corner_frequency=_corner(l2, kappa) if kappa > 0 else None,
        k_factor=k_factor,
        snr_db=snr_db,
        correlation_lag=turns / abs(rate),
        independent_samples=1 / turns,
        period=1 / abs(rate),
    )


def _corner(lambda2: float, kappa: float) -> float:
    """Where the decay from the ACF's imaginary pole meets the ripple from its real one."""
    a = lambda2 / 2
    real_square, imaginary_square = sorted(np.roots([-a * a * kappa, a, 1]), reverse=True)
    return math.log(real_square / -imaginary_square) / (2 * math.sqrt(-imaginary_square))


def _decorrelating_turns(weights: Weights, k_factor: float, radians_per_turn: float) -> float:
    """Return the lag, in turns, at which the power's autocorrelation first falls to 1/e."""
    # Neighbouring harmonics are pooled at their centroid: at such a lag they have not dephased.
    starts = np.arange(0, weights.size, weights.size // 8192 + 1)
    pooled = np.add.reduceat(weights, starts)
    moments = np.add.reduceat(weights * harmonic_numbers(weights.size), starts)
    centres = moments / np.where(pooled > 0, pooled, 1)

    def correlated(turns: float) -> bool:
        rho = pooled @ np.exp(1j * math.tau * turns * centres)
        return bool(abs(rho) ** 2 + 2 * k_factor * rho.real > (1 + 2 * k_factor) / math.e)

    low, stride = 0.0, 0.25 / radians_per_turn
    while low < 0.5 and correlated(low + stride):
        low += stride
    for _ in range(24):
        stride /= 2
        low += stride * correlated(low + stride)
    return low
