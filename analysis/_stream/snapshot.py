"""A copy of the cascade's sums at one moment. All later steps work from it."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .batches import Batch
from .differences import Differences
from .periodogram import Periodogram
from .trace import Piece, Trace


@dataclass(frozen=True)
class StageView:
    """One stage's spectrum, the batches behind it and its latest samples."""

    periodogram: Periodogram
    sums: NDArray[np.complex128]
    batches: list[Batch]
    pieces: list[Piece]


@dataclass(frozen=True)
class Snapshot:
    """The sums within the memory. Positions count input samples from the start of the stream."""

    raw: Differences
    stages: list[StageView]
    """From the full rate downwards."""
    _traces: dict[int, Trace] = field(default_factory=dict, init=False)
    field: bool = True
    reference: complex = 0j
    end: int = 0
    last_gap: int = 0
    last_untimed_gap: int = 0

    @property
    def start(self) -> int:
        """The first sample within the memory."""
        return self.end - self.raw.count

    @property
    def gapped(self) -> bool:
        return self.last_gap > self.start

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
