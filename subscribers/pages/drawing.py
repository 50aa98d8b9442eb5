"""What one plot shows, as plain data."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Kind = Literal[
    "spectrum", "cross", "spectrogram", "correlation", "cloud", "distribution", "trend", "versus",
    "record", "map", "profile",
]  # fmt: skip
Numbers = NDArray[np.float64]
Range = tuple[float, float]
CHANNEL_SERIES = ("value", "second", "third", "fourth")
"""The names of the series that hold the estimates of a plot's channels."""


@dataclass
class Drawing:
    """The content of a plot. One with a `note` and no series says why it is empty."""

    kind: Kind
    title: str
    x_label: str = ""
    y_label: str = ""
    series: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Columns, by the names that `plots` gives to this kind's series."""
    ranges: dict[str, Range] = field(default_factory=dict)
    """The ranges of "x", "y" and "colour", and "linear_x" if the frequency axis can be switched."""
    note: str = ""
    remark: str = ""
    """A short text that is shown after the legend."""
    legends: dict[str, str] = field(default_factory=dict)
    """Legends that replace those of the kind's series."""
    small: bool = False
    """Whether it is drawn in little space, with small writing and no axis labels."""

    def add(self, name: str, **columns: Any) -> None:
        """Add a series if it has a finite point. That is judged by `y`, or else by `x`."""
        shown = numbers(columns.get("y", columns.get("x", [])))
        if np.isfinite(shown).any():
            self.series[name] = columns


def numbers(values: Iterable[float | None] | ArrayLike) -> Numbers:
    """Return floats, with NaN for None."""
    return np.array(values, dtype=float)


def decibels(ratios: Numbers) -> Numbers:
    """Return 10·log₁₀, with NaN where that is undefined."""
    return 10 * np.log10(np.where(ratios > 0, ratios, np.nan))


def span(*values: ArrayLike, margin: float = 0.08) -> Range:
    """Return a range that holds the finite values with a margin, and is never empty."""
    joined = np.concatenate([numbers(part).ravel() for part in values])
    finite = joined[np.isfinite(joined)]
    if not finite.size:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    pad = margin * (high - low) or 0.1 * abs(high) or 1.0
    return low - pad, high + pad
