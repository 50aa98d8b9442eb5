"""Settles from a table's values and neighbouring columns what a column's name leaves open."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..reading import Array, Table
from ..text.columns import SIZES, Column, Role, describe, first_with_role, words


def describe_columns(table: Table) -> list[Column]:
    """Return the meaning of each column."""
    columns = _with_traces([describe(name) for name in table.names])
    roles = {column.role for column in columns}
    has_q = any("q" in words(name) for name in table.names)
    for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
        role, name = column.role, words(column.name)
        may_count = name == ["i"] or (not name and index == 0 and any(table.names))
        if np.iscomplexobj(values):
            role = "complex"
        elif (name == ["i"] and not has_q) or (may_count and _counts_rows(values)):
            role = "index"
        elif role == "angle":
            role = _phase_or_stirrer(index, columns, table)
        elif role == "sweep" and not _counts_sweeps(values):
            role = "index" if rises(values) else None
        elif role == "frequency" and "time" in roles and _only_wavers(values):
            role = None
        elif name == ["stimulus"] and rises(values) and np.nanmin(values) > 1e3:
            role = "frequency"
        elif role is None and rises(values):
            # The unit alone is enough for a column such as "Stimulus (Hz)".
            unit = describe((name or [""])[-1])
            if unit.unit and unit.role in ("time", "frequency") and unit.role not in roles:
                column, role = replace(column, unit=unit.unit), unit.role
        columns[index] = replace(column, role=role, name=column.name or f"column {index + 1}")
    return columns


def with_numbered_positions(table: Table, columns: list[Column]) -> list[Column]:
    """In a table of several frequencies, take a column such as `step` for the stirrer's."""
    if not {"stirrer", "time"} & {column.role for column in columns}:
        for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
            is_step = re.fullmatch("steps?|states?", column.trace) and column.role is None
            if is_step and _counts_sweeps(values):
                return [
                    *columns[:index],
                    replace(column, role="stirrer", trace=""),
                    *columns[index + 1 :],
                ]
    return columns


def rises(values: Array) -> bool:
    """Whether values go up as an axis does, apart from a few fresh starts."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps > 0) > 5 * np.count_nonzero(steps < 0))


def _with_traces(columns: list[Column]) -> list[Column]:
    """Give a second part its first part's trace where it names none, as in `S21 dB, deg`."""
    seconds: dict[Role | None, tuple[Role, ...]] = {"real": ("imaginary",)}
    seconds |= dict.fromkeys(SIZES, ("phase", "angle"))
    uses = Counter(column.name for column in columns)
    for index, (first, second) in enumerate(pairwise(columns), 1):
        if (
            second.role in seconds.get(first.role, ())
            and not second.trace
            and uses[second.name] > 1
        ):
            columns[index] = replace(second, trace=first.trace)
    return columns


def _phase_or_stirrer(index: int, columns: list[Column], table: Table) -> Role:
    column, values = columns[index], table.preview[index]
    if column.trace and any(c.trace == column.trace and c.role in SIZES for c in columns):
        return "phase"
    roles = {other.role for other in columns}
    if "phase" in roles or not roles & {*SIZES, None} or _is_regular(values):
        return "stirrer"
    if _turns_steadily(values * column.scale):
        return "stirrer"
    carrier = first_with_role(columns, "frequency")
    frequencies = np.empty(0) if carrier is None else table.preview[carrier]
    is_stepped = 1 < len(np.unique(frequencies)) <= len(frequencies) / 2
    is_first = first_with_role(columns, "angle") == index
    return "stirrer" if is_stepped and is_first and "stirrer" not in roles else "phase"


def _is_regular(values: Array) -> bool:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if not steps.any():
        return True
    typical = np.median(steps[steps > 0])
    return bool(np.mean((steps == 0) | (np.abs(steps - typical) < 0.2 * typical)) > 0.7)


def _turns_steadily(degrees: Array) -> bool:
    """Whether angles follow a straight line as a jittery encoder's do, and no field's phase."""
    rows = np.flatnonzero(np.isfinite(degrees))
    turned = np.unwrap(degrees[rows], period=360)
    line = np.polyval(np.polyfit(rows, turned, 1), rows)
    return bool(np.std(turned - line) < min(0.02 * np.ptp(line), 3.0))


def _only_wavers(values: Array) -> bool:
    """Whether frequencies are a counter's readings of one carrier."""
    values = values[np.isfinite(values)]
    return bool(len(values) and 0 < np.ptp(values) < 1e-6 * values[0] and not rises(values))


def _counts_rows(values: Array) -> bool:
    return bool(len(values) > 2 and np.mean(np.diff(values) == 1) > 0.7)


def _counts_sweeps(values: Array) -> bool:
    """Whether values are whole numbers that recur."""
    values = values[np.isfinite(values)]
    return bool(np.all(values == np.round(values)) and len(np.unique(values)) <= len(values) / 2)
