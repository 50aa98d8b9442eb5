"""A copy of the cascade's sums at one moment. All later steps work from it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .batches import Sums
from .differences import Differences
from .periodogram import Floats, Periodogram
from .trace import Piece, Trace, squared


@dataclass(frozen=True)
class StageView:
    """One stage's spectrum, the batches behind it and its latest samples."""

    periodogram: Periodogram
    sums: NDArray[np.complex128]
    batches: list[Sums]
    pieces: list[Piece]


@dataclass(frozen=True)
class Runs:
    """The latest stretches without a gap that are within the memory, in input samples."""

    times: Floats
    """When each began."""
    lengths: Floats
    is_timed: bool
    """Whether the length of every gap among them is known."""

    @classmethod
    def of(cls, starts: Collection[tuple[int, float, int]], first: int, end: int) -> "Runs":
        """Cut runs to the samples from `first` to `end`. Each has its index, pause and epoch."""
        index, paused, epoch = np.array(starts, float).reshape(-1, 3).T
        index = np.maximum(index, first)
        lengths = np.append(index[1:], end) - index
        kept = lengths > 0
        return cls((index + paused)[kept], lengths[kept], len(set(epoch[kept].tolist())) < 2)


@dataclass(frozen=True)
class Snapshot:
    """The sums within the memory. Positions count input samples from the start of the stream."""

    raw: Differences
    stages: list[StageView]
    """From the full rate downwards."""
    field: bool
    reference: complex
    end: int
    runs: Runs

    @cached_property
    def _traces(self) -> dict[int, Trace]:
        return {}

    @cached_property
    def _powers(self) -> dict[int, Floats]:
        return {}

    @property
    def start(self) -> int:
        """The first sample within the memory."""
        return self.end - self.raw.count

    @property
    def gapped(self) -> bool:
        return len(self.runs.lengths) > 1

    def about_zero(self) -> "Snapshot":
        """Return a snapshot whose spectra still include the mean."""
        raw = replace(self.raw, mean=0j, variance=self.raw.variance + abs(self.raw.mean) ** 2)
        views = [
            replace(v, periodogram=Periodogram.of(v.sums, -self.reference, v.periodogram.stride))
            for v in self.stages
        ]
        return replace(self, raw=raw, stages=views)

    def stage(self, stride: int) -> StageView:
        """Return the stage that has this stride."""
        return next(view for view in self.stages if view.periodogram.stride == stride)

    def trace(self, stride: int) -> Trace:
        """Return a stage's latest samples, which may reach back beyond the memory."""
        if stride not in self._traces:
            self._traces[stride] = Trace.of(self.stage(stride).pieces, stride, self.raw.mean)
        return self._traces[stride]

    def power(self, stride: int) -> Floats:
        """Return the power at each of the `trace`'s samples, with the unstirred part in it."""
        if stride not in self._powers:
            values = self.trace(stride).values + self.raw.mean
            self._powers[stride] = (squared(values) if self.field else values.real).copy()
        return self._powers[stride]
