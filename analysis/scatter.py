"""How much each figure scatters from one revolution to the next, from a stream's own results."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from .figures import FIGURES
from .result import Result

_KEPT = 32
_FEWEST = 3
_CLOSEST = 0.4
"""Results that are kept lie at least this many revolutions apart."""
_SHORTEST = 1.5
"""A shorter record, in revolutions, does not yet weigh all angles alike."""


class Scatter:
    """Keeps the values of recent results."""

    def __init__(self) -> None:
        self._spans: deque[tuple[int, int]] = deque(maxlen=_KEPT)
        self._values: deque[list[float | None]] = deque(maxlen=_KEPT)

    @property
    def is_known(self) -> bool:
        """Whether there are enough results for a fair estimate."""
        return len(self._values) >= 2 * _FEWEST

    def note(self, result: Result) -> None:
        """Keep a result's values, if it has repeated and the last one kept is not too recent."""
        period = (result.revolution_period.value or math.inf) / result.step
        is_new = not self._spans or result.samples - self._spans[-1][1] >= _CLOSEST * period
        if is_new and result.averaged_samples >= _SHORTEST * period:
            self._spans.append((result.samples - result.averaged_samples, result.samples))
            self._values.append([getattr(result, key).value for key in FIGURES])

    def added_to(self, result: Result) -> Result:
        """Return a result whose estimates have their scatter, where it is known."""
        self.note(result)
        if len(self._values) < _FEWEST or result.revolution_period.value is None:
            return result
        # Results that share samples differ less than others. This is by how much, for each pair.
        first, end = np.array(self._spans, float).T
        length = end - first
        shared = np.maximum(np.minimum.outer(end, end) - np.maximum.outer(first, first), 0)
        expected = (np.add.outer(length, length) - 2 * shared) / np.outer(length, length)
        values = np.array(self._values, float).T
        known = np.isfinite(values)
        counts = known.sum(axis=1)
        means = np.nansum(values, axis=1) / np.maximum(counts, 1)
        squares = 2 * counts * np.nansum((values - means[:, None]) ** 2, axis=1)
        chances = ((known @ expected) * known).sum(axis=1) * result.averaged_samples
        scattered: dict[str, Any] = {
            key: replace(estimate, scatter=math.sqrt(square / chance))
            for key, count, square, chance in zip(FIGURES, counts, squares, chances, strict=True)
            if count >= _FEWEST
            and chance > 0
            and (estimate := getattr(result, key)).value is not None
        }
        return replace(result, **scattered)
