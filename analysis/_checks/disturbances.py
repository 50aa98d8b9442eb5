"""Checks for signals that do not come from the chamber."""

import math
from collections.abc import Iterator

from .._figures.stirring import Stirring
from .problem import Problem

_MOST_LISTED = 4


def interference(stirring: Stirring) -> Iterator[Problem]:
    """Warn of narrow lines, and list the strongest."""
    lines, options = stirring.lines, stirring.options
    if not lines:
        return
    listed = "; ".join(
        f"{options.frequency_text(line.frequency * math.tau * options.step)} at "
        f"{line.level_db:.0f} dB" + (f" ({line.name})" if line.name else "")
        for line in lines[:_MOST_LISTED]
    )
    more = f"; and {len(lines) - _MOST_LISTED} more" if len(lines) > _MOST_LISTED else ""
    yield Problem(
        "interference",
        f"Lines stand in the spectrum, and are kept out of the moments: {listed}{more}. "
        "Look for ground loops, fans and the stirrer's drive.",
    )
