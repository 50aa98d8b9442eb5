"""The low-pass filter that takes a stream down to a quarter of its rate."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FACTOR = 4
TAPS = 48
PASSBAND = 0.6 * np.pi
"""The output is flat and free of aliases below this frequency, in rad per output sample."""

_ROW = 32  # input samples per row of the matrix product
_PHASES = 3  # Every third row is clear of the next, which BLAS requires.
_SPAN = _ROW + TAPS - FACTOR
_TILE = 64 * _PHASES * _ROW  # Products this small skip BLAS's packing.


@cache
def taps() -> NDArray[np.float64]:
    """Design the filter by weighted least squares.

    Aliases count with ϖ⁴ in the moments, so the stop band is weighted far above the pass band.
    """
    passed = np.linspace(0, PASSBAND / FACTOR, 120)
    stopped = np.linspace((2 * np.pi - PASSBAND) / FACTOR, np.pi, 520)
    cosines = 2 * np.cos(np.outer(np.r_[passed, stopped], np.arange(TAPS // 2) + 0.5))
    wanted = np.r_[np.ones(len(passed)), np.zeros(len(stopped))]
    weight = np.where(wanted > 0, 1.0, 30.0)
    for _ in range(12):  # Lawson's reweighting evens out the ripple.
        half = np.linalg.lstsq(cosines * weight[:, None], wanted * weight)[0]
        error = np.abs(cosines @ half - wanted) * np.where(wanted > 0, 1.0, 30.0)
        weight *= np.sqrt(error / error.mean() + 0.05)
    return np.asarray(np.r_[half[::-1], half] / (2 * half.sum()))


@cache
def _toeplitz(parts: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    matrix = np.zeros((_SPAN, _ROW // FACTOR))
    for output in range(_ROW // FACTOR):
        matrix[FACTOR * output : FACTOR * output + TAPS, output] = taps()
    return np.kron(matrix, np.eye(parts)).astype(dtype)


def decimate(samples: NDArray[Any]) -> NDArray[Any]:
    """Filter wherever all the taps fall on samples, and keep every fourth output."""
    count = (len(samples) - TAPS) // FACTOR + 1
    if count <= 0:
        return samples[:0]
    tiled = count * FACTOR // _TILE * _TILE
    rest = -((tiled - count * FACTOR) // (_PHASES * _ROW)) * _PHASES * _ROW
    output = np.empty((tiled + rest) // FACTOR, samples.dtype)
    if tiled:
        _filter(samples, _TILE, output[: tiled // FACTOR])
    if rest:
        padded = np.zeros(rest + _SPAN, samples.dtype)
        padded[: len(samples) - tiled] = samples[tiled:]
        _filter(padded, rest, output[tiled // FACTOR :])
    return output[:count]


def _filter(samples: NDArray[Any], tile: int, output: NDArray[Any]) -> None:
    """Fill `output` by real matrix products, which are far quicker than a convolution."""
    real, size = samples.real.dtype, samples.itemsize
    parts, tiles, rows = (
        size // real.itemsize,
        len(output) * FACTOR // tile,
        tile // _PHASES // _ROW,
    )
    strides = tile * size, _ROW * size, _PHASES * _ROW * size, real.itemsize
    spans = np.ndarray((tiles, _PHASES, rows, _SPAN * parts), real, samples, 0, strides)
    products = output.view(real).reshape(tiles, rows, _PHASES, -1).transpose(0, 2, 1, 3)
    np.matmul(spans, _toeplitz(parts, real), out=products)
