"""A random field that repeats with each turn, and that can be sampled at any angle."""

import math
from functools import cached_property
from typing import Any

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


def gaussian_harmonics(weights: Weights, rng: np.random.Generator) -> Field:
    """Draw independent circular Gaussian amplitudes whose mean powers are `weights`."""
    noise = circular_noise(rng, weights.size).reshape(weights.shape)
    return noise * np.sqrt(weights, dtype=np.float32)


def made_non_circular(field: Field, conjugate: Field, circularity: float) -> Field:
    """Mix a circular field with its conjugate, so that |⟨E²⟩|/σ² becomes `circularity`."""
    angle = math.asin(circularity) / 2
    return math.cos(angle) * field + math.sin(angle) * conjugate


class PeriodicField:
    """A field with a period of one turn, given by the amplitudes of its harmonics -n … n.

    `weights` are the harmonics' mean powers, which decide how finely the field is tabulated.
    """

    def __init__(self, harmonics: Field, weights: Weights) -> None:
        self.harmonics = harmonics
        self._weights = weights
        self._grid: Field = np.empty(0, np.complex64)

    def on_grid(self, points: int, first: int, count: int) -> Field:
        """Return `count` samples from index `first`, on a grid of `points` to a turn."""
        grid = self._grid
        if grid.size != points:
            grid = self._grid = synthesise(self.harmonics, points)
        head = grid[first % points :][:count]
        turns, rest = divmod(count - head.size, points)
        return np.concatenate([head, *[grid] * turns, grid[:rest]])

    def at(self, turns: NDArray[np.float64]) -> Field:
        """Return the field at any positions, which are given in turns."""
        return interpolate(self._knots, turns).astype(np.complex64, copy=False)

    @cached_property
    def _knots(self) -> Field:
        return spline_knots(self.harmonics, self._weights)


def spline_knots(harmonics: Field, weights: Weights) -> Field:
    """Tabulate the cubic B-spline through a field, for each row of harmonics.

    The table holds a sixth of each coefficient, from one before the turn to three after it.
    """
    numbers = harmonic_numbers(weights.size).astype(float)
    # Harmonic k has two first images, each (k/points)⁴ of its amplitude.
    needed = (2 * (weights @ (numbers * numbers) ** 4) / _IMAGE_POWER) ** (1 / 8)
    points = fft.next_fast_len(math.ceil(max(needed, numbers.size)))
    droop = (6 * np.sinc(numbers / points) ** 4).astype(np.float32)
    return synthesise(harmonics / droop, points).take(np.arange(-1, points + 3), -1, mode="wrap")


def spline_taps(
    knots: int, turns: NDArray[np.float64]
) -> tuple[NDArray[np.intp], list[NDArray[Any]]]:
    """Return the first of the four knots around each position, and the weights of the four."""
    position = (turns - np.floor(turns)) * (knots - 4)
    index = position.astype(np.intp)
    after = (position - index).astype(np.float32)
    before = 1 - after
    return index, [
        before * before * before,
        4 + after * after * (3 * after - 6),
        4 + before * before * (3 * before - 6),
        after * after * after,
    ]


def interpolate(knots: Field, turns: NDArray[np.float64]) -> Field:
    """Evaluate a table from `spline_knots` at any positions."""
    index, taps = spline_taps(knots.size, turns)
    field: Field = knots.take(index) * taps[0]
    for shift in 1, 2, 3:
        field += knots[shift:].take(index) * taps[shift]
    return field


def synthesise(harmonics: Field, points: int) -> Field:
    """Sample one turn exactly, for each row of harmonics.

    Harmonics beyond Nyquist alias, as they do in an instrument.
    """
    *rows, size = harmonics.shape
    lead = -(size // 2) % points
    padded = np.zeros((*rows, lead + size + -(lead + size) % points), harmonics.dtype)
    padded[..., lead : lead + size] = harmonics
    folded = padded.reshape(*rows, -1, points).sum(axis=-2)
    return np.asarray(fft.ifft(folded, norm="forward", overwrite_x=True), np.complex64)


def analyse(samples: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the `size` harmonics around DC of one evenly sampled turn, for each row."""
    return np.asarray(fft.fft(samples, norm="forward")[..., harmonic_numbers(size)])


def weights_of(correlation: NDArray[np.float64], size: int) -> Weights:
    """Return the harmonics' mean powers, from the correlation at even lags around one turn."""
    return np.asarray(np.maximum(analyse(correlation, size).real, 0))
