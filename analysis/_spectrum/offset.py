"""Tell a carrier offset, which moves the unstirred part off DC, from interference."""

import math
from dataclasses import dataclass, field

from .._options import Options
from .decomposition import Decomposition
from .lines import Tone
from .mains import mains_name
from .stirred import StirredSpectrum

_CENTRAL = 0.4  # A line within this many RMS widths of the centre may be the unstirred part.
_PURE = 1e3  # A line with this many times the stirred power is a tone, and no chamber's mean.
_WORTH_MIXING = 0.5  # RMS widths; the stages resolve the band around a smaller offset as it is


@dataclass(frozen=True)
class Offset:
    """Where the field's own zero frequency lies, in rad per input sample."""

    omega: float = 0.0
    error: float = 0.0
    line: Tone | None = None
    """The unstirred part, if it shows as a line."""
    wander: list[Tone] = field(default_factory=list)
    """Lines too near DC to resolve: an unstirred part that drifts or jumps."""
    widths: float = 0.0
    """`omega` in units of the stir spectrum's RMS width."""

    @property
    def unstirred(self) -> list[Tone]:
        return [*self.wander, *([self.line] if self.line else [])]


def find_offset(parts: Decomposition, stirred: StirredSpectrum, options: Options) -> Offset:
    """Look for a line at the centre of the stir spectrum, or a spectrum that is far off centre."""
    wander = [tone for tone in parts.tones if tone.is_at_dc]
    if not parts.snapshot.field:
        return Offset(wander=wander)
    _, centroid, second, *_ = stirred.moments
    width = math.sqrt(max(second.value - centroid.value**2, 1e-4 * stirred.bandwidth**2))
    steady = abs(parts.snapshot.raw.mean) ** 2 + sum(tone.power for tone in wander)
    for tone in parts.tones:
        apart = abs(tone.omega - centroid.value)
        if tone in wander or apart > _CENTRAL * width + 3 * centroid.deviation:
            continue
        stays = abs(centroid.value) < 3 * centroid.deviation < apart - centroid.deviation
        named = not options.mixed and mains_name(tone, parts.tones, options)
        mains = named and abs(centroid.value) < apart
        if not (stays or mains) and steady < tone.power:
            return Offset(tone.omega, tone.omega_error, tone, wander, abs(tone.omega) / width)
    if abs(centroid.value) > width + 2 * centroid.deviation:
        return Offset(centroid.value, centroid.deviation, None, wander, abs(centroid.value) / width)
    return Offset(wander=wander)


def dominant_tone(parts: Decomposition) -> Tone | None:
    """Return the line, if one holds nearly all of a field that shows no stirred spectrum."""
    if parts.snapshot.field and parts.tones and not parts.tones[0].is_at_dc:
        strongest = parts.tones[0]
        rest = parts.stirred.power.value if parts.stirred else 0.0
        if strongest.power > max(0.5 * parts.snapshot.raw.variance, _PURE * rest):
            return strongest
    return None


def offset_to_mix(parts: Decomposition, options: Options) -> float:
    """Return the offset if it is too large for the cascade to resolve the band around it."""
    if tone := dominant_tone(parts):
        return tone.omega
    offset = find_offset(parts, parts.stirred, options) if parts.stirred else Offset()
    return offset.omega if offset.widths > _WORTH_MIXING else 0.0
