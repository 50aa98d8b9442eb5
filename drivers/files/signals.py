"""Chooses the columns that hold the signal, and turns them into field or linear power."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from .columns import Column, describe, first_with_role, words
from .reading import Array, FileError, Reading, Table, listing

_SIZES = ("level", "power", "magnitude")
_PARTS = ("complex", "real", "imaginary", "phase", *_SIZES)
_INSTRUMENT_NAN = 9e37
_UNIT_ADVICE = "give --unit dBm, dB, W, mW or V/m, or --unit power or magnitude for linear values"


@dataclass(frozen=True)
class Signal:
    """One measured quantity in a table."""

    name: str
    indices: list[int]
    input: Literal["field", "power"]
    combine: Callable[..., Array]

    def samples(self, columns: Sequence[Array]) -> Array:
        """Return field or linear power from the signal's columns, with NaN for a bad value."""
        with np.errstate(all="ignore"):
            values = self.combine(*columns)
            bad = np.logical_or.reduce([~(np.abs(c) < _INSTRUMENT_NAN) for c in columns])
            return np.where(bad | ~np.isfinite(values), np.nan, values)


def describe_columns(table: Table) -> list[Column]:
    """Interpret a table's names, and settle from the values what a name leaves open."""
    columns = [describe(name) for name in table.names]
    roles = {column.role for column in columns}
    carrier = first_with_role(columns, "frequency")
    frequencies = np.empty(0) if carrier is None else table.preview[carrier]
    is_stepped = 1 < len(np.unique(frequencies)) <= len(frequencies) / 2
    for index, (column, values) in enumerate(zip(columns, table.preview, strict=True)):
        role = column.role
        if np.iscomplexobj(values):
            role = "complex"
        elif words(column.name) == ["i"] and not any("q" in words(c.name) for c in columns):
            role = "index"
        elif role == "angle":
            partners = {other.role for other in columns if other.trace == column.trace}
            is_trace = bool(column.trace and partners & set(_SIZES))
            could_be_phase = roles & {*_SIZES, None} and "phase" not in roles
            is_stirrer = (is_stepped and "stirrer" not in roles) or _is_regular(values)
            role = "phase" if is_trace or (could_be_phase and not is_stirrer) else "stirrer"
        elif role == "sweep" and not _counts_sweeps(values):
            role = "index" if rises(values) else None
        elif role is None and rises(values):
            # The unit alone is enough for a column such as "Stimulus (Hz)".
            unit = describe((words(column.name) or [""])[-1])
            if unit.unit and unit.role in ("time", "frequency") and unit.role not in roles:
                column, role = replace(column, unit=unit.unit), unit.role
        columns[index] = replace(column, role=role, name=column.name or f"column {index + 1}")
    return columns


def find_columns(columns: list[Column], wanted: str, flag: str) -> list[int]:
    """Return the columns that a name, some words of one, a pattern or a number stands for."""
    tests: list[Callable[[int, str], bool]] = [
        lambda _, name: name == wanted,
        lambda _, name: words(name) == words(wanted) and "*" not in wanted,
        lambda index, _: wanted == str(index + 1),
        lambda _, name: fnmatchcase(name.lower(), wanted.lower()),
        lambda _, name: set() < set(words(wanted)) <= set(words(name)),
    ]
    for test in tests:
        if found := [index for index, column in enumerate(columns) if test(index, column.name)]:
            return found
    names = listing(column.name for column in columns)
    raise FileError(f"{flag} {wanted!r} matches none of its columns, which are {names}")


def choose_signals(table: Table, columns: list[Column], reading: Reading) -> list[Signal]:
    """Return the signal to analyse; several if --column is a pattern for an ensemble."""
    wanted = reading.options.column
    if reading.options.ensemble and not any(table.names):
        wanted = wanted or "*"
    if wanted:
        candidates = find_columns(columns, wanted, "--column")
        if "*" in wanted:
            candidates = [i for i in candidates if columns[i].role in (*_PARTS, None)]
    else:
        filled = [i for i, values in enumerate(table.preview) if np.isfinite(values).any()]
        known = [i for i, column in enumerate(columns) if column.role in _PARTS]
        candidates = known or [i for i in filled if columns[i].role is None]
    groups = list(dict.fromkeys(_group(columns, index) for index in candidates))
    if len(groups) > 1 and not (wanted and "*" in wanted):
        groups = _preferred(columns, groups)
    if not groups:
        names = listing(column.name for column in columns)
        raise FileError(f"none of its columns ({names}) holds a signal: name them with --header")
    if len(groups) > 1 and not (wanted and "*" in wanted):
        raise FileError(_ambiguity(table, [columns[group[0]] for group in groups]))
    signals = [_signal(table, columns, group, reading) for group in groups]
    reading.signal = wanted if len(signals) > 1 else signals[0].name if any(table.names) else None
    return signals


def _counts_sweeps(values: Array) -> bool:
    """Whether values are whole numbers that recur."""
    values = values[np.isfinite(values)]
    return bool(np.all(values == np.round(values)) and len(np.unique(values)) <= len(values) / 2)


def rises(values: Array) -> bool:
    """Whether values go up as an axis does, apart from a few fresh starts."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps > 0) > 5 * np.count_nonzero(steps < 0))


def _is_regular(values: Array) -> bool:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if not steps.any():
        return True
    typical = np.median(steps[steps > 0])
    return bool(np.mean((steps == 0) | (np.abs(steps - typical) < 0.2 * typical)) > 0.7)


def _group(columns: list[Column], index: int) -> tuple[int, ...]:
    """Return the columns of the signal that this one is part of, the real part or size first."""
    column = columns[index]

    def nearest(roles: Sequence[str]) -> int | None:
        others = [i for i, other in enumerate(columns) if other.role in roles]
        if not others:
            return None
        alike = [i for i in others if columns[i].trace == column.trace]
        sizes, phases = ([c for c in columns if c.role in r] for r in (_SIZES, ["phase"]))
        if not alike and len(sizes) == len(phases) == 1 and "" in (sizes[0].trace, phases[0].trace):
            alike = others
        # The second part usually follows the first.
        after = 0.5 if column.role in ("real", *_SIZES) else -0.5
        return min(alike, key=lambda i: abs(i - index - after), default=None)

    for firsts, second in ((["real"], "imaginary"), (_SIZES, "phase")):
        if column.role in firsts and (partner := nearest([second])) is not None:
            return index, partner
        if column.role == second and (partner := nearest(firsts)) is not None:
            return partner, index
    return (index,)


def _preferred(columns: list[Column], groups: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Narrow the choice to S21 among S-parameters, and to the fullest form of one trace."""
    transmission = [group for group in groups if "s21" in columns[group[0]].trace.split()]
    groups = transmission or groups
    if len({columns[group[0]].trace for group in groups}) > 1:
        return groups
    cartesian = [group for group in groups if columns[group[0]].role in ("complex", "real")]
    return cartesian or [group for group in groups if len(group) == 2] or groups


def _ambiguity(table: Table, choices: list[Column]) -> str:
    if not any(table.names):
        return (
            f"its {len(table.names)} columns have no names: name them with --header, as in "
            "--header time_s,re,im, or choose one by its number with --column and give --unit. "
            "If each is a sweep of one set-up, give --ensemble"
        )
    names = listing(column.name for column in choices)
    advice = "" if any(column.role for column in choices) else ", or rename them with --header"
    if len({re.sub(r"\d+", "", column.name) for column in choices}) == 1:
        advice = ", or average them as sweeps of one set-up with --column '*'"
    return f"it has several signals ({names}): choose one with --column{advice}"


def _signal(
    table: Table, columns: list[Column], group: tuple[int, ...], reading: Reading
) -> Signal:
    first, indices = columns[group[0]], list(group)
    if first.role is None and table.real_is_power:
        first = replace(first, role="power")
    name = ", ".join(columns[index].name for index in group)
    if first.role == "complex":
        return Signal(name, indices, "field", lambda values: values)
    if first.role == "real" and len(group) == 2:
        a, b = first.scale, columns[group[1]].scale
        return Signal(name, indices, "field", lambda x, y: a * x + 1j * b * y)
    if first.role not in (*_SIZES, None) and not reading.options.unit:
        missing = {"real": "imaginary part", "imaginary": "real part", "phase": "magnitude"}
        if first.role in missing:
            raise FileError(
                f"{name!r} has no {missing[first.role]} beside it: "
                "name the columns with --header, or choose another with --column"
            )
    power = _power_conversion(first, table.preview[group[0]], reading)
    if len(group) == 1:
        return Signal(name, indices, "power", power)
    radians = _radians_per_unit(columns[group[1]], table.preview[group[1]], reading)
    return Signal(
        name, indices, "field", lambda a, phase: np.sqrt(power(a)) * np.exp(1j * radians * phase)
    )


def _power_conversion(column: Column, preview: Array, reading: Reading) -> Callable[[Array], Array]:
    """Return the function that turns the values of a column into linear power."""
    stated = reading.options.unit
    if stated:
        column = replace(describe(stated), name=column.name)
        if column.role not in _SIZES or column.trace:
            raise FileError(f"--unit {stated!r} is not known: {_UNIT_ADVICE}")
    role, scale = column.role, column.scale
    finite = preview[np.isfinite(preview)]
    negative = np.mean(finite < 0) if len(finite) else 0.0
    if role not in _SIZES or (role == "level" and not column.unit and not stated):
        raise FileError(f"the unit of {column.name!r} is not stated: {_UNIT_ADVICE}")
    # A power sensor's noise can take some readings below zero.
    if role != "level" and negative > (0.25 if role == "power" and (column.unit or stated) else 0):
        raise FileError(
            f"{column.name!r} has negative values, so it is not a linear {role}: "
            "give --unit dBm or --unit dB if it is in decibels"
        )
    if not stated and not column.unit:
        reading.note(f"{column.name!r} has no unit and was read as linear {role}; see --unit.")
    if not stated and column.unit == "db" and not column.trace:
        reading.note(
            f"{column.name!r} does not say dB of what. It was read as 10·log₁₀ of power, "
            "which is 20·log₁₀ of magnitude; see --unit."
        )
    if role == "level":
        return lambda values: scale * 10 ** (values / 10)
    if role == "magnitude":
        return lambda values: (scale * values) ** 2
    return lambda values: scale * values


def _radians_per_unit(column: Column, preview: Array, reading: Reading) -> float:
    if unit := reading.options.phase_unit or column.unit:
        return math.radians(describe(unit).scale)
    if column.name.lower().startswith("ang:"):  # R&S analysers write degrees.
        return math.radians(1)
    finite = preview[np.isfinite(preview)]
    largest = np.abs(finite).max(initial=0)
    jump = np.abs(np.diff(finite)).max(initial=0)
    # A wrap from +π to -π, or a step that no phase in radians could take, gives the unit away.
    if largest < 6.3 and jump > math.pi:
        unit = "rad"
    elif jump > 6.3:
        unit = "deg"
    else:
        raise FileError(f"the unit of {column.name!r} is not stated: give --phase-unit deg or rad")
    reading.note(f"{column.name!r} has no unit and was read in {unit}; see --phase-unit.")
    return math.radians(describe(unit).scale)


def unnamed_power(values: Array, reading: Reading) -> Array:
    """Return linear power from real samples whose meaning only --unit can give."""
    column = Column("the real samples", None, None, "")
    with np.errstate(all="ignore"):
        return _power_conversion(column, values, reading)(values)
