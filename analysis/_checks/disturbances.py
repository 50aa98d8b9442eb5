"""Checks for signals that do not come from the chamber."""

import math
from collections.abc import Iterator

import numpy as np

from .._figures.stirring import Stirring
from .problem import Problem

_MOST_LISTED = 4
_VALLEY = 100  # The scatter of a spectrum does not make it rise again by this factor.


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


def detached_hump(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the band holds a hump beyond a deep valley, which a stirrer does not make."""
    band, parts = stirring.stirred.band, stirring.parts
    edges = np.arange(band.dominant, band.cut, band.dominant / 2)
    if parts.modulations or not band.has_floor or len(edges) < 3:
        return
    level = np.maximum(parts.combined.mean(edges[:-1], edges[1:]), band.floor)
    rise = level / np.minimum.accumulate(level)
    if rise.max() > _VALLEY:
        place = stirring.options.frequency_text(edges[rise.argmax()])
        yield Problem(
            "interference",
            f"A hump stands apart from the stir spectrum, near {place}, and raises λ₂. Look for "
            "hum on the gain, and for fans or a second stirrer.",
            highest_order=2,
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
