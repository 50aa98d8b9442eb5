"""Finds the sample spacing and the gaps in a column of times or angles.

The column may be rounded, even so coarsely that stamps repeat, or taken by a jittery clock.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..reading import Array, FileError, ReadContext, positive
from .axes import Axis

_SURE_JUMP = 2.5
_POSSIBLE_JUMP = 1.6
_DRIFT = 0.05
_DAY = 86_400.0
_MOST_GAPS = 0.3


class Timeline:
    """Follows the axis column from batch to batch. The first batch sets the step."""

    def __init__(self, axis: Axis, context: ReadContext) -> None:
        self.step = 0.0
        self.unit: Literal["s", "deg"] = "s" if axis.unit == "s" else "deg"
        self._axis = axis
        self._context = context
        self._flag = "--rate" if axis.unit == "s" else "--angle-step"
        self._direction = 0.0
        self._last = np.empty(0)
        self._origin: float | None = None
        self._wrapped = 0.0

    def place(self, values: Array) -> tuple[Array, Array]:
        """Return the positions in seconds or degrees, and the rows that follow a gap."""
        name, carried = self._axis.name, len(self._last)
        values = np.concatenate([self._last, values * self._axis.scale])
        self._last = values[-1:]
        restarts = np.empty(0, int)
        if self.unit == "deg":
            values, restarts = self._unwrap(values)
        else:
            values = self._across_midnight(values)
        if not self._direction:
            self._direction = -1.0 if np.sign(np.diff(values)).sum() < 0 else 1.0
        if self._direction < 0 and self.unit == "s":
            raise FileError(f"{name!r} runs backwards: sort the rows by time, oldest first")
        values = values * self._direction
        spacing = find_spacing(values)
        if not self.step:
            self.step = self._first_step(spacing.step, values)
        if len(spacing.gaps) > _MOST_GAPS * len(values) + 1 or not spacing.is_steady_at(self.step):
            raise FileError(
                f"{name!r} is not evenly spaced. Split the file where its step changes, "
                f"or give {self._flag} if the samples are evenly spaced all the same"
            )
        if spacing.is_rough:
            self._context.note(
                f"{name!r} is rounded or uneven. A steady step of {self.step:.6g} {self.unit} "
                f"was fitted to it; {self._flag} overrides that."
            )
        return values[carried:], np.union1d(spacing.gaps, restarts) - carried

    def _across_midnight(self, seconds: Array) -> Array:
        """Return times that go on where a time of day starts again at zero."""
        midnights = (np.diff(seconds) < -0.99 * _DAY) & (seconds[:-1] < _DAY)
        offsets = self._wrapped + _DAY * np.concatenate([[0], np.cumsum(midnights)])
        self._wrapped = offsets[-1]
        return np.asarray(seconds + offsets)

    def _unwrap(self, angles: Array) -> tuple[Array, Array]:
        """Return angles that go on beyond 360°, and the rows at which a later turn may start.

        Such a turn may be a sweep of its own, so it is not joined to the one before.
        """
        unwrapped = np.unwrap(angles, period=360) + self._wrapped
        self._wrapped = unwrapped[-1] - angles[-1]
        self._origin = angles[0] if self._origin is None else self._origin
        wraps = np.flatnonzero(np.abs(np.diff(angles)) > 180) + 1
        return unwrapped, wraps[np.abs(unwrapped[wraps] - self._origin) > 359.99]

    def _first_step(self, step: float | None, values: Array) -> float:
        if not step or not positive(step):
            raise FileError(
                f"{self._axis.name!r} has too few distinct values to tell the step: "
                f"give {self._flag}"
            )
        if self.unit == "s" and step < 1e-6 and np.ptp(values) < 1e-3:
            raise FileError(
                f"its time axis has steps of {step * 1e9:.3g} ns and spans only "
                f"{np.ptp(values) * 1e6:.3g} µs, so it is a time-domain transform (an impulse "
                "response), not a stir sweep. Measure one frequency against time, as a CW sweep. "
                "If these really are samples of one, give --rate"
            )
        return step


class Jumps:
    """Finds the gaps in a column whose step does not count: sample numbers, or overridden times."""

    def __init__(self, name: str, context: ReadContext) -> None:
        self._name = name
        self._context = context
        self._last = np.empty(0)

    def find(self, values: Array) -> Array:
        """Return the rows that follow a gap."""
        carried = len(self._last)
        values = np.concatenate([self._last, values])
        rows = np.flatnonzero(np.isfinite(values))
        if not len(rows):
            return rows
        self._last = values[rows[-1:]]
        gaps = find_spacing(values[rows]).gaps
        if len(gaps) > _MOST_GAPS * len(rows) + 1:
            self._context.note(f"{self._name!r} is too uneven to show gaps, and was not used.")
            return gaps[:0]
        return rows[gaps] - carried


@dataclass(frozen=True)
class Spacing:
    """What a stretch of positions says about the sampling."""

    step: float | None
    """None if there are too few distinct positions to tell."""
    gaps: Array
    """The rows that do not continue the row before."""
    is_rough: bool = False
    """Whether the positions are visibly rounded or jittery."""
    slowest: float = 0.0
    fastest: float = np.inf
    """The step is at least `slowest` in some part, and at most `fastest` in some part."""

    def is_steady_at(self, step: float) -> bool:
        """Whether every part of the stretch was sampled at about this step."""
        return self.slowest <= step * (1 + _DRIFT) and self.fastest >= step * (1 - _DRIFT)


def find_spacing(positions: Array) -> Spacing:
    """Fit a steady step to finite positions that mostly increase."""
    rows = np.flatnonzero(np.diff(positions, prepend=np.nan) != 0)
    # A rare repeat is a row written twice, not rounding.
    if len(rows) > 0.995 * len(positions) and np.diff(rows, append=len(positions)).max() <= 2:
        rows = np.arange(len(positions))
    stamps = positions[rows]
    runs = np.diff(rows, append=len(positions))
    rises = np.diff(stamps)
    if not (rises > 0).any():
        return Spacing(None, rows[1:])
    # Where stamps repeat, the run at either end of a sweep is cut short.
    paces = rises / np.maximum(runs[:-1], runs[1:])
    jumps = _jumps(paces, rows[1:])
    steady = ~jumps
    if len(rows) < 0.9 * len(positions):
        steady &= np.insert(steady[:-1], 0, False)
    if not steady.any():
        return Spacing(None, rows[1:][jumps])
    # A rounded stamp is truest in the middle of its run, if that run is whole.
    whole = steady & np.append(steady[1:], False)
    if len(rows) < 0.9 * len(positions) and whole.any():
        step = _slope(rows + runs / 2, stamps, whole)
    else:
        step = _slope(rows, stamps, steady)
    rises, runs = rises[steady], runs[:-1][steady]
    parts = np.linspace(0, len(rises), min(8, len(rises)), endpoint=False).astype(int)
    spans, counts = np.add.reduceat(rises, parts), np.add.reduceat(runs, parts)
    slack = np.maximum.reduceat(rises, parts)
    return Spacing(
        step,
        rows[1:][jumps],
        is_rough=bool(np.std(rises - step) > 0.02 * step or runs.mean() > 1.1),
        slowest=float(np.max((spans - slack) / counts)),
        fastest=float(np.min((spans + 2 * slack) / counts)),
    )


def _jumps(paces: Array, rows: Array) -> Array:
    """Mark the intervals that are too long for rounding or jitter to explain."""
    forward = np.sort(paces[paces > 0])
    typical = forward[(len(forward) - 1) // 2]
    sure: Array = (paces <= 0) | (paces > _SURE_JUMP * typical)
    # A stamp that was merely late is followed by a short interval.
    caught_up = paces + np.append(np.abs(paces[1:]), typical) < _SURE_JUMP * typical
    possible = ~sure & ~caught_up & (paces > _POSSIBLE_JUMP * typical)
    # An exact clock shows even a short pause between sweeps.
    if np.mean(np.abs(paces - typical) < 0.01 * typical) > 0.99:
        possible |= (
            ~sure & (paces > 1.1 * typical) & (np.append(paces[1:], np.inf) > 0.95 * typical)
        )
    is_jittery = np.median(np.abs(forward - typical)) > 0.1 * typical
    # Rounding makes intervals of twice the length recur like clockwork; lost samples do not.
    apart = np.diff(rows[possible])
    is_rounding = (
        len(apart) > 3
        and np.median(apart) < 100
        and np.mean(np.abs(np.diff(apart)) <= 1) > 0.8
        and abs(np.median(paces[possible]) / typical - 2) < 0.05
    )
    is_coarse = rows[-1] > 1.1 * len(rows)
    return sure if is_jittery or is_rounding or is_coarse else sure | possible


def _slope(rows: Array, stamps: Array, steady: Array) -> float:
    """Return the least-squares step, with a free offset for each run of steady intervals."""
    run = np.concatenate([[0], np.cumsum(~steady)])
    counts = np.bincount(run)
    x, y = (v - (np.bincount(run, v) / counts)[run] for v in (rows * 1.0, stamps - stamps[0]))
    return float(f"{np.sum(x * y) / np.sum(x * x):.10g}")
