"""What the cascade holds at one moment: the input to all inference."""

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
    """Positions count input samples from the start."""

    plain: Differences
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
        return self.end - self.plain.count

    @property
    def gapped(self) -> bool:
        return self.last_gap > self.start

    def about_zero(self) -> "Snapshot":
        """Return the same with the mean left in."""
        plain = replace(
            self.plain, mean=0j, variance=self.plain.variance + abs(self.plain.mean) ** 2
        )
        views = [
            replace(v, periodogram=Periodogram.of(v.sums, -self.reference, v.periodogram.stride))
            for v in self.stages
        ]
        return replace(self, plain=plain, stages=views)

    def stage(self, stride: int) -> StageView:
        """Return the stage that has this stride."""
        return next(view for view in self.stages if view.periodogram.stride == stride)

    def trace(self, stride: int) -> Trace:
        """Return a stage's latest samples, which may reach back beyond the memory."""
        if stride not in self._traces:
            self._traces[stride] = Trace.of(self.stage(stride).pieces, stride, self.plain.mean)
        return self._traces[stride]
