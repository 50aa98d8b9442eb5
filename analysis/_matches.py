"""Find where a stretch of signal has occurred before."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len

from ._periodogram import Floats

LEAST_INDEPENDENT = 5
_LEAST_LIKENESS = 0.4
_FALSE_ALARM = 1e-4
_BANDS = 128


class Searched:
    """A signal, made ready to be correlated with stretches of itself."""

    def __init__(self, slopes: NDArray[np.complex64], bulk: float) -> None:
        """`bulk` is where the stirring lies, in rad per sample of the slopes."""
        self._size = next_fast_len(len(slopes))
        self._spectrum = fft(slopes, self._size)
        if _notch(self._spectrum, bulk):
            slopes = ifft(self._spectrum)[: len(slopes)]
        self._slopes = slopes
        self._energy = np.append(0.0, np.cumsum(slopes.real**2 + slopes.imag**2, dtype=float))

    def matches(self, start: int, size: int, field: bool) -> tuple[Floats, float]:
        """Return where the stretch occurs earlier, and how many independent values it holds."""
        template = self._slopes[start : start + size]
        last = start - size // 2
        products = ifft(self._spectrum * fft(template, self._size).conj(), overwrite_x=True)[:last]
        energies = self._energy[size : last + size] - self._energy[:last]
        own = self._energy[start + size] - self._energy[start]
        likeness = (products.real**2 + products.imag**2) / (energies * own + 1e-9 * own**2 + 1e-300)
        sampled = np.sort(likeness[:: len(likeness) // 500 + 1])
        # These are the medians of chance likeness, for complex and for real values.
        independent = (0.69 if field else 0.22) / max(float(sampled[len(sampled) // 2]), 1e-9)
        independent = min(independent, size)
        if independent < LEAST_INDEPENDENT:
            return np.empty(0), independent
        by_chance = 1 - (_FALSE_ALARM / last) ** (1 / (independent - 1))
        least = max(by_chance, _LEAST_LIKENESS**2, 0.45 * float(likeness.max()))
        peaks = np.flatnonzero(likeness[1:-1] > 0.6 * least) + 1
        peaks = peaks[likeness[peaks] > np.maximum(likeness[peaks - 1], likeness[peaks + 1])][-256:]
        before, at, after = (np.log(likeness[peaks + shift] + 1e-12) for shift in (-1, 0, 1))
        shifts = (after - before) / (2 * (2 * at - before - after) + 1e-300)
        heights = at + (after - before) * shifts / 4
        # Side lobes of a match are lower than it, and lie within a few correlation lengths.
        near = np.abs(peaks[:, None] - peaks) <= 4 * size / independent
        overshadowed = (near & (heights > heights[:, None] + 0.2)).any(axis=1)
        return (peaks + shifts)[~overshadowed & (heights > np.log(least))], independent


def _notch(spectrum: NDArray[np.complex64], bulk: float) -> bool:
    """Blank the few lines, such as the mains, that would repeat sooner than the stirrer does."""
    width = len(spectrum) // _BANDS
    if width < 4:
        return False
    bands = spectrum[: width * _BANDS].reshape(_BANDS, width)
    power = np.einsum("ij,ij->i", *[bands.view(np.float32)] * 2)
    beside = np.maximum(power[np.arange(_BANDS) - 2], power[np.arange(_BANDS) + 2 - _BANDS])
    lines = (power > 4 * beside) & (power > 0.05 * power.sum())
    lines &= np.abs(np.fft.fftfreq(_BANDS) * _BANDS + 0.5) > 2 + 3 * bulk * _BANDS / (2 * np.pi)
    if not 0 < lines.sum() <= 4:
        return False
    bands[lines | np.roll(lines, 1) | np.roll(lines, -1)] = 0
    return True
