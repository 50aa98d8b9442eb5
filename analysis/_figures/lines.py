"""The interference lines as a result lists them."""

import math

from .._options import Options
from .._spectrum.decomposition import Decomposition
from .._spectrum.lines import Tone
from .._spectrum.mains import mains_name
from ..result import Line


def list_lines(
    parts: Decomposition, options: Options, reference: float, unstirred: list[Tone]
) -> list[Line]:
    """List the lines that are not the unstirred part, with levels against a `reference` power."""
    field = parts.snapshot.field
    return [
        Line(
            options.cycles(tone.omega + options.mixed),
            10 * math.log10(tone.power * (1 if field else 2) / reference),
            mains_name(tone, parts.tones, options),
        )
        for tone in parts.tones
        if not (tone in unstirred or tone.is_at_dc) and (field or tone.omega > 0)
    ]
