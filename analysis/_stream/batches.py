"""Running sums kept in a few dozen batches, so that old data can be forgotten."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

BATCHES = 16


class Sums(Protocol):
    """Sums over the input samples numbered from `first` up to `end`."""

    @property
    def first(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def sums(self) -> NDArray[Any]: ...


class Batch(NamedTuple):
    """`Sums` as they are computed."""

    first: float
    end: float
    sums: NDArray[Any]


class BatchedSums:
    """Keeps between one and three times `BATCHES` batches, by merging neighbours."""

    def __init__(self) -> None:
        self._batches: list[Sums] = []
        self._totals: dict[int, NDArray[Any]] = {}

    def add(self, batch: Batch, memory: float = math.inf) -> None:
        """Take in the newest sums, and forget those more than `memory` samples old."""
        batches = [*self.since(batch.end - memory), batch]
        longest = min(memory, batch.end - batches[0].first) / BATCHES
        if len(batches) > BATCHES and batch.end - batches[-2].first <= longest / 2:
            batches[-2:] = _merged(batches[-2:], longest)
        elif len(batches) > 2 * BATCHES:
            batches = _merged(batches, longest)
        self._batches, self._totals = batches, {}

    def convert(self, change: Callable[[Sums], Sums]) -> None:
        """Hold each batch in another form."""
        self._batches, self._totals = list(map(change, self._batches)), {}

    def copy(self) -> "BatchedSums":
        """Return sums that stay as these are now."""
        twin = BatchedSums()
        twin._batches = self._batches  # `add` replaces the list, and never changes it.
        return twin

    def since(self, first: float) -> list[Sums]:
        """Return the batches that hold nothing from before sample `first`."""
        if not self._batches or self._batches[0].first >= first:
            return self._batches.copy()
        return [batch for batch in self._batches if batch.first >= first]

    def total(self, count: int) -> NDArray[Any]:
        """Return the sum of the latest `count` batches, which must not be changed."""
        if count not in self._totals:
            self._totals = {count: np.asarray(sum(batch.sums for batch in self._batches[-count:]))}
        return self._totals[count]


def _merged(batches: list[Sums], longest: float) -> list[Sums]:
    merged = batches[:1]
    for batch in batches[1:]:
        last = merged[-1]
        if batch.end - last.first <= longest:
            merged[-1] = Batch(last.first, batch.end, last.sums + batch.sums)
        else:
            merged.append(batch)
    return merged
