"""A periodic random field that can be sampled anywhere."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .shapes import Weights, harmonic_numbers

Field = NDArray[np.complex64]

_IMAGE_POWER = 1e-12
"""Power of the interpolation error, relative to the field's."""


def circular_noise(rng: np.random.Generator, count: int, rms: float = 1.0) -> Field:
    """Return independent circular Gaussian values."""
    # Box and Muller's method vectorises, which makes it faster than `standard_normal`.
    radius, phase = rng.random((2, count), dtype=np.float32)
    np.subtract(1, radius, out=radius)
    np.sqrt(np.negative(np.log(radius, out=radius), out=radius), out=radius)
    radius *= np.float32(rms)
    phase *= np.float32(math.tau)
    noise = np.empty(count, np.complex64)
    np.multiply(np.cos(phase), radius, out=noise.real)
    np.multiply(np.sin(phase, out=phase), radius, out=noise.imag)
    return noise


class PeriodicField:
    """A sum of independent Gaussian harmonics, with a period of one turn and unit mean power."""

    def __init__(self, weights: Weights, rng: np.random.Generator, circularity: float) -> None:
        harmonics = circular_noise(rng, weights.size) * np.sqrt(weights, dtype=np.float32)
        if circularity:
            # Mixing in the conjugate field makes ⟨E²⟩ the sine of twice the mixing angle.
            angle = math.asin(circularity) / 2
            harmonics = math.cos(angle) * harmonics + math.sin(angle) * harmonics[::-1].conj()
        self.harmonics = harmonics
        self._weights = weights
        self._grid: Field = np.empty(0, np.complex64)

    def on_grid(self, points: int, first: int, count: int) -> Field:
        """Return `count` samples from index `first`, on a grid of `points` to a turn."""
        grid = self._grid
        if grid.size != points:
            grid = self._grid = _synthesise(self.harmonics, points)
        head = grid[first % points :][:count]
        turns, rest = divmod(count - head.size, points)
        return np.concatenate([head, *[grid] * turns, grid[:rest]])

    def at(self, turns: NDArray[np.float64]) -> Field:
        """Return the field at any positions, by cubic B-spline interpolation."""
        knots = self._knots
        position = (turns - np.floor(turns)) * (knots.size - 4)
        index = position.astype(np.intp)
        after = (position - index).astype(np.float32)
        before = 1 - after
        field = knots.take(index) * (before * before * before)
        field += knots[1:].take(index) * (4 + after * after * (3 * after - 6))
        field += knots[2:].take(index) * (4 + before * before * (3 * before - 6))
        field += knots[3:].take(index) * (after * after * after)
        return field.astype(np.complex64, copy=False)

    @cached_property
    def _knots(self) -> Field:
        """A sixth of the spline's coefficients, from the one before the turn to three after."""
        numbers = harmonic_numbers(self._weights.size).astype(float)
        # Harmonic k has two first images, each (k/points)⁴ of its amplitude.
        needed = (2 * (self._weights @ (numbers * numbers) ** 4) / _IMAGE_POWER) ** (1 / 8)
        points = fft.next_fast_len(math.ceil(max(needed, numbers.size)))
        droop = (6 * np.sinc(numbers / points) ** 4).astype(np.float32)
        return np.pad(_synthesise(self.harmonics / droop, points), (1, 3), mode="wrap")


def _synthesise(harmonics: Field, points: int) -> Field:
    """Sample one turn exactly. Harmonics beyond Nyquist alias, as they do in an instrument."""
    lead = -(harmonics.size // 2) % points
    padded = np.pad(harmonics, (lead, -(lead + harmonics.size) % points))
    folded = padded.reshape(-1, points).sum(axis=0)
    return np.asarray(fft.ifft(folded, norm="forward", overwrite_x=True), np.complex64)
