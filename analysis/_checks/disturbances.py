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
    sidebands = ""
    if any(not one.is_certain for one in stirring.parts.modulations):
        sidebands = (
            "If they modulate the gain they also have sidebands; the intervals allow for it. "
        )
    yield Problem(
        "interference",
        f"Lines stand in the spectrum, and the lines themselves are kept out of the moments: "
        f"{listed}{more}. {sidebands}Look for ground loops, fans and the stirrer's drive.",
    )


def modulation(stirring: Stirring) -> Iterator[Problem]:
    """Warn of hum on the gain."""
    listed = "; ".join(
        f"{stirring.options.frequency_text(one.omega)} at {10 * math.log10(one.ratio):.0f} dBc"
        for one in stirring.parts.modulations
        if one.is_certain
    )
    if listed:
        yield Problem(
            "modulation",
            f"The gain is modulated, which adds sidebands to the stir spectrum: {listed}. These "
            "are subtracted, which widens the intervals; weaker ones may remain and raise κ. "
            "Look for hum on the supply of an amplifier, and for lamps in the chamber.",
        )


def spikes(stirring: Stirring) -> Iterator[Problem]:
    """Say that spikes were removed."""
    raw = stirring.parts.snapshot.raw
    if raw.spikes:
        yield Problem(
            "spikes",
            f"Spikes were replaced by their neighbours: {raw.spikes:,} in {raw.count:,} samples. "
            "Look for relays, discharges and loose connectors.",
        )
