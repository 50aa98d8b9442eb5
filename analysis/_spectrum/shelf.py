"""Tell a noise floor from a shelf that is a weak, fast part of the stirring.

Stirring repeats with the revolution, and noise does not.
"""

from dataclasses import replace

import numpy as np

from .._period.coherence import Pairs
from .._period.repetition import Repetition
from .._stream.snapshot import Snapshot
from .band import Band, find_band
from .combined import NEAR_NYQUIST, CombinedSpectrum

_LEAST_FALL = 4.0
"""A floor counts as a shelf if the spectrum lies this many times lower further out."""
_LEAST_EFFECT = 0.05
"""A shelf that would add less than this share to λ₄ does not matter."""
_ALIGNED = 0.98
"""Below this correlation of the main band, a repeat is too blurred to show a faster part."""


def past_shelves(
    snapshot: Snapshot, combined: CombinedSpectrum, band: Band, repetition: Repetition
) -> Band:
    """Extend the band over each shelf that repeats, and mark one that cannot be tested."""
    while _is_on_a_shelf(combined, band):
        repeats = _repeats(snapshot, repetition, 1.1 * band.cut, 2.2 * band.cut)
        if not repeats:
            return replace(band, on_doubtful_shelf=repeats is None)
        wider = find_band(combined, band.dominant, beyond=2 * band.cut)
        if wider.cut <= band.cut:
            return replace(band, on_doubtful_shelf=True)
        band = wider
    return band


def _is_on_a_shelf(combined: CombinedSpectrum, band: Band) -> bool:
    if not band.has_floor or 2 * band.cut > NEAR_NYQUIST:
        return False
    lowest = float(combined.mean(0.8 * NEAR_NYQUIST, NEAR_NYQUIST)) + combined.leakage
    fourth = np.maximum(combined.level - lowest, 0) * combined.widths * combined.omega**4
    beyond = (combined.omega > band.cut) & (combined.level > _LEAST_FALL * lowest)
    matters = fourth[beyond].sum() > _LEAST_EFFECT * fourth[combined.omega < band.cut].sum()
    return band.floor > _LEAST_FALL * lowest and bool(matters)


def _repeats(snapshot: Snapshot, repetition: Repetition, low: float, high: float) -> bool | None:
    """Tell whether the power between two frequencies repeats. None if the record cannot tell."""
    if (repeat := repetition.repeat) is None:
        return None
    stages = [view.periodogram for view in snapshot.stages]
    stride = max((s.stride for s in stages if s.passband >= high and s.blur < 4), default=1)
    pairs = Pairs.apart(snapshot.trace(stride), repeat.lag, repeat.lag_error)
    if pairs is None:
        return None
    repeats = pairs.repeats_between(low, high)
    return repeats if repeats or (pairs.correlation().value or 0) > _ALIGNED else None
