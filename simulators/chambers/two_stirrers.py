"""The field of two stirrers of the same size, which turn at different speeds."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from .periodic import Field, gaussian_harmonics, made_non_circular, spline_knots, spline_taps
from .shapes import Weights, harmonic_numbers

_PATHS = 64
"""With this many, the power's variance is about 3 % above a Gaussian field's."""
_BLOCK = 2048
"""Samples that are worked on at a time, so that they stay in the processor's cache."""


class TwoStirrers:
    """A sum of paths. Each is a Gaussian field of one angle times a Gaussian field of the other.

    The second stirrer makes `ratio` turns to each of the first. `both` is the share of the power
    on paths that meet both, and the rest is split between paths that meet only one.
    """

    def __init__(
        self,
        weights: Weights,
        rng: np.random.Generator,
        ratio: float,
        both: float,
        circularity: float,
    ) -> None:
        self._ratio, self._circularity = ratio, circularity
        rows = np.tile(weights, (_PATHS + 2, 1))
        first, second = (spline_knots(gaussian_harmonics(rows, rng), weights) for _ in range(2))
        # Each of the last two paths misses one stirrer. A table holds a sixth of the value.
        first[-1] = second[-2] = 1 / 6
        first[:-2] *= math.sqrt(both / _PATHS)
        first[-2:] *= math.sqrt((1 - both) / 2)
        self._tables = [np.ascontiguousarray(table.T) for table in (first, second)]

    def at(self, turns: NDArray[np.float64]) -> Field:
        """Return the field at any positions, which are given in turns of the first stirrer."""
        field = np.empty(turns.size, np.complex64)
        for start in range(0, turns.size, _BLOCK):
            part = turns[start : start + _BLOCK]
            paths = _paths(self._tables[0], part)
            paths *= _paths(self._tables[1], self._ratio * part)
            field[start : start + _BLOCK] = paths.sum(axis=1)
        return made_non_circular(field, field.conj(), self._circularity)


def joint_weights(weights: Weights, ratio: Fraction, both: float) -> Weights:
    """Return the mean powers of the harmonics of `ratio.denominator` turns of the first stirrer."""
    size = (weights.size - 1) * (ratio.numerator + ratio.denominator) + 1
    first, second = np.zeros((2, size))
    first[size // 2 + ratio.denominator * harmonic_numbers(weights.size)] = weights
    second[size // 2 + ratio.numerator * harmonic_numbers(weights.size)] = weights
    # A path that meets both stirrers gets the sum of their two Doppler shifts.
    points = fft.next_fast_len(2 * size, real=True)
    summed = fft.irfft(fft.rfft(first, points) * fft.rfft(second, points), points)
    return np.asarray(both * summed[size // 2 :][:size] + (1 - both) / 2 * (first + second))


def _paths(table: Field, turns: NDArray[np.float64]) -> Field:
    """Interpolate every column of a table at once, which a sparse product does fastest."""
    index, taps = spline_taps(len(table), turns)
    columns = (index[:, None] + np.arange(4)).ravel()
    matrix = sparse.csr_array(
        (np.stack(taps, axis=1).ravel(), columns, 4 * np.arange(turns.size + 1)),
        shape=(turns.size, len(table)),
    )
    return np.asarray(matrix @ table.view(np.float32)).view(np.complex64)
