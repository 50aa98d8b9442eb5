"""The field of a cavity whose resonances move past the carrier as the stirrer turns.

Frequencies are in mean mode spacings, so a resonance is `overlap` wide at half power. Each mode
wanders independently. Its couplings to the two antennas are real and Gaussian, and they change
as it moves by about one spacing. The modes lie on a ring of frequencies, so none is lost at an
edge, and the response becomes a sum of evenly spaced, decaying echoes.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from .periodic import Field, analyse, gaussian_harmonics, synthesise, weights_of
from .shapes import harmonic_numbers

_FEWEST_MODES = 16
_MODES_PER_WIDTH = 4
_FAINTEST_ECHO = 1e-10
"""Echoes are summed down to this share of the first one's power."""


class Cavity:
    """A cavity whose modes move just fast enough to give the RMS harmonic number asked for."""

    def __init__(self, rms_harmonic: float, overlap: float) -> None:
        self._modes = max(_FEWEST_MODES, math.ceil(_MODES_PER_WIDTH * overlap))
        self._spread = self._modes / 4
        """How far each mode strays, RMS."""
        self._decay = math.exp(-math.tau * overlap / self._modes)
        """The power of each echo over that of the one before."""
        echoes = np.arange(math.ceil(math.log(_FAINTEST_ECHO, self._decay)))
        self._powers = self._decay**echoes
        self._delays = math.tau * (echoes + 0.5) / self._modes
        rms_delay = math.sqrt(np.average(self._delays**2, weights=self._powers))
        self._speed = rms_harmonic / math.sqrt(2 + rms_delay**2)
        """How fast the modes move, in RMS spacings per radian."""
        # A fast mode that crosses the carrier gives the spectrum a long tail.
        reach = math.ceil(self._speed * (10 + 36 * rms_delay)) + 16
        self._points = fft.next_fast_len(2 * reach + 1)
        lags = np.arange(self._points) / self._points
        self.weights = weights_of(self._correlation(lags), 2 * reach + 1)

    def draw(self, rng: np.random.Generator) -> Field:
        """Return the harmonics of one such chamber."""
        couplings = self._random_curves(self._speed, rng)
        detunings = self._spread * self._random_curves(self._speed / self._spread, rng).real
        detunings += self._modes * rng.random((self._modes, 1), dtype=np.float32)
        phase = math.pi / self._modes * detunings
        echo = math.sqrt(self._decay)
        resonances = 1 / ((1 - echo) * np.cos(phase) - 1j * (1 + echo) * np.sin(phase))
        field = (couplings.real * couplings.imag * resonances).sum(axis=0)
        return analyse(field * math.sqrt((1 - self._decay) / self._modes), self.weights.size)

    def excess_covariance(self, turns: float) -> float:
        """Return how far the power's covariance at a lag exceeds that of a Gaussian field."""
        lag = np.array([turns])
        one_sided = self._dephasing(lag, self._delays - self._delays[0]) @ self._powers
        one_mode = (1 + 2 * _curve_correlation(self._speed, lag) ** 2) ** 2 * (2 * one_sided - 1)
        return float((one_mode - 1 - self._correlation(lag) ** 2)[0] / self._modes)

    def _correlation(self, turns: NDArray[np.float64]) -> NDArray[np.float64]:
        resonances = self._dephasing(turns, self._delays) @ self._powers / self._powers.sum()
        return np.asarray(_curve_correlation(self._speed, turns) ** 2 * resonances)

    def _dephasing(
        self, turns: NDArray[np.float64], delays: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return the correlation of an echo with itself, for each lag and each delay."""
        moved = self._spread**2 * (1 - _curve_correlation(self._speed / self._spread, turns))
        return np.asarray(np.exp(-np.outer(moved, delays**2)))

    def _random_curves(self, slope: float, rng: np.random.Generator) -> Field:
        """Draw a curve for each mode, whose real and imaginary parts each have unit variance."""
        weights = 2 * special.ive(harmonic_numbers(2 * math.ceil(7 * slope) + 13), slope**2)
        harmonics = gaussian_harmonics(np.tile(weights, (self._modes, 1)), rng)
        return synthesise(harmonics, self._points)


def _curve_correlation(slope: float, turns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the correlation of a smooth periodic curve with this RMS slope per radian."""
    return np.asarray(np.exp(slope**2 * (np.cos(math.tau * turns) - 1)))
