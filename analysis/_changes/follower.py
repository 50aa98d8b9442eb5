"""Learn the pattern from a stream's first looks, and find each later look in it."""

from collections import deque

import numpy as np

from .._stream.periodogram import Floats
from .pattern import (
    ANY_SPEED,
    MARGIN,
    MOST_CELLS,
    NEARLY_SAME_SPEED,
    SAME_SPEED,
    Match,
    Pattern,
    unbroken_runs,
)

_LEARNT = 12
"""After so many matches in a row, the pattern is complete."""
_FEWEST_LOST = 6
"""Any change spoils the two or three templates that lie across it, so a loss takes more."""
_LONGEST_SEARCH = 8
_WITHOUT_HOPE = 16
"""If a full pattern has never matched, only one look in so many is tried."""


class Follower:
    """Compares each look with the pattern. While it learns, the looks that are new are added."""

    def __init__(self, template: int, revolution: float | None) -> None:
        self.pattern = Pattern(np.empty(0), template)
        self.misses = 0
        """How many of the latest looks were not found."""
        self._revolution = revolution
        """In cells, where known."""
        self._track: Floats = np.empty(0)
        self._found: deque[bool] = deque(maxlen=64)
        """For each look since the pattern first repeated, up to the latest match."""
        self._speed = 0.0
        self._doubtful: Match | None = None
        self._learning = True
        self._continues = False
        """Whether the pattern ends with the previous look."""
        self._has_gaps = False

    @property
    def is_established(self) -> bool:
        """Whether the pattern has repeated too often for chance."""
        return sum(self._found) >= 6

    @property
    def is_straying(self) -> bool:
        """Whether more looks in a row are missing than this stream has shown before."""
        return self.is_established and self.misses > self._longest_absence()

    @property
    def is_lost(self) -> bool:
        """Whether the stream no longer follows the pattern. Unseen angles prove nothing."""
        # With gaps, only the period tells whether every angle has been seen.
        if self._doubtful or not self.is_straying or (self._has_gaps and not self._revolution):
            return False
        share = sum(self._found) / len(self._found)
        if self.misses * share**2 < _FEWEST_LOST + 2 * self._longest_absence():
            return False
        known = np.count_nonzero(np.isfinite(self.pattern.amplitude))
        return bool(
            0.9 * (self._revolution or 0) <= known < MOST_CELLS and len(self._found) >= _LEARNT
        )

    def follow(self, amplitude: Floats) -> Match | None:
        """Take the next look's cells, and return their match if there is one."""
        template = self.pattern.template
        self._track = np.append(self._track[-3 * template :], amplitude)
        self._has_gaps |= self._learning and bool(np.isnan(amplitude).any())
        runs = unbroken_runs(self._track, template + 2 * MARGIN)
        match = None
        if runs and runs[-1].stop > len(self._track) - len(amplitude):
            run = self._track[runs[-1]]
            match = self._search(run)
            # The pattern has gaps too, so a sweep's start may be in it where its end is not.
            head = template + 2 * MARGIN
            if not match and runs[-1].start + head > len(self._track) - len(amplitude) >= head:
                match = self.pattern.find(run[:head], self._speed + SAME_SPEED)
            match = self._confirmed(match)
            self._note(match)
        is_complete = self.is_established and all(self._found)
        if self._learning and not match and not (is_complete and self.misses > 2):
            new = np.append(np.nan, self._track[-len(amplitude) - template - 2 * MARGIN :])
            known = np.append(self.pattern.amplitude, amplitude if self._continues else new)
            self.pattern, self._continues = Pattern(known, template), True
            self._learning = len(known) < MOST_CELLS
        else:
            self._continues = False
        return match

    def _search(self, run: Floats) -> Match | None:
        if not (self._learning or self.is_established) and self.misses % _WITHOUT_HOPE:
            return None
        attempts = [self._speed + SAME_SPEED, self._speed + NEARLY_SAME_SPEED]
        if self._doubtful:
            attempts.insert(0, self._doubtful.speed + SAME_SPEED)
        if self.is_established and 0 < self.misses - self._longest_absence() < _LONGEST_SEARCH:
            attempts.append(ANY_SPEED)
        return next(filter(None, (self.pattern.find(run, speeds) for speeds in attempts)), None)

    def _confirmed(self, match: Match | None) -> Match | None:
        """Hold back a match that may be chance, until the next look agrees with it."""
        earlier, self._doubtful = self._doubtful, None
        if match and self.is_straying and self.misses > 1:
            is_as_before = self.misses < 4 and abs(match.speed - self._speed) < 0.05
            if not (is_as_before or (earlier and abs(match.speed - earlier.speed) < 0.05)):
                self._doubtful = match
                return None
        return match

    def _note(self, match: Match | None) -> None:
        if not match:
            self.misses += 1
            return
        if not self.is_established and self.misses > _FEWEST_LOST:
            self._found.clear()  # Any earlier match was chance.
        else:
            self._found.extend([False] * self.misses)
        self._found.append(True)
        self._speed, self.misses = match.speed if self.is_established else 0.0, 0
        self._learning &= sum(list(self._found)[-_LEARNT:]) < _LEARNT

    def _longest_absence(self) -> int:
        return int(np.diff(np.flatnonzero(self._found)).max(initial=1)) - 1
