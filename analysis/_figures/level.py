"""The mean power, its peak, and how often and how long the power is above its mean."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import chndtr, ndtr

from .._stream.trace import KEPT
from .._uncertain import combine, interval, mapped, missing
from ..result import Estimate
from .stirring import NOT_LINEAR, Stirring

_DECIBELS = 10 / math.log(10)
_PHASES = (np.arange(512) + 0.5) * math.tau / 512
_SINES, _COSINES = np.sin(_PHASES), np.cos(_PHASES)
_PEAK_STEP = 0.4
"""Samples this many radians of √λ₂ apart miss a peak by about 0.05 dB."""
_PEAK_SPREAD = -math.log(-math.log(0.975)), -math.log(-math.log(0.025))
"""The 95 % limits of Gumbel's distribution, which the largest of many fades follows."""
_NO_PERIOD = "The revolution period is not known yet."
_UNRESOLVED = "The sweeps are too short, or the revolution too long, to follow its peaks."


def level_figures(stirring: Stirring, figures: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Return the figures of the level, per input sample, given the others that were reported."""
    rate, dwell = crossings(figures["lambda1"], figures["lambda2"], figures["k_factor"])
    return {
        "level_db": _level_db(stirring),
        "peak_to_mean_db": _peak_to_mean_db(stirring),
        "effective_samples": _effective_samples(stirring),
        "crossing_rate": rate,
        "dwell_time": dwell,
    }


def crossings(
    lambda1: Estimate, lambda2: Estimate, k_factor: Estimate
) -> tuple[Estimate, Estimate]:
    """Return how often the power of a Rice field rises through its mean, and the mean stay."""
    if lambda2.value is None or k_factor.value is None:
        return (lambda2, lambda2) if lambda2.value is None else (k_factor, k_factor)
    # Both scale with √λ₂, so its share that is λ₁ stays fixed within the interval.
    centre = min(abs(lambda1.value or 0) / math.sqrt(lambda2.value), 0.999)

    def rate(second: float, k: float) -> float:
        return math.sqrt(second) * _rice_rate(centre, k)

    def dwell(second: float, k: float) -> float:
        return _share_above_mean(k) / rate(second, k)

    return combine(rate, lambda2, k_factor), combine(dwell, lambda2, k_factor)


@lru_cache(maxsize=4)
def _share_above_mean(k: float) -> float:
    return 1 - float(chndtr(2 * (1 + k), 2, 2 * k))


@lru_cache(maxsize=4)  # An interval asks for the same few values again and again.
def _rice_rate(lambda1: float, k: float) -> float:
    """Return Rice's rate of upward crossings of the mean power, for a λ₂ of 1."""
    k = min(k, 100.0)  # Beyond this the rate has reached its limit.
    radius, spread = math.sqrt(1 + k), math.sqrt((1 - lambda1**2) / 2)
    drift = lambda1 * math.sqrt(k) / spread * _SINES
    density = np.exp(2 * radius * math.sqrt(k) * _COSINES - (1 + 2 * k))
    rising = np.exp(-0.5 * drift * drift) / math.sqrt(math.tau) + drift * ndtr(drift)
    return 2 * radius * spread * float(density @ rising) / len(_PHASES)


def _level_db(stirring: Stirring) -> Estimate:
    """Return the mean power less noise and lines, in dB of the input's own unit."""
    raw, stirred, k = stirring.parts.snapshot.raw, stirring.stirred, stirring.k_factor.value
    if k is None:
        return missing(NOT_LINEAR)
    foreign = [] if stirring.snr_db.value is None else [-stirring.snr_db.value]
    if stirring.field:
        foreign += [line.level_db for line in stirring.lines]
        total = abs(raw.mean) ** 2 + raw.variance
        of_stirred = stirred.power.relative**2 * stirring.excess_variance
        variance = (of_stirred + 2 * k * stirred.mean_variance) / (1 + k) ** 2
    else:
        total = raw.mean.real
        variance = stirred.mean_variance * stirred.power.value / total**2
    value = _DECIBELS * math.log(total / (1 + sum(10 ** (db / 10) for db in foreign) / (1 + k)))
    reach = stirring.z * _DECIBELS * math.sqrt(variance)
    return interval(value, value - reach, value + reach)


def _effective_samples(stirring: Stirring) -> Estimate:
    """Return the revolution over the area under the power's correlation."""
    parts, stirred, period = stirring.parts, stirring.stirred, stirring.period.value
    if period is None:
        return missing(_NO_PERIOD)
    # Each of these is an area over the length of the record, with repeats counted once.
    area = stirred.mean_variance
    if stirring.field:
        k = stirring.k_factor.value or 0.0
        area = (1 / stirred.independent + 2 * k * area) / (1 + 2 * k)
    value = period * parts.repeats / parts.snapshot.raw.count / area
    factor = math.exp(stirring.z * math.sqrt(area))
    return interval(value, value / factor, value * factor)


def _peak_to_mean_db(stirring: Stirring) -> Estimate:
    """Return the measured peak, with an interval for the mean peak of such chambers."""
    parts, period, k = stirring.parts, stirring.period.value, stirring.k_factor.value
    if period is None or k is None:
        return missing(_NO_PERIOD if period is None else NOT_LINEAR)
    snapshot, bandwidth = parts.snapshot, stirring.stirred.bandwidth
    # A slower stage has less noise to add to the peak, but it loses the ends of each sweep.
    distinct = snapshot.raw.count / parts.repeats
    strides = [view.periodogram.stride for view in snapshot.stages]
    fine = [stride for stride in strides if stride * bandwidth <= _PEAK_STEP] or [1]
    stride = min([s for s in fine if KEPT * s >= period and s * bandwidth > 0.02], default=fine[-1])
    trace = snapshot.trace(stride).since(snapshot.start)
    if len(trace) * stride * bandwidth < 20:
        return missing(_UNRESOLVED)
    power = snapshot.power(stride)[-len(trace) :]
    mean = abs(snapshot.raw.mean) ** 2 + snapshot.raw.variance
    peak = float(power.max()) / (mean if stirring.field else snapshot.raw.mean.real)
    peak += _fall(peak, k) * math.log(max(period / min(distinct, len(trace) * stride), 1.0))
    low, high = peak_limits(peak, k)
    return mapped(interval(peak, low, high), lambda ratio: _DECIBELS * math.log(ratio))


def peak_limits(peak: float, k: float) -> tuple[float, float]:
    """Return the 95 % limits of the mean of peak over mean, given that of one revolution."""
    fall = _fall(peak, k)
    low, high = (max(peak + fall * (np.euler_gamma - limit), 1.0) for limit in _PEAK_SPREAD)
    return low, high


def _fall(peak: float, k: float) -> float:
    """Return the further rise of the power, near its peak, that makes it e times as rare."""
    return 1 / (1 + k - math.sqrt(k * (1 + k) / max(peak, 1.0)) - 0.5 / max(peak, 1.0))
