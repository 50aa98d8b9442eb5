"""Reduce a stream to a coarse track of its power, and cut that into looks of equal length."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from .._stream.trace import squared

MOST_AVERAGED = 16
"""A cell averages at most this many samples, so the cost does not grow with the sample rate."""
_NOISE_SAMPLES = 512
_LARGEST_POWER = 1e36
_TINY = 1e-200


@dataclass(frozen=True)
class LookGrid:
    """Which samples are looked at."""

    skip: int
    """Every so many input samples, one is used."""
    averaged: int
    """How many of those make a cell."""
    cells: int
    """How many cells make a look."""

    @classmethod
    def of(cls, cell: float, look: float) -> "LookGrid":
        """Return a grid whose cells and looks are about so many input samples long."""
        skip = math.ceil(cell / MOST_AVERAGED)
        averaged = max(round(cell / skip), 1)
        return cls(skip, averaged, max(round(look / skip / averaged), 32))

    @property
    def cell(self) -> int:
        """The input samples in a cell."""
        return self.skip * self.averaged


@dataclass(frozen=True)
class Look:
    """A short stretch of the stream. The powers are in the input's own unit."""

    first: int
    end: int
    """`first` and `end` count input samples."""
    amplitude: Floats
    """The root of each cell's mean power. NaN marks a gap."""
    power: float
    noise: float
    """The noise power of one input sample."""
    variance: float
    """Of the amplitude."""
    motion: float
    """The mean square step of the amplitude from one cell to the next."""


class Looker:
    """Takes samples in blocks of any length, and gives the same looks whatever their length."""

    def __init__(self, grid: LookGrid, position: int) -> None:
        self.grid = grid
        self.position = self._first = position
        """The number of the next input sample."""
        self._runs: list[list[NDArray[Any]]] = [[]]

    def gap(self) -> None:
        """Say that the next sample does not continue the last."""
        if self._runs[-1] or len(self._runs) == 1:
            self._runs.append([])

    def pause(self, samples: int) -> None:
        """Leave out so many input samples before the next look."""
        self._first += samples
        self.gap()

    def feed(self, samples: NDArray[Any]) -> Iterator[Look]:
        """Yield each look that these samples complete, unless it holds next to nothing."""
        grid = self.grid
        while len(samples):
            end = self._first + grid.cells * grid.cell
            taken, samples = samples[: end - self.position], samples[end - self.position :]
            ahead = self._first - self.position
            if len(used := taken[max(ahead, ahead % grid.skip) :: grid.skip]):
                self._runs[-1].append(used.copy())
            self.position += len(taken)
            if self.position == end:
                look, self._first, self._runs = self._look(), end, [[]]
                if look:
                    yield look

    def latest_peak(self) -> float:
        """Return the highest amplitude since the last look, or 0 if there is no cell yet."""
        return float(np.fmax.reduce(self._amplitude(self._joined()), initial=0.0))

    def _joined(self) -> NDArray[Any]:
        """Return the look's samples, with each gap as NaN up to the start of a cell."""
        parts: list[NDArray[Any]] = [np.empty(0)]  # This also widens them to double precision.
        for run in self._runs[:-1]:
            parts += [*run, np.full(-(sum(map(len, run)) + 1) % self.grid.averaged + 1, np.nan)]
        return np.concatenate([*parts, *self._runs[-1]])

    def _amplitude(self, samples: NDArray[Any]) -> Floats:
        whole = samples[: len(samples) // self.grid.averaged * self.grid.averaged]
        with np.errstate(all="ignore"):
            power = squared(whole) if np.iscomplexobj(whole) else whole
            cells = power.reshape(-1, self.grid.averaged).mean(axis=1)
            return np.where(np.abs(cells) < _LARGEST_POWER, np.sqrt(np.maximum(cells, 0)), np.nan)

    def _look(self) -> Look | None:
        samples = self._joined()
        amplitude = self._amplitude(samples)
        steps, noise = _finite(np.diff(amplitude)), _noise(samples[-_NOISE_SAMPLES:])
        if len(steps) < self.grid.cells / 4 or noise is None:
            return None
        valid = _finite(amplitude)
        powers = valid @ valid / len(valid), noise
        spreads = valid.var(), steps @ steps / len(steps)
        power, noise, variance, motion = (max(float(x), _TINY) for x in (*powers, *spreads))
        return Look(self._first, self.position, amplitude, power, noise, variance, motion)


def _noise(samples: NDArray[Any]) -> float | None:
    """Estimate the noise power from fourth differences, to which the stirring adds very little."""
    with np.errstate(all="ignore"):
        rough = squared(np.diff(samples, 4)) / 70
        if np.iscomplexobj(samples):
            rough = rough / math.log(2)  # From the median to the mean.
        else:  # Noise N beside a power P has a variance of about 2PN.
            rough = rough / (2 * np.abs(samples[2:-2]) + _TINY) / 0.455
    rough = _finite(rough)
    return float(np.partition(rough, len(rough) // 2)[len(rough) // 2]) if len(rough) > 7 else None


def _finite(values: Floats) -> Floats:
    return np.asarray(values[np.isfinite(values)])
