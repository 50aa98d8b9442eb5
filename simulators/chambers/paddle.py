"""The field that small scatterers on a turning paddle send to the receiver.

Each scatterer moves on a circle through the chamber's isotropic field. It picks up that field
where it is, and by reciprocity reaches the receiver through a second such field. Two points a
distance d apart correlate by sin(kd)/kd in each, so a scatterer's signal correlates by the square.
"""

import math

import numpy as np
from scipy import fft

from .periodic import Field, analyse, gaussian_harmonics, synthesise, weights_of

_SCATTERERS = 128
"""With this many, the power's variance is within 2 % of a Gaussian field's."""
_HUB = 0.25
"""The blade runs from this fraction of its radius to the tip."""


class Paddle:
    """A single blade, whose size is chosen to give the RMS harmonic number that is asked for."""

    def __init__(self, rms_harmonic: float) -> None:
        radii = _HUB + (1 - _HUB) * (np.arange(_SCATTERERS) + 0.5) / _SCATTERERS
        # λ₂ per radian² is two thirds of the mean (kr)².
        electrical_radii = radii * rms_harmonic / math.sqrt(2 / 3 * np.mean(radii**2))
        tip = electrical_radii[-1]
        # A circle holds harmonics up to kr, and they die out within a few cube roots beyond.
        reach = math.ceil(tip + 4 * tip ** (1 / 3))
        self._points = fft.next_fast_len(4 * reach + 1)
        chords = 2 * np.sin(math.pi * np.arange(self._points) / self._points)
        along_circles = np.sinc(np.outer(electrical_radii, chords) / math.pi)
        self._circles = weights_of(along_circles, 2 * reach + 1)
        self.weights = weights_of(np.mean(along_circles**2, axis=0), 4 * reach + 1)

    def draw(self, rng: np.random.Generator) -> Field:
        """Return the harmonics of one such chamber."""
        incoming, outgoing = (
            synthesise(gaussian_harmonics(self._circles, rng), self._points) for _ in range(2)
        )
        field = (incoming * outgoing).sum(axis=0) / math.sqrt(_SCATTERERS)
        return analyse(field, self.weights.size)
