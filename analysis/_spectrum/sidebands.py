"""Find hum on the gain, which puts a copy of the stir spectrum on each side of its frequency."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .._stream.snapshot import Snapshot
from .band import Band, CombinedSpectrum
from .faint_lines import faint_lines
from .lines import Tone

_MOST = 6
_DEEPEST = 0.1
"""Hum does not put more than this share of the carrier into a sideband."""


@dataclass(frozen=True)
class Modulation:
    """A periodic change of gain at `omega`, in rad per input sample."""

    omega: float
    ratio: float
    """The power of each sideband over that of the signal."""
    error: float
    """Of the ratio."""
    is_certain: bool = True
    """False where a line could just as well be added to the signal, with no sidebands."""
    left: float = 1.0
    """The share of the sidebands that is in the spectrum once the lines are taken out."""


def find_modulations(
    snapshot: Snapshot,
    combined: CombinedSpectrum,
    band: Band,
    tones: list[Tone],
    period: float | None,
    repeats: float,
) -> list[Modulation]:
    """Look for lines that the gain puts on the stirred power and on the mean."""
    found = list(_in_envelope(snapshot, combined, band, period, repeats)) if snapshot.field else []
    # An added tone beats with a narrow stir band, which looks like a line in the envelope.
    lone = [tone for tone in tones if not _is_mirrored(tone, tones)]
    found = [
        candidate
        for candidate in found
        if not any(abs(abs(tone.omega) - candidate.omega) < tone.resolution for tone in lone)
    ]
    found += [
        candidate
        for candidate in _beside_mean(snapshot, tones)
        if not any(abs(candidate.omega / other.omega - 1) < 0.05 for other in found)
    ]
    confirmed = (_confirmed(candidate, combined, band) for candidate in found)
    return sorted(filter(None, confirmed), key=lambda one: -one.ratio)[:_MOST]


def _beside_mean(snapshot: Snapshot, tones: list[Tone]) -> Iterator[Modulation]:
    """A modulated mean has two equal lines, one on each side of DC."""
    carrier = abs(snapshot.raw.mean) ** 2
    for tone in tones:
        is_sideband = _is_mirrored(tone, tones) and tone.power < _DEEPEST * carrier
        if tone.omega > 0 and not tone.is_at_dc and is_sideband:
            yield Modulation(tone.omega, tone.power / carrier, tone.power_error / carrier, False)


def _is_mirrored(tone: Tone, tones: list[Tone]) -> bool:
    """Tell whether a line of about the same power stands on the other side of DC."""
    return any(
        abs(other.omega + tone.omega) < tone.resolution and 0.5 < other.power / tone.power < 2
        for other in tones
    )


def _in_envelope(
    snapshot: Snapshot, combined: CombinedSpectrum, band: Band, period: float | None, repeats: float
) -> Iterator[Modulation]:
    """A gain of 1 + 2a cos ϖt puts a line of 4a² on the stirred power. An added tone does not."""
    stirred = 2 * float(combined.area(0, band.cut))
    for line in faint_lines(snapshot, 2 * band.cut, period, repeats):
        yield Modulation(
            line.omega, *(x / (4 * stirred**2) for x in (line.power, line.power_error))
        )


def _confirmed(one: Modulation, combined: CombinedSpectrum, band: Band) -> Modulation | None:
    """Keep a modulation only if the spectrum has room for its sidebands."""
    reach = min(band.dominant, one.omega / 2, math.pi - one.omega)
    if reach <= 0:
        return None
    expected = one.ratio * float(combined.mean(0, reach))
    measured = float(combined.mean(one.omega - reach, one.omega + reach))
    if expected < band.floor / 2 or (measured < 0.12 * expected and not one.is_certain):
        return None
    if measured < 0.7 * expected:  # Part of a narrow sideband was taken for a line, and is gone.
        return replace(one, left=measured / expected, error=math.hypot(one.error, one.ratio / 4))
    if one.is_certain or measured - band.floor < 2.5 * expected:
        return replace(one, is_certain=True)
    # The stirring hides whether the sidebands are there, so take off half and allow for both.
    return replace(one, left=0.5, error=math.hypot(one.ratio / 3, one.error))
