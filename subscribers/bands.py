"""What the summary and the report of a stepped measurement share: the figures and their units."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from .readings import Plain, prefixed, unit_text

Record = dict[str, Any]

GROUPS = {
    "Stirring": ("independent_samples", "k_factor", "root_lambda2", "kappa"),
    "Level": (
        *("level_db", "peak_to_mean_db", "insertion_loss_db", "mismatch_db", "corrected_gain_db"),
        *("field_for_1w", "q_from_gain", "loading"),
    ),
    "Decay": (
        *("decay_time", "q_factor", "coherence_bandwidth", "enhanced_backscatter"),
        *("modal_overlap", "absorption_cross_section"),
    ),
}
"""The figures that are shown, under their headings."""
UNIFORMITY = tuple(f"uniformity_{name}" for name in ("x", "y", "z", "all"))


def by_channel(bands: Iterable[Plain]) -> dict[str | None, list[Record]]:
    """Group results of bands, and add √λ₂ and each part of the uniformity as figures.

    Results whose frequencies are not known stand in for bands, and get the number of their column.
    """
    channels: dict[str | None, list[Record]] = {}
    for band in bands:
        root = {
            part: math.tau * content if isinstance(content, int | float) else content
            for part, content in band["stir_bandwidth"].items()
        }
        spreads = {
            f"uniformity_{name}": each for name, each in (band["uniformity_db"] or {}).items()
        }
        results = channels.setdefault(band["channel"], [])
        results.append({**band, "root_lambda2": root, **spreads, "column": len(results) + 1})
    return channels


def with_values(results: Sequence[Plain], keys: Iterable[str]) -> list[str]:
    """Return those figures that have a value in any of the results."""
    known = [key for key in keys if key in results[0]]
    return [key for key in known if any(result[key]["value"] is not None for result in results)]


def column_unit(results: Sequence[Plain], key: str) -> tuple[float, str]:
    """Return a scale and a unit that suit all values of a figure."""
    largest = max(abs(result[key]["value"] or 0) for result in results)
    return prefixed(largest, unit_text(key, results[0]))


def range_of_hertz(low: float, high: float) -> str:
    """Return a range such as "2–2.05 GHz", with enough digits to tell its ends apart."""
    scale, unit = prefixed(high, "Hz")
    digits = max(4, 3 + math.floor(math.log10(high / (high - low)))) if high > low else 6
    ends = dict.fromkeys(f"{end / scale:.{digits}g}" for end in (low, high))
    return f"{'–'.join(ends)} {unit}"


def band_text(result: Plain) -> str:
    """Return the edges of a result's band, or else the number of its column."""
    if "band" not in result:
        return f"Column {result['column']}"
    return range_of_hertz(result["band"]["low"], result["band"]["high"])
