"""A stream's latest samples, so that its analysis can go back to the moment of a change."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_PIECES = 4096
_RECENT_PAUSES = 32
_LONGEST_DELAY = 0.02
"""Seconds by which a busy computer may mistime a sweep. A pause that differs more is real."""


class Piece(NamedTuple):
    """Samples without a gap among them."""

    first: int
    """How many samples came before."""
    samples: NDArray[Any]
    after_gap: bool
    pause: float | None
    """The length of that gap in axis units, where known."""

    @property
    def end(self) -> int:
        return self.first + len(self.samples)


class Tape:
    """Holds the blocks as they came. Places count samples, invalid ones included."""

    def __init__(self, step: float) -> None:
        self.start = self.end = 0
        self._step = step
        self._pieces: list[Piece] = []
        self._pauses = [(0, 0.0)]
        """For the latest gaps, the sample that follows and the sum of the pauses up to it."""

    def add(self, samples: NDArray[Any], after_gap: bool, pause: float | None) -> None:
        """Append a block, which must not be changed afterwards."""
        if after_gap and pause:
            self._pauses.append((self.end, self._pauses[-1][1] + pause))
            del self._pauses[:-_MOST_PIECES]
        self._pieces.append(Piece(self.end, samples, after_gap, pause))
        self.end += len(samples)

    def pieces(self, first: int, end: int) -> Iterator[Piece]:
        """Yield the samples from `first` up to `end`."""
        index = bisect_right(self._pieces, first, key=lambda piece: piece.end)
        while index < len(self._pieces) and (piece := self._pieces[index]).first < end:
            skipped = max(first - piece.first, 0)
            samples = piece.samples[skipped : end - piece.first]
            yield Piece(
                piece.first + skipped, samples, piece.after_gap and not skipped, piece.pause
            )
            index += 1

    def forget(self, before: int) -> None:
        """Drop the blocks that end before a place."""
        index = bisect_right(self._pieces, before, key=lambda piece: piece.end)
        del self._pieces[: max(index, len(self._pieces) - _MOST_PIECES)]
        if self._pieces and 2 * (before - self._pieces[0].first) > len(self._pieces[0].samples):
            # A part of a long block must not keep all of it in memory.
            part = next(self.pieces(before, self.end))
            self._pieces[0] = part._replace(samples=part.samples.copy())
        self.start = self._pieces[0].first if self._pieces else self.end

    @property
    def timing_error(self) -> float:
        """How far the timing of a gap may be out. An instrument's own pauses are all alike."""
        pauses = np.diff([total for _, total in self._pauses[-_RECENT_PAUSES:]])
        if not len(pauses):
            return 0.0
        deviations = np.minimum(np.abs(pauses - np.median(pauses)), _LONGEST_DELAY)
        shown = float(np.sqrt(deviations @ deviations / max(len(pauses) - 1, 1)))
        # The first few pauses can be alike by chance, however badly they were timed.
        return max(shown, _LONGEST_DELAY / 2 / len(pauses))

    def on_axis(self, place: int) -> float:
        """Return a sample's distance from the first, with the gaps of known length."""
        index = max(bisect_right(self._pauses, place, key=lambda pause: pause[0]) - 1, 0)
        return place * self._step + self._pauses[index][1]
