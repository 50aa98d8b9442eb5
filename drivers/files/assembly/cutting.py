"""Keeps the part of a measurement between --start and --end."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ....config.stream_key import StreamKey
from ...clock import SampleClock
from ...source import Block
from ..reading import FileError, ReadContext
from .revolutions import Revolutions

_UNITS = {"s": " s", "deg": "°", "sample": " samples"}
_ROUNDING = 1e-3
"""A sample that misses a limit by less than this share of a step lies on it."""


def cut_record(blocks: Iterable[Block], context: ReadContext) -> Iterator[Block]:
    """Yield the samples from --start up to, but not including, --end.

    The axis starts at the first value of the file's own column, or else at 0. It counts samples
    and the pauses of known length, so it runs on where the column starts again.
    """
    clock = SampleClock()
    ends: dict[StreamKey, float] = {}
    low, unit, has_kept = math.inf, "", False
    step = 0.0
    for block in blocks:
        key, step = block.stream.key(), block.stream.step
        origin = (block.start or 0.0) if context.has_own_axis else 0.0
        pause = clock.place(block).pause or 0.0
        position = ends[key] + pause if key in ends else origin
        ends[key] = position + block.length
        low, unit = min(low, position), _UNITS[block.stream.axis_unit]
        first, last = (
            math.ceil(np.clip((limit - position) / step - _ROUNDING, 0, len(block.samples)))
            for limit in _limits(context, block.stream.axis_unit)
        )
        if first < last:
            has_kept = True
            context.origins.setdefault(key, position + first * step)
            shifted = None if block.start is None else block.start + first * step
            yield Block(block.samples[first:last], block.stream, block.continues, shifted)
    if ends and not has_kept:
        raise _outside(low, max(ends.values()), unit)
    if ends:
        _note_idle_limits(low, max(ends.values()), step, unit, context)


def cut_revolutions(series: list[Revolutions], context: ReadContext) -> list[Revolutions]:
    """Keep the positions from the angle --start up to, but not including, --end."""
    start, end = _limits(context, "deg")
    kept = []
    for each in series:
        angles = each.angles + _ROUNDING * each.step
        rows = np.flatnonzero((start <= angles) & (angles < end))
        if len(rows) == len(angles):
            kept.append(each)
        elif len(rows) > 1:
            arrays = {name: array[rows] for name, array in each.arrays().items()}
            kept.append(replace(each, first_angle=float(each.angles[rows[0]]), **arrays))
    if not kept:
        raise _outside(series[0].angles[0], series[0].angles[-1], "°")
    low = min(each.first_angle for each in series)
    high = max(each.angles[-1] + each.step for each in series)
    _note_idle_limits(low, high, series[0].step, "°", context)
    return kept


def _note_idle_limits(
    low: float, high: float, step: float, unit: str, context: ReadContext
) -> None:
    """Note a limit that lies more than a step outside the measurement, as in a wrong unit."""
    for flag, limit in (("--start", context.options.start), ("--end", context.options.end)):
        if limit and not low - step <= limit.value <= high + step:
            context.note(
                f"{flag} cuts nothing: it is at {limit.value:.10g}{unit}, and the measurement "
                f"runs from {low:.6g} to {high:.6g}{unit}."
            )


def _limits(context: ReadContext, unit: str) -> tuple[float, float]:
    """Return --start and --end for an axis in `unit`."""
    start, end = context.options.start, context.options.end
    for limit in (start, end):
        if limit and limit.unit not in (None, unit):
            names = {"s": "seconds", "deg": "degrees", "sample": "samples"}
            raise FileError(f"its axis is in {names[unit]}, so --start and --end must be too")
    return start.value if start else -math.inf, end.value if end else math.inf


def _outside(low: float, high: float, unit: str) -> FileError:
    return FileError(
        f"nothing is left between --start and --end: it runs from {low:.6g} to {high:.6g}{unit}"
    )
