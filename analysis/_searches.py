"""Search for the period only at fixed sample counts, since that costs more than all the rest."""

from typing import Any

from numpy.typing import NDArray

from ._checks.signal import why_no_spectrum
from ._period.repetition import Repetition
from ._spectrum.decomposition import repetition_of
from ._stream.cascade import Cascade
from ._stream.snapshot import Snapshot

_FIRST = 1 << 16
"""A record of fewer samples is always searched to its end."""
_SEARCHES = 16
"""The samples since the last search are less than the averaged ones over this."""


class SearchedCascade:
    """A cascade, and its state at the latest count at which a search was due.

    That state is searched only when a result needs it. So the period depends neither on how the
    stream was cut into blocks nor on when results were asked for.
    """

    def __init__(self, cascade: Cascade) -> None:
        self.cascade = cascade
        self._unsearched: Cascade | None = None
        self._found: Repetition | None = None

    def update(self, samples: NDArray[Any]) -> None:
        """Add samples to the present run."""
        cascade = self.cascade
        end = cascade.count + len(samples)
        spacing = 1 << max(int(min(end, cascade.timeline.memory) / _SEARCHES).bit_length() - 1, 0)
        due = end - end % spacing - cascade.count
        if due > 0 and end >= _FIRST:
            cascade.update(samples[:due])
            samples = samples[due:]
            self.search_again()
        if len(samples):
            self._set_aside()
            cascade.update(samples)

    def gap(self, length: float | None) -> None:
        """End the run. `length` is the count of missing samples, where known."""
        self._set_aside()
        self.cascade.gap(length)

    def search_again(self) -> None:
        """Make a search due now, as a new memory or a new given period does."""
        self._unsearched = self.cascade if self.cascade.count >= _FIRST else None
        self._found = None

    def repetition(self, present: Snapshot, given: float | None) -> Repetition | None:
        """Return what the latest search shows, or None if `present` must be searched instead."""
        if cascade := self._unsearched:
            snapshot = present if cascade is self.cascade else cascade.snapshot()
            self._found = None if why_no_spectrum(snapshot) else repetition_of(snapshot, given)
            self._unsearched = None
        return self._found

    def pack(self) -> None:
        """Shrink the sums, and those that were set aside for a search."""
        self.cascade.pack()
        if self._unsearched:
            self._unsearched.pack()

    def _set_aside(self) -> None:
        if self._unsearched is self.cascade:
            self._unsearched = self.cascade.frozen()
