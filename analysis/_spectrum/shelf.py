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

_LEAST_FALL, _CLEAR_FALL = 1.6, 4.0
"""A floor is tested as a shelf if the spectrum lies the first factor lower further out. Coloured
noise falls as much, so one that cannot be tested is in doubt only from the second factor on."""
_LEAST_EFFECT = 0.05
"""A shelf that would add less than this share to λ₄ does not matter."""
_ALIGNED = 0.98
"""Below this correlation of the main band, a repeat is too blurred to show a faster part."""


def past_shelves(
    snapshot: Snapshot, combined: CombinedSpectrum, band: Band, repetition: Repetition
) -> Band:
    """Extend the band over each shelf that repeats, and mark one that cannot be tested."""
    while _is_on_a_shelf(combined, band, _LEAST_FALL):
        repeats = _repeats(snapshot, repetition, 1.1 * band.cut, 2.2 * band.cut)
        if repeats is None and 4.4 * band.cut < NEAR_NYQUIST:  # A wider band has more to compare.
            repeats = _repeats(snapshot, repetition, 1.1 * band.cut, 4.4 * band.cut) or None
        if not repeats:
            doubtful = repeats is None and _is_on_a_shelf(combined, band, _CLEAR_FALL)
            return replace(band, on_doubtful_shelf=doubtful)
        wider = find_band(combined, band.dominant, beyond=2 * band.cut)
        if wider.cut <= band.cut:
            return replace(band, on_doubtful_shelf=True)
        band = wider
    return band


def _is_on_a_shelf(combined: CombinedSpectrum, band: Band, fall: float) -> bool:
    if not band.has_floor or 2 * band.cut > NEAR_NYQUIST:
        return False
    lowest = float(combined.mean(0.8 * NEAR_NYQUIST, NEAR_NYQUIST)) + combined.leakage
    fourth = np.maximum(combined.level - lowest, 0) * combined.widths * combined.omega**4
    beyond = (combined.omega > band.cut) & (combined.level > fall * lowest)
    matters = fourth[beyond].sum() > _LEAST_EFFECT * fourth[combined.omega < band.cut].sum()
    return band.floor > fall * lowest and bool(matters)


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
