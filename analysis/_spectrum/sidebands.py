"""Find hum on the gain, which puts a copy of the stir spectrum on each side of its frequency."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from .._stream.snapshot import Snapshot
from .band import Band, find_band
from .combined import CombinedSpectrum
from .faint_lines import faint_lines
from .lines import Tone

_MOST = 6
_ABSENT, _THINNED, _HIDDEN = 0.12, 0.7, 2.5
"""The measured over the expected sidebands. Below the first there are none, below the second a
part went with a line, and above the third the stirring hides them."""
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
    found = [candidate for candidate in found if not _is_a_beat(candidate.omega, tones, band)]
    found += [
        candidate
        for candidate in _beside_mean(snapshot, tones)
        if not any(abs(candidate.omega / other.omega - 1) < 0.05 for other in found)
    ]
    confirmed = (_confirmed(candidate, combined, band) for candidate in found)
    return sorted(filter(None, confirmed), key=lambda one: -one.ratio)[:_MOST]


def past_sidebands(combined: CombinedSpectrum, band: Band, modulations: list[Modulation]) -> Band:
    """Measure the floor again beyond the sidebands, since they may have been taken for it."""
    for modulation in sorted(modulations, key=lambda one: one.omega):
        beyond = modulation.omega + band.dominant
        if band.has_floor and beyond < combined.top / 2:
            further = find_band(combined, band.dominant, beyond)
            if further.has_floor and further.floor < band.floor / 2:
                band = replace(band, floor=further.floor, floor_error=further.floor_error)
    return band


def _beside_mean(snapshot: Snapshot, tones: list[Tone]) -> Iterator[Modulation]:
    """A modulated mean has two equal lines, one on each side of DC."""
    carrier = abs(snapshot.raw.mean) ** 2
    for tone in tones:
        is_sideband = _is_mirrored(tone, tones) and tone.power < _DEEPEST * carrier
        if tone.omega > 0 and not tone.is_at_dc and is_sideband:
            yield Modulation(tone.omega, tone.power / carrier, tone.power_error / carrier, False)


def _is_a_beat(omega: float, tones: list[Tone], band: Band) -> bool:
    """Tell whether added lines explain a line in the envelope.

    They beat with each other, and with a narrow stir band. Sidebands would stand on both sides.
    """
    here = [tone for tone in tones if abs(abs(tone.omega) - omega) < tone.resolution]
    if here:
        is_narrow = band.dominant < 2 * here[0].resolution
        return is_narrow and not any(_is_mirrored(tone, tones) for tone in here)
    pairs = combinations(tones, 2)
    return any(abs(abs(a.omega - b.omega) - omega) < a.resolution / 2 for a, b in pairs)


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
        scale = 4 * stirred**2
        yield Modulation(line.omega, line.power / scale, line.power_error / scale)


def _confirmed(one: Modulation, combined: CombinedSpectrum, band: Band) -> Modulation | None:
    """Keep a modulation only if the spectrum has room for its sidebands."""
    reach = min(band.dominant, one.omega / 2, math.pi - one.omega)
    if reach <= 0:
        return None
    expected = one.ratio * float(combined.mean(0, reach))
    measured = float(combined.mean(one.omega - reach, one.omega + reach))
    if expected < band.floor / 2 or (measured < _ABSENT * expected and not one.is_certain):
        return None
    if (
        measured < _THINNED * expected
    ):  # Part of a narrow sideband was taken for a line, and is gone.
        return replace(one, left=measured / expected, error=math.hypot(one.error, one.ratio / 4))
    if one.is_certain or measured - band.floor < _HIDDEN * expected:
        return replace(one, is_certain=True)
    # The stirring hides whether the sidebands are there, so take off half and allow for both.
    return replace(one, left=0.5, error=math.hypot(one.ratio / 3, one.error))
