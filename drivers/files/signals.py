"""Chooses the columns that hold the signal, and turns them into field or linear power."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from .columns import SIZES, Column, describe, words
from .reading import Array, FileError, Reading, Table, listing
from .roles import rises
from .text import named_carrier

_PARTS = ("complex", "real", "imaginary", "phase", *SIZES)
_INSTRUMENT_NAN = 9e37
_MOST_DECIBELS = 300
"""Beyond this a level stands for no reading, as a logger's -999 does."""
_ASIDE = re.compile(
    r"\b(tx|source|generator|input|fwd|forward|drive|supply|battery"
    r"|temp|temperature|celsius|humidity|pressure|speed)\b"
)
"""What is logged beside the received signal."""
_LOSS = re.compile(r"(\b|path)(loss|attenuation|atten|il|dämpfung)\b")
_FIELD_NAME = re.compile(r"\b(s\d\d|[eh][xyz]?|field)\b")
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
        candidates = _candidates(table, columns, reading)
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


def _candidates(table: Table, columns: list[Column], reading: Reading) -> list[int]:
    """Return the columns that may be the signal, if the user names none."""
    known = [i for i, column in enumerate(columns) if column.role in _PARTS]
    filled = [i for i, values in enumerate(table.preview) if np.isfinite(values).any()]
    unknown = [i for i in filled if columns[i].role is None]
    if not known:
        return unknown
    rivals = [i for i in unknown if not _is_aside(columns[i]) and not rises(table.preview[i])]
    if all(_is_aside(columns[i]) for i in known):
        return known + rivals
    if rivals and len(known) == 1 and columns[known[0]].role in SIZES:
        names = listing(columns[i].name for i in rivals)
        reading.note(f"{columns[known[0]].name!r} was taken and {names} left out; see --column.")
    return known + [i for i in rivals if "s21" in columns[i].trace.split()]


def _is_aside(column: Column) -> bool:
    return bool(_ASIDE.search(column.trace))


def _group(columns: list[Column], index: int) -> tuple[int, ...]:
    """Return the columns of the signal that this one is part of, the real part or size first."""
    column = columns[index]

    def nearest(roles: Sequence[str]) -> int | None:
        others = [i for i, other in enumerate(columns) if other.role in roles]
        if not others:
            return None
        alike = [i for i in others if columns[i].trace == column.trace]
        sizes, phases = ([c for c in columns if c.role in r] for r in (SIZES, ["phase"]))
        if not alike and len(sizes) == len(phases) == 1 and "" in (sizes[0].trace, phases[0].trace):
            alike = others
        # The second part usually follows the first.
        after = 0.5 if column.role in ("real", *SIZES) else -0.5
        return min(alike, key=lambda i: abs(i - index - after), default=None)

    for firsts, second in ((["real"], "imaginary"), (SIZES, "phase")):
        if column.role in firsts and (partner := nearest([second])) is not None:
            return index, partner
        if column.role == second and (partner := nearest(firsts)) is not None:
            return partner, index
    return (index,)


def _preferred(columns: list[Column], groups: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Narrow the choice to S21 or S12 among S-parameters, and to the fullest form of one trace."""
    for wanted in ("s21", "s12"):
        if transmission := [g for g in groups if wanted in columns[g[0]].trace.split()]:
            groups = transmission
            break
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
    if len({re.sub(r"(?i)(s\d\d\b)|\d+", r"\1", column.name) for column in choices}) == 1:
        advice = ", or average them as sweeps of one set-up with --column '*'"
    if all(named_carrier(column.name) for column in choices):
        advice = ", or get a result for each carrier with --column '*'"
    return f"it has several signals ({names}): choose one with --column{advice}"


def _signal(
    table: Table, columns: list[Column], group: tuple[int, ...], reading: Reading
) -> Signal:
    first, indices = columns[group[0]], list(group)
    if first.role is None and table.real_is_power and not _FIELD_NAME.search(first.trace):
        first = replace(first, role="power")
    name = ", ".join(columns[index].name for index in group)
    if first.role == "complex":
        return Signal(name, indices, "field", lambda values: values)
    if first.role == "real" and len(group) == 2:
        a, b = first.scale, columns[group[1]].scale
        return Signal(name, indices, "field", lambda x, y: a * x + 1j * b * y)
    if first.role not in (*SIZES, None) and not reading.options.unit:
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
    stated, is_loss = reading.options.unit, bool(_LOSS.search(column.trace))
    if stated:
        column = replace(describe(stated), name=column.name)
        if column.role not in SIZES or column.trace:
            raise FileError(f"--unit {stated!r} is not known: {_UNIT_ADVICE}")
    role, scale = column.role, column.scale
    finite = preview[np.isfinite(preview)]
    negative = np.mean(finite < 0) if len(finite) else 0.0
    if role not in SIZES or (role == "level" and not column.unit and not stated):
        raise FileError(f"the unit of {column.name!r} is not stated: {_UNIT_ADVICE}")
    # A power sensor's noise can take some readings below zero.
    if role != "level" and negative > (0.25 if role == "power" and (column.unit or stated) else 0):
        raise FileError(
            f"{column.name!r} has negative values, so it is not a linear {role}: "
            "give --unit dBm or --unit dB if it is in decibels"
        )
    if not stated and not column.unit:
        if _looks_like_decibels(finite):
            raise FileError(f"{column.name!r} has no unit, and looks like dB: {_UNIT_ADVICE}")
        reading.note(f"{column.name!r} has no unit and was read as linear {role}; see --unit.")
    if not stated and column.unit == "db" and not column.trace:
        reading.note(
            f"{column.name!r} does not say dB of what. It was read as 10·log₁₀ of power, "
            "which is 20·log₁₀ of magnitude; see --unit."
        )
    if role == "level":
        tenth = -0.1 if is_loss and negative < 0.5 else 0.1
        if tenth < 0:
            reading.note(f"{column.name!r} is a loss: the power falls as it rises.")
        return lambda db: np.where(np.abs(db) < _MOST_DECIBELS, scale * 10 ** (tenth * db), np.nan)
    if role == "magnitude":
        return lambda values: (scale * values) ** 2
    return lambda values: scale * values


def _looks_like_decibels(values: Array) -> bool:
    """Whether values stay far from zero and dip further than they peak, as dBµV do."""
    if len(values) < 3:
        return False
    mean, spread = values.mean(), values.std()
    is_level = 2 < spread < 12 and 3 * spread < mean < _MOST_DECIBELS
    return bool(is_level and np.mean((values - mean) ** 3) < -0.2 * spread**3)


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
    elif jump > 6.3 and (largest <= 360 or jump <= 180):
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
