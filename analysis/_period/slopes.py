"""Prepare a trace for the search for repeats, by taking its smoothed slopes.

Slopes ignore a drifting mean, and hold more independent values than the samples do.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len

from .._stream.trace import Trace, squared

_BANDS = 128
_TAPER = np.hanning(_BANDS).astype(np.float32)
_LINE_RATIO = 8.0
"""A band counts as a line if it has this many times the power of the bands beside it."""
_LIMIT = 9.0
"""Squared slopes are limited to this many times their mean. Gaussian ones rarely reach it."""


def amplitude(values: NDArray[Any], mean: complex) -> NDArray[Any]:
    """Return |E| from field or power values that lack their mean. Its slopes are near Gaussian."""
    if np.iscomplexobj(values):
        return np.asarray(np.abs(values + mean))
    return np.asarray(np.sqrt(values - min(float(values.min()), -mean.real)))


def smoothed_slopes(
    trace: Trace, values: NDArray[Any], delay: NDArray[Any] | None = None
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return the slope `delay` of a step after each value, and where no gap is too near for one.

    The slopes are those of a cubic B-spline, in single precision and at an arbitrary scale.
    """
    scale = 1 / max(math.sqrt(np.vdot(values, values).real / len(values)), 1e-150)
    values = (values * scale).astype(np.complex64 if np.iscomplexobj(values) else np.float32)
    steps = values[1:] - values[:-1]
    for _ in range(2):
        steps = steps[1:] + steps[:-1]
    slopes, valid = np.zeros_like(values), np.zeros(len(values), bool)
    if delay is not None:
        after = delay[2:-3].astype(np.float32)
        first, last = (1 - after) ** 2, after**2
        slopes[2:-3] = first * steps[:-2] + (2 - first - last) * steps[1:-1] + last * steps[2:]
    else:
        np.add(steps[:-2], steps[1:-1], out=slopes[2:-3])
    valid[2:-3] = trace.is_one_run or trace.run[:-5] == trace.run[5:]
    slopes[~valid] = 0
    # One spike, or one sharp resonance, must not decide a correlation by itself.
    squares = squared(slopes)
    limit = _LIMIT * squares.sum() / max(np.count_nonzero(valid), 1)
    large = np.flatnonzero(squares > limit)
    slopes[large] *= np.sqrt(limit / squares[large])
    return slopes, valid


def without_lines(slopes: NDArray[Any], dominant: float) -> NDArray[Any]:
    """Blank strong lines, such as the mains, above the stirring at `dominant` rad per sample."""
    rows = len(slopes) // _BANDS
    above = np.abs(np.fft.fftfreq(_BANDS, 1 / _BANDS)) > 2 + 4 * dominant * _BANDS / (2 * np.pi)
    if rows < 8 or not above.any():
        return slopes
    segments = slopes[: rows * _BANDS].reshape(rows, _BANDS)
    power = squared(fft(segments[segments.any(axis=1)] * _TAPER)).sum(axis=0)
    beside = power.take(np.arange(_BANDS) + np.array([[-3], [3]]), mode="wrap").max(axis=0)
    lines = above & (power > _LINE_RATIO * beside)
    if power[lines].sum() <= 0.2 * power.sum():
        return slopes
    lines |= np.roll(lines, 1) | np.roll(lines, -1)
    per_band = next_fast_len(rows + 1)
    spectrum = fft(slopes, per_band * _BANDS)
    spectrum[np.roll(np.repeat(lines, per_band), -(per_band // 2))] = 0
    cleaned = ifft(spectrum)[: len(slopes)]
    return np.asarray(cleaned if np.iscomplexobj(slopes) else cleaned.real)
