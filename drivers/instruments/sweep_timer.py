"""Learns how long an instrument really takes for a sweep.

The stated sweep time is for one pass. A full 2-port correction takes two passes for each trigger,
each further source port takes another, and other channels may be swept in between.
"""

_FIRST_ALLOWANCE = 8.0
"""How many times its stated length a sweep may take, until one has been seen to finish."""
_MARGIN = 1.5
_MOST_DOUBLINGS = 4
_USUAL_OVERHEAD = 0.5
"""Seconds that triggering and polling may add to any sweep."""


class SweepTimer:
    """Remembers the sweeps that were made with one set-up, and those that did not finish."""

    def __init__(self) -> None:
        self._doublings = 0
        self.restart()

    def restart(self) -> None:
        """Forget the finished sweeps, since the set-up has changed."""
        self._finished = 0
        self._shortest, self._longest = float("inf"), 0.0

    def allowance(self, stated: float, timeout: float) -> float:
        """Return the seconds after which a sweep of `stated` seconds counts as stuck."""
        if self._finished:
            return _MARGIN * max(stated, self._longest) + timeout
        return (_FIRST_ALLOWANCE * stated + timeout) * 2.0**self._doublings

    def note_stuck(self) -> None:
        """Allow twice the time for the first sweep of the next set-up."""
        self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS)

    def note_finished(self, seconds: float) -> None:
        """Take the time from a trigger to the end of its sweep."""
        self._finished += 1
        self._shortest, self._longest = min(self._shortest, seconds), max(self._longest, seconds)

    def slowness(self, stated: float) -> float | None:
        """After the second sweep, return how many times longer than stated both were, if much."""
        slow = self._finished == 2 and self._shortest > _MARGIN * stated + _USUAL_OVERHEAD
        return self._shortest / stated if slow else None
