"""The sums over one revolution from which every figure follows, with a row for each frequency.

All of them are plain averages, so the mean of several rows describes a band of frequencies.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TAPER_MOMENT = 1 / 3
"""Every even moment, in harmonics, of the Hann taper's own spectrum."""
TAPER_VARIANCE = 35 / 18
"""How much the Hann taper raises the variance of a sum over harmonics."""
MOST_MISSING = 0.1
"""The largest share of missing positions that is interpolated to give a spectrum."""
LEAST_VARIANCE = 1e-24
"""Readings with a mean power of 1 that vary less than this differ only by rounding."""
FEWEST_FOR_SPECTRUM = 32
"""Positions. With fewer, noise cannot be told from stirring, nor a jump from a step."""
_MOST_SOLVED = 400
"""More missing positions than this are interpolated by straight lines, which is quicker."""
_JUMP = 15.0
"""A Gaussian field's largest squared difference is ln N + this times the mean once in 10⁶."""
_JUMP_IN_POWER = 60.0
"""The same for the power, whose differences have heavier tails."""


@dataclass(frozen=True)
class Sums:
    """Statistics of revolutions that have been scaled to a mean power of about 1."""

    valid: Array
    """How many positions have a reading."""
    mean_power: Array
    peak: Array
    """The largest power over the mean."""
    harmonics: Array
    """The input's power in each harmonic, in the order of an FFT. The first is |mean|²."""
    tapered: Array
    """The same without the mean, and after a taper where the record has a jump."""
    taper: Array
    """1 where the record was tapered, and 0 elsewhere."""
    power_harmonics: Array
    """As `harmonics`, of the power. For a field, it is the power about the mean."""
    power_covariance: Array
    """The power's cyclic autocovariance, from the pairs of valid readings."""
    pseudo: Array
    """|⟨E²⟩|² about the mean."""
    variance: Array
    differences: Array
    """The six finite-difference moments times the variance, with none across the ends."""

    @classmethod
    def of(cls, values: Array, is_arc: bool) -> Self:
        """Sum rows of field or linear power, in which NaN marks a missing reading."""
        is_field, is_valid = np.iscomplexobj(values), np.isfinite(values)
        valid = is_valid.sum(axis=1)
        mean = row_means(values)
        power = squared(values) if is_field else values
        mean_power = row_means(power)
        centred = values - mean[:, None]
        filled = fill_gaps(centred)
        harmonics = _periodogram(filled + mean[:, None])
        tapered, taper = _without_jump(filled, is_arc)
        products, pairs = (
            np.fft.irfft(squared(np.fft.rfft(each)), each.shape[1])
            for each in (np.where(is_valid, power - mean_power[:, None], 0), is_valid)
        )
        return cls(
            valid=valid,
            mean_power=mean_power,
            peak=np.where(is_valid, power, 0).max(axis=1) / np.where(mean_power > 0, mean_power, 1),
            harmonics=harmonics,
            tapered=tapered,
            taper=taper.astype(float),
            power_harmonics=(_periodogram(squared(filled)) if is_field else harmonics),
            power_covariance=products / np.maximum(pairs, 1),
            pseudo=squared(row_means(centred * centred)),
            variance=row_means(squared(centred)),
            differences=_differences(centred),
        )

    @classmethod
    def pooled(cls, parts: list[Self]) -> Self:
        """Return one row, which is the mean of all rows."""
        rows = sum(len(part.valid) for part in parts)
        totals = (
            np.sum([getattr(part, item.name).sum(axis=0) for part in parts], axis=0)
            for item in fields(cls)
        )
        return cls(*(total[None] / rows for total in totals))


def squared(values: Array) -> Array:
    """Return the squared magnitude."""
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


def row_means(values: Array) -> Array:
    """Return the mean of each row's valid readings, or 0 where there are none."""
    is_valid = np.isfinite(values)
    return np.asarray(
        np.where(is_valid, values, 0).sum(axis=1) / np.maximum(is_valid.sum(axis=1), 1)
    )


def _periodogram(values: Array) -> Array:
    return squared(np.fft.fft(values, norm="forward"))


def _differences(centred: Array) -> Array:
    moments = []
    for _ in range(3):
        moments.append(row_means(centred[:, 1:] * centred[:, :-1].conj()).imag)
        centred = np.diff(centred)
        moments.append(row_means(squared(centred)))
    return np.stack(moments, axis=1)


def fill_gaps(centred: Array) -> Array:
    """Replace missing readings by the values that best fit the spectrum of the others."""
    is_missing = ~np.isfinite(centred)
    filled, count = np.where(is_missing, 0, centred), centred.shape[1]
    missing = is_missing.sum(axis=1)
    patterns: dict[bytes, list[int]] = {}
    for row in np.flatnonzero((missing > 0) & (missing <= MOST_MISSING * count)).tolist():
        patterns.setdefault(is_missing[row].tobytes(), []).append(row)
    for rows in patterns.values():
        gaps, known = np.flatnonzero(is_missing[rows[0]]), np.flatnonzero(~is_missing[rows[0]])
        if len(gaps) <= _MOST_SOLVED:
            filled[np.array(rows)[:, None], gaps] = _best_guess(filled[rows], gaps)
            continue
        for row in rows:
            filled[row, gaps] = np.interp(gaps, known, filled[row, known], period=count)
    return filled


def _best_guess(zeroed: Array, gaps: Array) -> Array:
    """Return Wiener's interpolation. Each round improves the spectrum that it rests on."""
    count, filled = zeroed.shape[1], zeroed.copy()
    transform = np.fft.fft(zeroed)
    # The first guess at the spectrum falls steeply, which gives a cubic spline.
    spectrum = 1 / (1e-7 + np.sin(np.pi * np.arange(count) / count) ** 4)[None]
    for _ in range(4):
        kernel = np.fft.ifft(1 / spectrum)[:, (gaps[:, None] - gaps) % count]
        guess = -np.linalg.solve(kernel, np.fft.ifft(transform / spectrum)[:, gaps, None])[..., 0]
        filled[:, gaps] = guess if np.iscomplexobj(zeroed) else guess.real
        spectrum = _periodogram(filled)
        spectrum = np.sum([np.roll(spectrum, shift, axis=1) for shift in range(-5, 6)], axis=0)
        spectrum += 1e-10 * spectrum.max(axis=1, keepdims=True) + 1e-100
    return filled[:, gaps]


def _without_jump(centred: Array, is_arc: bool) -> tuple[Array, Array]:
    """Return the periodogram, tapered away from a jump where there is one, and which rows were.

    The ends of an arc make a jump. So do a drift, a slipping stirrer and a bad reading.
    """
    count = centred.shape[1]
    ends, has_jump = np.zeros(len(centred), int), np.full(len(centred), is_arc)
    if not is_arc and count >= FEWEST_FOR_SPECTRUM:
        # Element n is the third difference about the step from position n − 1 to position n.
        size = squared(np.diff(np.hstack([centred[:, -2:], centred, centred[:, :1]]), 3))
        limit = _JUMP_IN_POWER
        # The power's own peaks look like jumps, so only its ends count.
        if np.iscomplexobj(centred):
            ends, limit = size.argmax(axis=1), math.log(count) + _JUMP
        around = np.take_along_axis(size, (ends[:, None] + np.arange(count)) % count, axis=1)
        near = (around[:, 3:9] + around[:, -8:-2]).mean(axis=1) / 2
        has_jump = around[:, 0] > limit * np.maximum(around[:, 3:-2].mean(axis=1), near)
    window = math.sqrt(8 / 3) * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    tapered = centred - centred.mean(axis=1, keepdims=True)
    tapered[has_jump] *= window[(np.arange(count) - ends[has_jump, None]) % count]
    return _periodogram(tapered), has_jump
