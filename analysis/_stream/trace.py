"""The latest samples of a stage, kept for the tests that need more than a spectrum."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

KEPT = 1 << 14
_MOST_PIECES = 1024


def squared(values: NDArray[Any]) -> NDArray[Any]:
    """Return |values|², without the square root that makes `abs` slow."""
    return np.asarray((values * values.conj()).real)


class Piece(NamedTuple):
    """Successive samples of one run. `first` is the first one's `index`; see `Trace`."""

    samples: NDArray[Any]
    first: float
    paused: float
    run: int
    epoch: int


class RecentPieces:
    """A bounded queue of the latest pieces."""

    def __init__(self) -> None:
        self.pieces: deque[Piece] = deque()
        self._count = 0

    def add(self, piece: Piece) -> None:
        """Keep a piece, and drop those that are no longer needed."""
        self.pieces.append(piece)
        self._count += len(piece.samples)
        while self._count - len(self.pieces[0].samples) >= KEPT or len(self.pieces) > _MOST_PIECES:
            self._count -= len(self.pieces.popleft().samples)

    def copy(self) -> "RecentPieces":
        """Return a queue that stays as this one is now."""
        twin = RecentPieces()
        twin.pieces, twin._count = self.pieces.copy(), self._count
        return twin


@dataclass(frozen=True)
class Trace:
    """Recent samples less the long-run mean, with their places in the stream."""

    stride: int
    values: NDArray[Any]
    index: NDArray[np.float64]
    """How many input samples came before each value."""
    paused: NDArray[np.float64]
    """The length of the gaps before each value, as far as it is known."""
    run: NDArray[np.int64]
    """Values with the same number have no gap between them."""
    epoch: NDArray[np.int64]
    """Values with the same number have no gap of unknown length between them."""

    @classmethod
    def of(cls, pieces: list[Piece], stride: int, mean: complex) -> "Trace":
        """Join pieces, of which there must be at least one."""
        samples = np.concatenate([piece.samples for piece in pieces])[-KEPT:]
        centre = np.complex128(mean) if samples.dtype.kind == "c" else np.float64(mean.real)
        last, count = pieces[-1], len(samples)
        if pieces[0].run == last.run:
            end = last.first + stride * len(last.samples)
            index = np.arange(end - stride * count, end - stride / 2, stride, dtype=float)
            constant = (_repeated(x, count) for x in (float(last.paused), last.run, last.epoch))
            return cls(stride, samples - centre, index, *constant)
        sizes = [len(piece.samples) for piece in pieces]
        first, paused, run, epoch = np.array([piece[1:] for piece in pieces], float).T
        first -= stride * (np.cumsum(sizes) - sizes)
        columns = first, paused, run.astype(np.int64), epoch.astype(np.int64)
        index, *places = (np.repeat(column, sizes)[-KEPT:] for column in columns)
        index += stride * np.arange(sum(sizes) - count, sum(sizes))
        return cls(stride, samples - centre, index, *places)

    def __getitem__(self, part: slice) -> "Trace":
        places = self.index[part], self.paused[part], self.run[part], self.epoch[part]
        return Trace(self.stride, self.values[part], *places)

    @property
    def time(self) -> NDArray[np.float64]:
        """When each value was measured, in input samples. Compare it only within an epoch."""
        return self.index + self.paused

    def __len__(self) -> int:
        return len(self.values)

    def since(self, first: float) -> "Trace":
        """Return the values from input sample `first` on."""
        start = int(self.index.searchsorted(first))
        return self[start:] if start else self

    def runs(self) -> list[slice]:
        """Return the stretches that have no gap."""
        if self.is_one_run:
            return [slice(0, len(self))]
        edges = [0, *(np.flatnonzero(self.run[1:] != self.run[:-1]) + 1).tolist(), len(self)]
        return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]

    def unbroken(self, starts: NDArray[np.int64], size: int) -> NDArray[np.bool_]:
        """Tell which of these stretches lie within the trace and hold no gap."""
        first, last = (self.run.take(places, mode="clip") for places in (starts, starts + size))
        return np.asarray((starts >= 0) & (starts + size < len(self)) & (first == last))

    def slopes(self) -> NDArray[Any]:
        """Return each value less the one before, and zero across gaps."""
        slopes = np.zeros_like(self.values)
        np.subtract(self.values[1:], self.values[:-1], out=slopes[1:])
        if not self.is_one_run:
            slopes[1:][self.run[1:] != self.run[:-1]] = 0
        return slopes

    @property
    def is_one_run(self) -> bool:
        return len(self) == 0 or bool(self.run[0] == self.run[-1])


def _repeated(value: float, count: int) -> NDArray[Any]:
    """Return an array that holds one value throughout, and takes no memory for it."""
    one = np.array([value])
    return np.ndarray(count, one.dtype, one, strides=(0,))
