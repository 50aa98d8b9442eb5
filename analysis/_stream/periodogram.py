"""Averaged periodograms, whose mean can be taken out after the averaging."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft

from . import kernel
from .centring import Centred
from .decimator import PASSBAND

Floats = NDArray[np.float64]

BINS = 256
SHORTEST_WINDOW = 12
BIN_NUMBERS = np.fft.fftfreq(BINS, 1 / BINS)
MIRROR = -np.arange(BINS) % BINS
"""Index of each bin's negative frequency."""
BELOW, ABOVE = np.roll(np.arange(BINS), 1), np.roll(np.arange(BINS), -1)
"""Index of each bin's neighbours."""
ASCENDING = np.argsort(BIN_NUMBERS)

_WINDOW_VARIANCE = 0.45  # of the full window's spectrum, in bins²
_WINDOW_WORTH = 0.42  # the share of its samples that a lone window makes full use of


@dataclass(frozen=True)
class _Window:
    values: Floats
    conjugate: NDArray[np.complex128]
    """The complex conjugate of the window's transform."""
    kernel: Floats
    overlap: Floats
    """Autocorrelation of the squared window."""


@cache
def _window(length: int) -> _Window:
    # The leakage of sin³ falls as ϖ⁻⁸, so it stays finite even in λ₆.
    values = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 3
    values /= np.linalg.norm(values)
    transform = fft(values, BINS)
    overlap = np.correlate(values**2, values**2, "full")[length - 1 :]
    return _Window(values, transform.conj(), np.abs(transform) ** 2, overlap)


@lru_cache(maxsize=64)
def _interleaved_window(length: int, dtype: np.dtype[Any], parts: int) -> NDArray[Any]:
    return np.repeat(_window(length).values, parts).astype(dtype)


@lru_cache(maxsize=64)
def _ones(count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ones(count, dtype)


def periodogram_sums(
    centred: Centred, length: int, hop: int, continues: bool, reference: complex
) -> NDArray[np.complex128]:
    """Sum the transforms X of windows of `length`, at most `hop` apart, from end to end.

    Where the samples continue a run, the first window has been summed already. The sums are
    |X|², |W|², X·W* and X(ϖ)·X(−ϖ), with W the window's own transform, all about `reference`
    and weighted by the samples that each window stands for. The last number holds the squared
    weighting in time as its real part, and the total weight as its imaginary part.
    """
    spare = len(centred.values) - length
    steps = -(-spare // hop)
    count = steps + (not continues)
    spacing = spare / steps if steps else length
    weight = spacing if continues else (spare + _WINDOW_WORTH * length) / count
    sums, shift = np.empty(4 * BINS + 1, complex), centred.offset - reference
    sums[-1] = complex(weight**2 * _overlap(length, spacing, count, continues), weight * count)
    if kernel.takes(centred.values) and centred.scale == 1:
        window = _interleaved_window(length, np.dtype(np.float32), 1), _window(length).conjugate
        kernel.compiled.sum_windows(
            centred.values, *window, continues, steps, spacing, weight, shift.real, shift.imag, sums
        )
        return sums
    starts = (np.arange(continues, steps + 1) * spacing + 0.5).astype(int)
    _sum_windows(centred, length, starts, sums[:-1].reshape(4, BINS))
    sums.view(float)[:-2] *= weight
    return shifted(sums, shift)


def _sum_windows(
    centred: Centred, length: int, starts: NDArray[np.int64], rows: NDArray[np.complex128]
) -> None:
    values, window, count = centred.values, _window(length), len(starts)
    real, size = values.real.dtype, values.itemsize
    parts = size // real.itemsize
    shape = len(values) - length + 1, length * parts
    tapered = np.ndarray(shape, real, values, 0, (size, real.itemsize))[starts]
    tapered *= _interleaved_window(length, real, parts)
    spectra = fft(tapered.view(values.dtype), BINS, overwrite_x=True)

    half, flat, ones = BINS // 2, spectra.view(real), _ones(count, real)
    squares = np.einsum("ij,ij->j", flat, flat)
    mirrored = spectra[:, 1 : half + 1] * spectra[:, : half - 1 : -1]
    rows[0] = squares[::2] + squares[1::2]
    rows[1] = count * window.kernel
    rows[2] = (ones @ flat).view(spectra.dtype) * window.conjugate
    rows[3, 0] = spectra[:, 0] @ spectra[:, 0]
    rows[3, 1 : half + 1] = (ones @ mirrored.view(real)).view(spectra.dtype)
    rows[3, half + 1 :] = rows[3, half - 1 : 0 : -1]
    if (scale := centred.scale) != 1:
        rows *= np.array([[scale**2], [1], [scale], [scale**2]])


@lru_cache(maxsize=256)
def _overlap(length: int, spacing: float, count: int, continues: bool) -> float:
    """Return the sum over time of the squared weight that these windows give each sample."""
    overlap = _window(length).overlap
    total = count * overlap[0]
    for apart in range(1, min(math.ceil((length - 1) / spacing), BINS if continues else count)):
        total += 2 * overlap[round(apart * spacing)] * (count - apart * (not continues))
    return float(total)


def shifted(sums: NDArray[np.complex128], shift: complex) -> NDArray[np.complex128]:
    """Add `shift` to every sample, in place."""
    if not shift:
        return sums
    rows = sums[:-1].reshape(4, BINS)
    halfway = rows[2] + shift / 2 * rows[1]
    rows[0] += (halfway * (2 * shift.conjugate())).real
    rows[3] += shift * (halfway + halfway[MIRROR])
    rows[2] += shift * rows[1]
    return sums


def shifted_power(rows: NDArray[np.complex128], shift: complex) -> Floats:
    """Return |X|² from rows of sums, as if `shift` had been added to every sample."""
    power, kernel, cross = (rows[:, part * BINS : (part + 1) * BINS] for part in range(3))
    return np.asarray((power + 2 * cross * shift.conjugate() + abs(shift) ** 2 * kernel).real)


def weight_of(sums: NDArray[np.complex128]) -> float:
    """Return how many of the stage's samples the sums stand for."""
    return float(sums[-1].imag)


@dataclass(frozen=True)
class Periodogram:
    """A two-sided spectrum in FFT order. Frequencies and lengths refer to the input's samples."""

    stride: int
    """Input samples per sample of this stage."""
    density: Floats
    pseudo: NDArray[np.complex128]
    kernel: Floats
    """What a tone at zero frequency looks like, with unit sum."""
    length: float
    """The length of an evenly weighted record with the same scatter."""

    @classmethod
    def of(cls, sums: NDArray[np.complex128], mean: complex, stride: int) -> "Periodogram":
        """Evaluate sums about a mean, which is given relative to their reference."""
        weight = weight_of(sums)
        power, kernel, _, pseudo = shifted(sums.copy(), -mean)[:-1].reshape(4, BINS)
        scale = stride / (2 * np.pi * weight)
        density = power.real * scale
        return cls(
            stride,
            np.maximum(density, 1e-30 * np.maximum.reduce(density) + 1e-300),
            pseudo * scale,
            kernel.real / (weight * BINS),
            stride * weight**2 / float(sums[-1].real),
        )

    @property
    def bin_width(self) -> float:
        return 2 * np.pi / (BINS * self.stride)

    @cached_property
    def omega(self) -> Floats:
        return np.asarray(BIN_NUMBERS * self.bin_width)

    @property
    def passband(self) -> float:
        """The highest frequency that this stage shows truly."""
        return np.pi if self.stride == 1 else PASSBAND / self.stride

    def holds(self, omega: float) -> bool:
        """Tell whether a line at this frequency reaches the stage's samples, even as an alias."""
        return abs(omega) * self.stride <= 2 * np.pi - PASSBAND

    @cached_property
    def blur(self) -> float:
        """How many times coarser the resolution is than a full window's. Short sweeps raise it."""
        return math.sqrt(self.kernel @ BIN_NUMBERS**2 / _WINDOW_VARIANCE)

    @property
    def resolution(self) -> float:
        """2π over the window's length, in rad per input sample."""
        return self.blur * self.bin_width

    @property
    def window_lambda2(self) -> float:
        """What the window adds to λ₂."""
        return _WINDOW_VARIANCE * self.resolution**2

    @cached_property
    def averages(self) -> float:
        """How many independent values make up each bin."""
        return max(1.0, self.length / (BINS * self.stride * float(self.kernel @ self.kernel)))

    def sharpened_to(self, finer: "Periodogram") -> "Periodogram":
        """Undo, to second order, the blur that this stage has beyond that of a finer one."""
        curvature = self.density[BELOW] + self.density[ABOVE] - 2 * self.density
        extra = (self.window_lambda2 - finer.window_lambda2) / self.bin_width**2
        return replace(self, density=self.density - extra / 2 * curvature) if extra < 1 else self

    def smoothed(self, period: float) -> "Periodogram":
        """Lower the resolution until the harmonics of a period, in input samples, merge."""
        length = max(int(period / self.stride), 4)
        if length >= BINS / self.blur:
            return self
        lags = ifft([self.density, self.pseudo, self.kernel, _window(length).kernel])
        density, pseudo, kernel = fft(lags[:3] * lags[3])
        density = np.maximum(density.real, 1e-15 * density.real.max())
        return replace(self, density=density, pseudo=pseudo, kernel=kernel.real)
