"""The power delay profile of a band, and the time in which it decays."""

import math
from dataclasses import dataclass

import numpy as np

from .._uncertain import Z95, interval, missing
from ..result import Estimate
from .fitting import exponential, fit, running_mean
from .sums import TAPER_VARIANCE, Array, row_means, squared

_FEWEST_FREQUENCIES = 24
_GUARD = 4
"""Delay bins on either side of the rise, which the window blurs."""
_LEAKAGE = 1e-5
"""A floor of this share of the peak is added, so that the window's leakage does not count."""
_FEWEST_BINS = 1.2
"""A decay time of fewer delay bins cannot be told from the window's own skirt."""
_LEAST_FALL = 1.2
"""The profile must fall by this many decay times before it folds back, or meets the noise."""
_WIDEST = 0.15
"""The largest relative standard deviation that is reported."""
_STEPS_PER_DECAY = 10


@dataclass(frozen=True)
class DelayProfile:
    """The stirred power against delay, relative to its peak, and the curve that was fitted."""

    step: float
    """Seconds between the values."""
    power: Array
    fitted: Array
    """NaN outside the range of the fit."""


@dataclass(frozen=True)
class Decay:
    """The decay time in seconds, and the profile where there is one."""

    time: Estimate
    profile: DelayProfile | None = None


def find_decay(
    frequencies: Array, values: Array, harmonics: float, noise: tuple[float, float]
) -> Decay:
    """Return the decay time in seconds of rows of complex readings at frequencies in Hz.

    The positions are worth `harmonics` independent ones. `noise` is its share of the readings'
    variance as far as it was seen, and the most that this can be.
    """
    count = len(frequencies)
    if not np.iscomplexobj(values):
        return Decay(missing("It needs the phase: measure complex S21."))
    if count < _FEWEST_FREQUENCIES:
        reason = f"It needs a band of {_FEWEST_FREQUENCIES} frequencies or more, not {count}."
        return Decay(missing(reason))
    step = float(frequencies[-1] - frequencies[0]) / (count - 1)
    if np.abs(frequencies - frequencies[0] - step * np.arange(count)).max() > 0.02 * step:
        return Decay(missing("It needs evenly spaced frequencies: use a linear sweep."))
    power = _profile(values)
    if not power.any():
        return Decay(missing("Nothing changes with the stirrer's position."))
    power /= running_mean(power[None], np.array([count // 200]))[0].max()
    bins, deviation, fall, fitted = _fitted(
        power + _LEAKAGE, harmonics, *np.multiply(noise, power.mean())
    )
    seconds = bins / (count * step)
    if reason := _why_not(bins, deviation, fall, count, step, noise[1]):
        return Decay(missing(reason), DelayProfile(1 / (count * step), power, fitted * np.nan))
    factor = math.exp(1.1 * Z95 * deviation)
    estimate = interval(seconds, seconds / factor, seconds * factor)
    return Decay(estimate, DelayProfile(1 / (count * step), power, fitted - _LEAKAGE))


def _profile(values: Array) -> Array:
    window = np.sin(np.pi * (np.arange(len(values)) + 0.5) / len(values)) ** 2
    mean, power = row_means(values), np.zeros(len(values))
    for position in values.T:
        power += squared(np.fft.ifft(window * np.nan_to_num(position - mean)))
    return power


def _fitted(
    power: Array, harmonics: float, seen: float, noise: float
) -> tuple[float, float, float, Array]:
    """Fit a decay on a floor.

    Return the decay time in bins, its relative deviation, how many decay times of it show, and
    the curve. The profile is cyclic, since a cable delays it and long delays fold back.
    """
    count = len(power)
    reach = max(count // 40, 1)
    ahead = np.convolve(np.append(power, power[: reach - 1]), np.ones(reach) / reach, "valid")
    rise = int(np.argmax(ahead - np.roll(ahead, reach)))
    power, ahead = np.roll(power, -rise), np.roll(ahead, -rise)
    peak, last = int(np.argmax(ahead[: count // 2])), count - _GUARD - reach
    floor = min(noise, ahead[peak:last].min())
    is_down = ahead[peak:last] - floor < (ahead[peak] - floor) / math.e
    rough = max(float(np.argmax(is_down)) if is_down.any() else count, 1.0)

    # The stirred part takes time to build up. A later start shows whether that still matters.
    firsts = (
        peak + _GUARD + np.minimum(np.array([[0.3], [1.3]]) * rough, [[count / 8], [count / 4]])
    )
    delays = np.arange(count) - firsts
    looks = harmonics / TAPER_VARIANCE * ((delays >= 0) & (np.arange(count) < last))
    delays = np.maximum(delays, 0)

    def model(parameters: Array) -> tuple[Array, Array]:
        decay, slopes = exponential(parameters, delays)
        slopes = np.concatenate([slopes, np.ones((2, 1, count))], axis=1)
        return decay + np.maximum(parameters[:, 2:], _LEAKAGE / 10), slopes

    level = np.log(ahead[peak]) - (firsts - peak) / rough
    start = np.hstack([level, np.full((2, 2), [-math.log(rough), min(seen, floor) + _LEAKAGE])])
    # A folded decay shows no floor of its own, and then the noise in the stir spectrum limits it.
    precision = np.diag([3.0**-2, 1.5**-2, (noise / 2 + _LEAKAGE) ** -2])
    found = fit(np.stack([power, power]), looks, model, start, precision, floor=2)
    (height, rate, floor), later = found.parameters[0], found.parameters[1, 1]
    variance, later_variance = found.covariance[:, 1, 1]
    bend = max((later - rate) ** 2 - 2 * max(later_variance - variance, 0), 0)
    bins = math.exp(-min(max(rate, -30), 30))
    above_noise = height - math.log(max(floor, _LEAKAGE))
    curve = np.roll(np.where(looks[0] > 0, found.expected[0], np.nan), rise)
    return bins, math.sqrt(variance + bend), min(count / bins, above_noise), curve


def _why_not(
    bins: float, deviation: float, fall: float, count: int, step: float, noise: float
) -> str:
    if bins < _FEWEST_BINS:
        return (
            "The decay is too fast for so narrow a band. Use a band of "
            f"{_hertz(count * step * 8 / max(bins, 0.5))} or more."
        )
    if fall >= _LEAST_FALL and deviation <= _WIDEST:
        return ""
    finer = _hertz(step * min(max(count / bins, 0.2), 1) / _STEPS_PER_DECAY)
    if count / bins > 4 and fall >= 3:
        return "The decay is not one exponential, or the band has too few independent frequencies."
    if count / bins > 4:
        return (
            "The decay is lost in the noise. Narrow the IF bandwidth or raise the source power, "
            f"with a frequency step of {_hertz(count * step / bins / _STEPS_PER_DECAY)} or less."
        )
    doubt = ", or the decay is lost in the noise" if noise > 0.5 else ""
    return (
        f"The frequency step of {_hertz(step)} is too coarse for the decay{doubt}. "
        f"Use a frequency step of {finer} or less."
    )


def _hertz(value: float) -> str:
    power = min(max(int(math.log10(value) // 3), 0), 3)
    return f"{float(f'{value / 1000**power:.2g}'):g} {('', 'k', 'M', 'G')[power]}Hz"
