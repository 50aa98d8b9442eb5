"""Allow for the receiver's IF filter, which is taken to be Gaussian.

`width` is its full width at half power, in rad per input sample.
"""

import math
from dataclasses import replace

import numpy as np

from .._stream.periodogram import Floats, Periodogram
from .combined import CombinedSpectrum
from .stirred import StirredSpectrum

_FILTER_ERROR = 0.1
"""Of the correction. Common IF filters of equal width differ by about this in their curvature."""
_HIGHEST_GAIN = 100.0
"""Real filters are far from Gaussian where they pass less than one part in this."""
_CUTS = 1.7
"""A shelf that ends before the filter lowers it by this factor has another cause."""
_LOUDEST = 0.1
"""A flat stretch above this share of the band's mean density is stirring, and not noise."""
_STRETCH = 0.15
"""The noise is measured over this share of the frequency at which it ends."""


def filtered_noise(combined: CombinedSpectrum, width: float) -> float:
    """Return the density of the noise that entered before the filter, or 0 if none shows.

    The filter makes that noise fall like a tail. With the filter undone, it is flat again.
    """
    omega, behind = combined.omega, float(combined.mean(0.9 * combined.top, combined.top))
    gain = np.exp(np.minimum(_loss(omega, width), 50))
    shows = (gain < _HIGHEST_GAIN) & (combined.level > 3 * behind)
    if not (shows & (gain > _CUTS)).any():
        return 0.0
    unfiltered = replace(combined, level=(combined.level - behind) * gain * shows)
    edges = omega[shows][-1] * (1 - _STRETCH * np.array([2, 1, 0]))
    previous, last = unfiltered.mean(edges[:-1], edges[1:])
    is_flat = previous / 2 < last < _LOUDEST * unfiltered.mean(0, edges[0])
    return float(min(previous, last)) if is_flat else 0.0


def with_flat_noise(stage: Periodogram, noise: float, width: float) -> Periodogram:
    """Give back the noise that the filter took, so that the floor is found in the usual way."""
    return replace(stage, density=stage.density - noise * np.expm1(-_loss(stage.omega, width)))


def before_filter(stirred: StirredSpectrum, width: float) -> StirredSpectrum:
    """Give back the stirred power that the filter took."""
    omega = np.minimum(np.abs(stirred.sharp_omega), stirred.band.cut)
    loss = np.minimum(_loss(omega, width), math.log(_HIGHEST_GAIN))
    gain = np.exp(loss)
    mass = stirred.mass * gain
    return replace(
        stirred,
        mass=mass,
        scatter=stirred.scatter * gain,
        field_scatter=stirred.field_scatter * gain,
        shared=np.vstack([stirred.shared * gain, _FILTER_ERROR * mass * loss]),
        tail=stirred.tail * gain,
        filter_gain=gain,
    )


def _loss(omega: Floats, width: float) -> Floats:
    """Return the natural logarithm of the factor by which the filter lowers the power."""
    return math.log(2) * (2 * omega / width) ** 2
