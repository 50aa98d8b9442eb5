"""What a perfect estimator would read from a simulated chamber."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .periodic import Field, synthesise
from .shapes import Weights, harmonic_numbers


@dataclass(frozen=True)
class Truth:
    """True values, with the names and units of a result. A figure that does not exist is None."""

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
    """Seconds until the field repeats."""
    independent_rate: float | None = None
    """Independent samples per second."""


def truth_of(
    weights: Weights,
    rate: float,
    k_factor: float,
    snr_db: float,
    excess_covariance: Callable[[float], float] = lambda turns: 0.0,
) -> Truth:
    """Work out the truth for harmonics of unit total power, at `rate` turns per second.

    `excess_covariance` gives how far the power's covariance exceeds a Gaussian field's at a lag.
    """
    if rate == 0:
        return Truth(0, 0, 0, 0, 0, 0, None, None, None, 0, None, k_factor, snr_db, *[None] * 3)
    middle = weights.size // 2
    above, below = weights[middle + 1 :], weights[middle - 1 :: -1]
    omega = math.tau * rate * np.arange(1, middle + 1)
    l1, l2, l3, l4, l5, l6 = (float((above + (-1) ** m * below) @ omega**m) for m in range(1, 7))
    kappa = l4 / (6 * l2**2) - 1
    turns = _decorrelating_turns(weights, k_factor, math.sqrt(l2) / abs(rate), excess_covariance)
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
        independent_rate=abs(rate) / turns,
    )


def realised_truth(
    harmonics: Field,
    rate: float,
    k_factor: float,
    unstirred: complex,
    snr_db: float,
    gaussian: bool,
) -> Truth:
    """Work out the truth of one drawn field, whose own mean counts as unstirred.

    `unstirred` is the field that `k_factor` adds. The correlation lag follows from the spectrum
    if the field is `gaussian`, and is otherwise measured on the power.
    """
    middle = harmonics.size // 2
    weights = np.abs(harmonics).astype(float) ** 2
    if weights[middle]:
        k_factor, weights[middle] = abs(unstirred + complex(harmonics[middle])) ** 2, 0
    stirred = float(weights.sum())
    truth = truth_of(weights / stirred, rate, k_factor / stirred, snr_db + 10 * math.log10(stirred))
    if gaussian or rate == 0:
        return truth
    field = synthesise(harmonics, fft.next_fast_len(4 * harmonics.size)) + unstirred
    power = np.abs(field).astype(float) ** 2
    covariance = fft.irfft(np.abs(fft.rfft(power - power.mean())) ** 2, power.size)
    level = covariance[0] / math.e
    below = int(np.argmax(covariance < level))
    turns = float(np.interp(level, covariance[[below, below - 1]], [below, below - 1])) / power.size
    return replace(
        truth,
        correlation_lag=turns / abs(rate),
        independent_samples=1 / turns,
        independent_rate=abs(rate) / turns,
    )


def _corner(lambda2: float, kappa: float) -> float:
    """Return the corner frequency of the second-order model, in rad/s.

    The model's ACF has an imaginary pole, which makes the spectrum decay, and a real one, which
    adds a ripple of constant size. The corner is where the two are equal.
    """
    a = lambda2 / 2
    real_square, imaginary_square = sorted(np.roots([-a * a * kappa, a, 1]), reverse=True)
    return math.log(real_square / -imaginary_square) / (2 * math.sqrt(-imaginary_square))


def _decorrelating_turns(
    weights: Weights, k_factor: float, radians_per_turn: float, excess: Callable[[float], float]
) -> float:
    """Return the lag, in turns, at which the power's autocorrelation first falls to 1/e."""
    # Neighbouring harmonics are still in phase at so short a lag, so they are pooled for speed.
    starts = np.arange(0, weights.size, weights.size // 8192 + 1)
    pooled = np.add.reduceat(weights, starts)
    moments = np.add.reduceat(weights * harmonic_numbers(weights.size), starts)
    centres = moments / np.where(pooled > 0, pooled, 1)

    variance = 1 + 2 * k_factor + excess(0)

    def correlated(turns: float) -> bool:
        rho = pooled @ np.exp(1j * math.tau * turns * centres)
        return bool(abs(rho) ** 2 + 2 * k_factor * rho.real + excess(turns) > variance / math.e)

    low, stride = 0.0, 0.25 / radians_per_turn
    while low < 0.5 and correlated(low + stride):
        low += stride
    for _ in range(24):
        stride /= 2
        low += stride * correlated(low + stride)
    return low
