"""Find where a stretch of signal has occurred before."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import fft, ifft

from .._stream.periodogram import Floats
from .._stream.trace import squared

LEAST_INDEPENDENT = 5
_LEAST_LIKENESS = 0.4
_FALSE_ALARM = 1e-4
LONGEST = 1024
"""The longest stretch that can be looked for."""
_HOP = 1024
_BANDS = 128
_TAPER = np.hanning(_BANDS).astype(np.float32)


class Searched:
    """A signal, made ready to be correlated with stretches of itself."""

    def __init__(self, slopes: NDArray[np.complex64], dominant: float) -> None:
        """`dominant` is where the stirring lies, in rad per sample of the slopes."""
        self._slopes = slopes = _without_lines(slopes, dominant)
        # Overlapping blocks transform several times quicker than one long row.
        blocks = -(-len(slopes) // _HOP)
        padded = np.zeros(blocks * _HOP + LONGEST, np.complex64)
        padded[: len(slopes)] = slopes
        self._spectra = fft(sliding_window_view(padded, _HOP + LONGEST)[::_HOP])
        self._energy = np.append(0.0, np.cumsum(squared(slopes), dtype=float))

    def matches(self, start: int, size: int, field: bool) -> tuple[Floats, float]:
        """Return where the stretch occurs earlier, and how many independent values it holds."""
        template = fft(self._slopes[start : start + size], _HOP + LONGEST).conj()
        last = start - size // 2
        products = ifft(self._spectra * template, overwrite_x=True)[:, :_HOP].reshape(-1)[:last]
        energies = self._energy[size : last + size] - self._energy[:last]
        own = self._energy[start + size] - self._energy[start]
        likeness = squared(products) / (energies * own + 1e-9 * own**2 + 1e-300)
        sampled = np.sort(likeness[:: len(likeness) // 500 + 1])
        # These are the medians of chance likeness, for complex and for real values.
        independent = (0.69 if field else 0.22) / max(float(sampled[len(sampled) // 2]), 1e-9)
        independent = min(independent, size)
        if independent < LEAST_INDEPENDENT:
            return np.empty(0), independent
        by_chance = 1 - (_FALSE_ALARM / last) ** (1 / (independent - 1))
        least = max(by_chance, _LEAST_LIKENESS**2, 0.35 * float(likeness.max()))
        peaks = np.flatnonzero(likeness[1:-1] > 0.6 * least) + 1
        peaks = peaks[likeness[peaks] > np.maximum(likeness[peaks - 1], likeness[peaks + 1])][-256:]
        before, at, after = (np.log(likeness[peaks + shift] + 1e-12) for shift in (-1, 0, 1))
        shifts = (after - before) / (2 * (2 * at - before - after) + 1e-300)
        heights = at + (after - before) * shifts / 4
        # Side lobes of a match are lower than it, and lie within a few correlation lengths.
        near = np.abs(peaks[:, None] - peaks) <= 4 * size / independent
        overshadowed = (near & (heights > heights[:, None] + 0.2)).any(axis=1)
        return (peaks + shifts)[~overshadowed & (heights > np.log(least))], independent


def _without_lines(slopes: NDArray[np.complex64], dominant: float) -> NDArray[np.complex64]:
    """Blank the few lines, such as the mains, that would repeat sooner than the stirrer does."""
    rows, bands = len(slopes) // _BANDS, np.arange(_BANDS)
    outside = np.minimum(bands, _BANDS - bands) > 2 + 3 * dominant * _BANDS / (2 * np.pi)
    if rows < 4 or not outside.any():
        return slopes
    spectra = fft(slopes[: rows * _BANDS].reshape(rows, _BANDS) * _TAPER)
    power = squared(spectra).sum(axis=0)
    beside = np.maximum(power[bands - 3], power[bands + 3 - _BANDS])
    lines = outside & (power > 4 * beside) & (power > 0.04 * power.sum())
    if not 0 < lines.sum() <= 8:
        return slopes
    lines |= np.roll(lines, 1) | np.roll(lines, -1)
    spectrum = fft(slopes, rows * _BANDS + _BANDS)
    spectrum[np.roll(np.repeat(lines, rows + 1), -(rows // 2))] = 0
    return np.asarray(ifft(spectrum)[: len(slopes)])
