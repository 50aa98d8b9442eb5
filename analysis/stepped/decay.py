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
_SKIRT = 1e-3
"""If less than this share of the peak is left after the guard, a fit would see only that skirt."""
_LEAST_FALL = 1.2
"""The profile must fall by this many decay times before it folds back, or meets the noise."""
_WIDEST = 0.15
"""The largest relative standard deviation that is reported."""
_STEPS_PER_DECAY = 10
_EARLY = 4.0
"""So many decay times at the start, or 17 dB, are also fitted alone, and must agree."""
_CLEAR = 4.0
"""The standard deviations from which a floor, or a decay above it, counts."""
_LEAST_NOISE = 0.005
"""A smaller share of the profile does not matter."""
_MOST_NOISE, _CLEAR_DEVIATION = 0.85, 0.3
"""A higher floor, or one under a less certain decay, may be a decay that has folded flat."""
_UNEVEN = 0.02
"""A frequency may be off its grid by this share of a step, as after rounding in a file."""
_CLEAR_FALL = 3.0
"""A profile that falls by so many decay times, or 13 dB, is neither flat nor lost in the noise."""
_UNFOLDED = 4.0
"""If the delays span more decay times than this, the step is not what hides the decay."""
_FLAT = 0.25
"""A profile whose mean is above this share of its peak is not that of a fast decay."""


@dataclass(frozen=True)
class DelayProfile:
    """The stirred power against delay, relative to its peak, and the curve that was fitted."""

    step: float
    """Seconds between the values."""
    power: Array
    fitted: Array
    """NaN outside the range of the fit."""


@dataclass(frozen=True)
class Floor:
    """The part of the readings' variance that is the same at every delay."""

    share: float
    error: float
    is_clear: bool
    """Whether a clear decay stands on it, so that it is noise whatever the stir spectrum shows."""


@dataclass(frozen=True)
class Decay:
    """The decay time in seconds, and the profile where there is one."""

    time: Estimate
    profile: DelayProfile | None = None
    floor: Floor | None = None


@dataclass(frozen=True)
class _Fitted:
    """A decay on a floor."""

    bins: float
    """The decay time."""
    deviation: float
    """Its relative standard deviation, with what the profile's bends add."""
    fall: float
    """How many decay times of it show."""
    curve: Array
    floor: Floor | None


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
    if np.abs(frequencies - frequencies[0] - step * np.arange(count)).max() > _UNEVEN * step:
        return Decay(missing("It needs evenly spaced frequencies: use a linear sweep."))
    power = _profile(values)
    if not power.any():
        return Decay(missing("Nothing changes with the stirrer's position."))
    power /= running_mean(power[None], np.array([count // 200]))[0].max()
    found = _fitted(power + _LEAKAGE, harmonics, *np.multiply(noise, power.mean()))
    # A spike on a flat profile is chance, or a direct path. The decay itself has folded flat.
    is_flat = (
        not (found.floor and found.floor.is_clear)
        and found.fall < _CLEAR_FALL
        and power.mean() > _FLAT
    )
    bins = math.inf if is_flat and count > _UNFOLDED * found.bins else found.bins
    if power[(power.argmax() + _GUARD) % count] < _SKIRT * power.max():
        bins = 0.0
    if reason := _why_not(bins, found.deviation, found.fall, count, step, noise[1]):
        profile = DelayProfile(1 / (count * step), power, found.curve * np.nan)
        return Decay(missing(reason), profile, found.floor)
    seconds, factor = bins / (count * step), math.exp(1.1 * Z95 * found.deviation)
    profile = DelayProfile(1 / (count * step), power, found.curve - _LEAKAGE)
    return Decay(interval(seconds, seconds / factor, seconds * factor), profile, found.floor)


def _profile(values: Array) -> Array:
    window = np.sin(np.pi * (np.arange(len(values)) + 0.5) / len(values)) ** 2
    mean, power = row_means(values), np.zeros(len(values))
    for position in values.T:
        power += squared(np.fft.ifft(window * np.nan_to_num(position - mean)))
    return power


def _fitted(power: Array, harmonics: float, seen: float, noise: float) -> _Fitted:
    """Fit a decay on a floor. The profile is cyclic, since long delays fold back."""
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
    used = looks[0] > 0
    early = used & (delays[0] < max(_EARLY * min(rough, bins), 2 * _GUARD))
    if early.sum() < used.sum():
        part = power[early], looks[0, early], delays[0, early]
        bend = max(bend, _early_bend(*part, found.parameters[0]))

    mean, error = float(power.mean()), math.sqrt(found.covariance[0, 2, 2])
    at_end = float(found.expected[0, last - 1]) - floor
    has_floor = floor > max(_CLEAR * error, 2 * at_end) and bins > _FEWEST_BINS
    share = None
    if ahead.min() < _LEAST_NOISE * mean:
        share = Floor(0.0, 0.0, is_clear=True)
    elif has_floor and bins < count / 3 and floor < mean - _CLEAR * error:
        is_decay = bins > _GUARD / 2 and variance < _CLEAR_DEVIATION**2
        share = Floor(float(floor / mean), error / mean, is_decay and floor < _MOST_NOISE * mean)
    return _Fitted(bins, math.sqrt(variance + bend), min(count / bins, above_noise), curve, share)


def _early_bend(power: Array, looks: Array, delays: Array, whole: Array) -> float:
    """Return the square of how far the start's own ln τ is from that of the whole, less chance."""

    def model(parameters: Array) -> tuple[Array, Array]:
        decay, slopes = exponential(parameters, delays[None])
        return decay + max(whole[2], _LEAKAGE / 10), slopes

    found = fit(power[None], looks[None], model, whole[None, :2], np.eye(2) / 3.0**2)
    return float(max((found.parameters[0, 1] - whole[1]) ** 2 - 2 * found.covariance[0, 1, 1], 0))


def _why_not(
    bins: float, deviation: float, fall: float, count: int, step: float, noise: float
) -> str:
    if bins < _FEWEST_BINS:
        return (
            "The decay is too fast for so narrow a band. Use a band of "
            f"{_hertz(count * step * 8 / max(bins, 0.5))} or more."
        )
    if min(fall, count / bins) >= _LEAST_FALL and deviation <= _WIDEST:
        return ""
    finer = _hertz(step * min(max(count / bins, 0.2), 1) / _STEPS_PER_DECAY)
    is_unfolded = count / bins > _UNFOLDED
    if is_unfolded and fall >= _CLEAR_FALL:
        return "The decay is not one exponential, or the band has too few independent frequencies."
    if is_unfolded:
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
