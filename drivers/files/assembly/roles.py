"""Decides the role of a column from its values and neighbours, where its name is not enough."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..reading import Array, ReadOptions, Table, finite
from ..text.columns import AMPLITUDE_ROLES, Column, Role, describe, first_with_role, words
from .grid import axis_role

_PLACE = re.compile(
    r"(?:(?:angle|ang|theta|pos|position|stirrer|tuner|step|f|freq|frequency)[ _=]*)?(?<![\d.])"
    r"(?<!s\d)-?\d+(?:[.,]\d+)?[ _]?(?:deg(?:rees?)?|°|[kmg]hz)(?![a-z])"
    r"|(?<![a-z])(?:angle|ang|theta|pos|position|stirrer|tuner|step|deg)[ _=#]*-?\d+(?:[.,]\d+)?",
    re.IGNORECASE,
)
"""The part of a column's name that says at which angle or frequency it was measured."""
_NUMBER = re.compile(r"\d+(\.\d+)?(e\+?\d+)?", re.IGNORECASE)
_FEWEST_PLACES = 4


def describe_columns(table: Table, options: ReadOptions) -> list[Column]:
    """Return the meaning of each column."""
    columns = _inherit_traces(_with_places(table))
    roles = {column.role for column in columns}
    has_q = any("q" in words(name) for name in table.names)
    for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
        role, name = column.role, words(column.name)
        may_count = name == ["i"] or (not name and index == 0 and any(table.names))
        if np.iscomplexobj(values):
            role = "complex"
        elif column.is_placed:
            role = "phase" if role == "angle" else role
        elif _is_channel(index, columns, table):
            role = "channel"
        elif index in table.labels:
            role = role or "label"
        elif (name == ["i"] and not has_q) or (may_count and _counts_rows(values)):
            role = "index"
        elif role == "angle":
            role = _phase_or_stirrer(index, columns, table)
        elif role == "sweep" and not _counts_sweeps(values):
            role = "index" if mostly_rises(values) else None
        elif role == "frequency" and "time" in roles and _is_one_carrier(values):
            role = None
        elif name == ["stimulus"] and mostly_rises(values) and np.nanmin(values) > 1e3:
            role = "frequency"
        elif role is None and mostly_rises(values):
            # The unit alone is enough for a column such as "Stimulus (Hz)".
            unit = describe((name or [""])[-1])
            if unit.unit and unit.role in ("time", "frequency") and unit.role not in roles:
                column, role = replace(column, unit=unit.unit), unit.role
            elif not roles & {"time", "frequency", "stirrer", "angle"} and is_hertz(values):
                role = None if options.rate or options.angle_step or options.axis else "frequency"
        columns[index] = replace(column, role=role, name=column.name or f"column {index + 1}")
    return columns


def with_numbered_positions(table: Table, columns: list[Column]) -> list[Column]:
    """Treat a column named `step` or `state` as the stirrer's position.

    This is for a table of several frequencies that has no stirrer or time column.
    """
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


def mostly_rises(values: Array) -> bool:
    """Whether values increase as those of an axis do, apart from a few restarts."""
    steps = np.diff(finite(values))
    return bool(np.count_nonzero(steps > 0) > 5 * np.count_nonzero(steps < 0))


def are_whole(values: Array) -> bool:
    """Whether all values are whole numbers."""
    return bool(np.all(values == np.round(values)))


def is_hertz(values: Array) -> bool:
    """Whether rising values without a name are radio frequencies.

    Counts of microseconds reach that size too, but not in such steps, and Unix times in
    milliseconds are larger.
    """
    values = finite(values)
    return bool(len(values) > 2 and 1e7 <= values[0] < 5e11 and np.median(np.diff(values)) >= 5e4)


def _with_places(table: Table) -> list[Column]:
    """Describe the names. Columns such as `15 deg` hold signals at that place, and no angles."""
    columns = [describe(name) for name in table.names]
    numbers = {i: name for i, name in enumerate(table.names) if _NUMBER.fullmatch(name)}
    steps = np.diff(np.array([*numbers.values()], float))
    # Beside angles or times, bare numbers that do not just count are frequencies.
    if len(steps) and np.any(steps != 1) and first_with_role(columns, "frequency") is None:
        for index, name in numbers.items():
            columns[index] = replace(columns[index], trace=name, is_placed=True)
    places = {
        index: found
        for index, name in enumerate(table.names)
        if (found := _PLACE.search(name[:200]))
        and not (len(table.preview[index]) > 20 and _is_axis_like(table.preview[index]))
    }
    rests = {i: describe(_PLACE.sub(" ", table.names[i][:200], count=1)) for i in places}
    # In `amp_1_db, phase_1_deg`, the unit is the phase's own.
    signals = {places[i][0] for i, rest in rests.items() if rest.role != "phase"}
    if len(signals) >= _FEWEST_PLACES or (len(signals) > 1 and "hz" in min(signals).lower()):
        for index, rest in rests.items():
            trace = f"{rest.trace} {places[index][0]}".strip()
            columns[index] = replace(rest, name=table.names[index], trace=trace, is_placed=True)
    return columns


def _is_axis_like(values: Array) -> bool:
    return not np.iscomplexobj(values) and bool(np.all(np.diff(values) > 0))


def _is_channel(index: int, columns: list[Column], table: Table) -> bool:
    """Whether a column says which antenna, probe or the like each row belongs to."""
    column = columns[index]
    if axis_role(column.name) != "channel":
        return False
    # If nothing else moves, the position of the antenna does the stirring.
    if column.role == "stirrer" and sum(c.role in ("stirrer", "angle") for c in columns) == 1:
        return False
    return index in table.labels or _counts_sweeps(table.preview[index])


def _inherit_traces(columns: list[Column]) -> list[Column]:
    """Give an unlabelled phase or imaginary part the trace of the column before it.

    In `S11 dB, deg, S21 dB, deg`, each `deg` belongs to the S-parameter on its left.
    """
    partner_roles: dict[Role | None, tuple[Role, ...]] = {"real": ("imaginary",)}
    partner_roles |= dict.fromkeys(AMPLITUDE_ROLES, ("phase", "angle"))
    uses = Counter(column.name for column in columns)
    for index, (first, second) in enumerate(pairwise(columns), 1):
        if (
            second.role in partner_roles.get(first.role, ())
            and not second.trace
            and uses[second.name] > 1
        ):
            columns[index] = replace(second, trace=first.trace)
    return columns


def _phase_or_stirrer(index: int, columns: list[Column], table: Table) -> Role:
    """Decide whether a column of angles holds the signal's phase or the stirrer's angle."""
    column, values = columns[index], table.preview[index]
    if column.trace and any(c.trace == column.trace and c.role in AMPLITUDE_ROLES for c in columns):
        return "phase"
    roles = {other.role for other in columns}
    if "phase" in roles or not roles & {*AMPLITUDE_ROLES, None} or _is_regular(values):
        return "stirrer"
    if _turns_steadily(values * column.scale):
        return "stirrer"
    carrier = first_with_role(columns, "frequency")
    frequencies = np.empty(0) if carrier is None else table.preview[carrier]
    is_stepped = 1 < len(np.unique(frequencies)) <= len(frequencies) / 2
    is_first = first_with_role(columns, "angle") == index
    return "stirrer" if is_stepped and is_first and "stirrer" not in roles else "phase"


def _is_regular(values: Array) -> bool:
    """Whether most steps between the values are zero or of about one size."""
    steps = np.abs(np.diff(finite(values)))
    if not steps.any():
        return True
    typical = np.median(steps[steps > 0])
    return bool(np.mean((steps == 0) | (np.abs(steps - typical) < 0.2 * typical)) > 0.7)


def _turns_steadily(degrees: Array) -> bool:
    """Whether angles stay close to a straight line.

    The readings of a stirrer's encoder do so even with jitter. The phase of a stirred field does
    not.
    """
    rows = np.flatnonzero(np.isfinite(degrees))
    turned = np.unwrap(degrees[rows], period=360)
    line = np.polyval(np.polyfit(rows, turned, 1), rows)
    return bool(np.std(turned - line) < min(0.02 * np.ptp(line), 3.0))


def _is_one_carrier(values: Array) -> bool:
    """Whether frequencies scatter by under 1 ppm, as a counter's readings of one carrier do."""
    values = finite(values)
    return bool(len(values) and 0 < np.ptp(values) < 1e-6 * values[0] and not mostly_rises(values))


def _counts_rows(values: Array) -> bool:
    """Whether most values are one more than the value before."""
    return bool(len(values) > 2 and np.mean(np.diff(values) == 1) > 0.7)


def _counts_sweeps(values: Array) -> bool:
    """Whether values are whole numbers that recur."""
    values = finite(values)
    return are_whole(values) and len(np.unique(values)) <= len(values) / 2
