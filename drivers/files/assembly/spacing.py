"""Finds the sample spacing and the gaps in a column of times or angles.

The column may be rounded, even so coarsely that stamps repeat, or taken by a jittery clock.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..reading import Array, FileError, ReadContext, positive
from .axes import AxisColumn

_SURE_JUMP = 2.5
"""An interval of more than this many typical intervals is always a gap."""
_POSSIBLE_JUMP = 1.6
"""An interval of more than this many is a gap unless rounding or jitter explains it."""
_STEP_TOLERANCE = 0.05
"""The fraction by which the step may change within a file."""
_DAY = 86_400.0
_MAX_GAP_FRACTION = 0.3


class AxisTracker:
    """Converts an axis column to positions and finds its gaps, one batch of rows at a time.

    `step` is fitted to the first batch, in seconds or degrees. Later batches must keep to it.
    """

    def __init__(self, axis: AxisColumn, context: ReadContext) -> None:
        self.step = 0.0
        self.unit: Literal["s", "deg"] = "s" if axis.unit == "s" else "deg"
        self._axis = axis
        self._context = context
        self._flag = "--rate" if axis.unit == "s" else "--angle-step"
        self._direction = 0.0
        self._last = np.empty(0)
        self._origin: float | None = None
        self._wrap_offset = 0.0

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
            self.step = self._checked_step(spacing.step, values)
        if len(spacing.gaps) > _MAX_GAP_FRACTION * len(values) + 1 or not spacing.is_steady_at(
            self.step
        ):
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
        """Add a day, in seconds, each time that a time of day restarts at zero."""
        midnights = (np.diff(seconds) < -0.99 * _DAY) & (seconds[:-1] < _DAY)
        offsets = self._wrap_offset + _DAY * np.concatenate([[0], np.cumsum(midnights)])
        self._wrap_offset = offsets[-1]
        return np.asarray(seconds + offsets)

    def _unwrap(self, angles: Array) -> tuple[Array, Array]:
        """Return the angles continued beyond 360°, and the rows at which a later turn starts.

        A later turn may have been measured separately, so it is not joined to the one before.
        """
        unwrapped = np.unwrap(angles, period=360) + self._wrap_offset
        self._wrap_offset = unwrapped[-1] - angles[-1]
        self._origin = angles[0] if self._origin is None else self._origin
        wraps = np.flatnonzero(np.abs(np.diff(angles)) > 180) + 1
        return unwrapped, wraps[np.abs(unwrapped[wraps] - self._origin) > 359.99]

    def _checked_step(self, step: float | None, values: Array) -> float:
        """Return the fitted step, or raise FileError if it cannot be that of a stir sweep."""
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


class GapFinder:
    """Finds the gaps in a column that does not set the step.

    Such a column holds sample numbers, or times or angles that --rate or --angle-step overrides.
    """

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
        if len(gaps) > _MAX_GAP_FRACTION * len(rows) + 1:
            self._context.note(f"{self._name!r} is too uneven to show gaps, and was not used.")
            return gaps[:0]
        return rows[gaps] - carried


@dataclass(frozen=True)
class Spacing:
    """The step and the gaps that were found in a run of times or angles."""

    step: float | None
    """The step in the unit of the positions, or None if too few of them are distinct."""
    gaps: Array
    """The indices of the rows that follow a gap."""
    is_rough: bool = False
    """Whether the positions are visibly rounded or jittery."""
    longest_step: float = 0.0
    """Some part of the run has a step at least this long, even allowing for rounding."""
    shortest_step: float = np.inf
    """Some part of the run has a step at most this long, even allowing for rounding."""

    def is_steady_at(self, step: float) -> bool:
        """Whether every part of the run was sampled at about this step."""
        return self.longest_step <= step * (1 + _STEP_TOLERANCE) and self.shortest_step >= step * (
            1 - _STEP_TOLERANCE
        )


def find_spacing(positions: Array) -> Spacing:
    """Fit a constant step to finite positions that mostly increase, and find their gaps.

    Coarse rounding makes consecutive rows share a value. Below, `stamps` are the values without
    these repeats, `rows` says where each starts, and `runs` says how many rows share it.
    """
    rows = np.flatnonzero(np.diff(positions, prepend=np.nan) != 0)
    # If values repeat only rarely, a row was written twice; rounding would repeat them often.
    if len(rows) > 0.995 * len(positions) and np.diff(rows, append=len(positions)).max() <= 2:
        rows = np.arange(len(positions))
    stamps = positions[rows]
    runs = np.diff(rows, append=len(positions))
    increments = np.diff(stamps)
    if not (increments > 0).any():
        return Spacing(None, rows[1:])
    # The first and last run of a sweep are incomplete, so divide by the longer of two neighbouring
    # runs to get the interval per row.
    intervals = increments / np.maximum(runs[:-1], runs[1:])
    jumps = _find_jumps(intervals, rows[1:])
    steady = ~jumps
    if len(rows) < 0.9 * len(positions):
        steady &= np.insert(steady[:-1], 0, False)
    if not steady.any():
        return Spacing(None, rows[1:][jumps])
    # A rounded stamp is closest to the true time in the middle of its run, so fit to the middles of
    # the complete runs.
    whole = steady & np.append(steady[1:], False)
    if len(rows) < 0.9 * len(positions) and whole.any():
        step = _fit_step(rows + runs / 2, stamps, whole)
    else:
        step = _fit_step(rows, stamps, steady)
    increments, runs = increments[steady], runs[:-1][steady]
    # Bound the step in up to eight parts, to show whether it changes along the way.
    parts = np.linspace(0, len(increments), min(8, len(increments)), endpoint=False).astype(int)
    spans, counts = np.add.reduceat(increments, parts), np.add.reduceat(runs, parts)
    slack = np.maximum.reduceat(increments, parts)
    return Spacing(
        step,
        rows[1:][jumps],
        is_rough=bool(np.std(increments - step) > 0.02 * step or runs.mean() > 1.1),
        longest_step=float(np.max((spans - slack) / counts)),
        shortest_step=float(np.min((spans + 2 * slack) / counts)),
    )


def _find_jumps(intervals: Array, rows: Array) -> Array:
    """Mark the intervals that are too long for rounding or jitter to explain."""
    forward = np.sort(intervals[intervals > 0])
    typical = forward[(len(forward) - 1) // 2]
    sure: Array = (intervals <= 0) | (intervals > _SURE_JUMP * typical)
    # A late stamp is followed by a short interval, which shows that no sample was lost.
    caught_up = intervals + np.append(np.abs(intervals[1:]), typical) < _SURE_JUMP * typical
    possible = ~sure & ~caught_up & (intervals > _POSSIBLE_JUMP * typical)
    # If nearly all intervals are equal, even one that is 10 % longer is a pause between sweeps.
    if np.mean(np.abs(intervals - typical) < 0.01 * typical) > 0.99:
        possible |= (
            ~sure
            & (intervals > 1.1 * typical)
            & (np.append(intervals[1:], np.inf) > 0.95 * typical)
        )
    is_jittery = np.median(np.abs(forward - typical)) > 0.1 * typical
    # Rounding gives intervals of twice the length at regular distances. Lost samples are irregular.
    distances = np.diff(rows[possible])
    is_rounding = (
        len(distances) > 3
        and np.median(distances) < 100
        and np.mean(np.abs(np.diff(distances)) <= 1) > 0.8
        and abs(np.median(intervals[possible]) / typical - 2) < 0.05
    )
    is_coarse = rows[-1] > 1.1 * len(rows)
    return sure if is_jittery or is_rounding or is_coarse else sure | possible


def _fit_step(rows: Array, stamps: Array, steady: Array) -> float:
    """Return the least-squares step, with a free offset for each run of steady intervals."""
    run = np.concatenate([[0], np.cumsum(~steady)])
    counts = np.bincount(run)
    x, y = (v - (np.bincount(run, v) / counts)[run] for v in (rows * 1.0, stamps - stamps[0]))
    return float(f"{np.sum(x * y) / np.sum(x * x):.10g}")
