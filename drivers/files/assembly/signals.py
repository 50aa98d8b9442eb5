"""Chooses the columns that hold the signal, and turns them into field or linear power."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from ..formats.conversions import power_conversion, radians_per_unit
from ..reading import Array, FileError, ReadContext, Table, listing
from ..text.columns import AMPLITUDE_ROLES, Column, words
from ..text.metadata import named_carrier
from .roles import mostly_rises

_SIGNAL_ROLES = ("complex", "real", "imaginary", "phase", *AMPLITUDE_ROLES)
_INSTRUMENT_NAN = 9e37
"""SCPI instruments write 9.91E37 for an invalid value, and 9.9E37 for infinity."""
_AUXILIARY = re.compile(
    r"\b(tx|source|generator|input|fwd|forward|drive|supply|battery"
    r"|temp|temperature|celsius|humidity|pressure|speed)\b"
)
"""Words in the names of quantities that are logged beside the received signal."""
_FIELD_NAME = re.compile(r"\b(s\d\d|[eh][xyz]?|field)\b")


@dataclass(frozen=True)
class Signal:
    """One measured quantity in a table."""

    name: str
    indices: list[int]
    """The columns that hold it: one, or two such as a real and an imaginary part."""
    input: Literal["field", "power"]
    combine: Callable[..., Array]
    """Turns those columns into complex field or linear power."""

    def samples(self, columns: Sequence[Array]) -> Array:
        """Return field or linear power from the signal's columns, with NaN for a bad value."""
        with np.errstate(all="ignore"):
            values = self.combine(*columns)
            bad = np.logical_or.reduce([~(np.abs(c) < _INSTRUMENT_NAN) for c in columns])
            return np.where(bad | ~np.isfinite(values), np.nan, values)


def find_columns(columns: list[Column], wanted: str, flag: str) -> list[int]:
    """Return the indices of the columns that the user means by `wanted`.

    It is tried as an exact name, a name in another spelling, a number from 1, a wildcard pattern,
    and some words of a name, in that order. `flag` is named in the error if nothing matches.
    """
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


def choose_signals(table: Table, columns: list[Column], context: ReadContext) -> list[Signal]:
    """Return the signal to analyse; several if --column is a pattern for an ensemble."""
    wanted = context.options.column
    if context.options.ensemble and not any(table.names):
        wanted = wanted or "*"
    if wanted:
        candidates = find_columns(columns, wanted, "--column")
        if "*" in wanted:
            candidates = [i for i in candidates if columns[i].role in (*_SIGNAL_ROLES, None)]
    else:
        candidates = _candidates(table, columns, context)
    groups = list(dict.fromkeys(_signal_columns(columns, index) for index in candidates))
    if len(groups) > 1 and not (wanted and "*" in wanted):
        groups = _preferred(columns, groups)
    if not groups:
        names = listing(column.name for column in columns)
        raise FileError(f"none of its columns ({names}) holds a signal: name them with --header")
    if len(groups) > 1 and not (wanted and "*" in wanted):
        raise FileError(_ambiguity_message(table, [columns[group[0]] for group in groups]))
    signals = [_signal(table, columns, group, context) for group in groups]
    context.signal = wanted if len(signals) > 1 else signals[0].name if any(table.names) else None
    return signals


def _candidates(table: Table, columns: list[Column], context: ReadContext) -> list[int]:
    """Return the columns that may be the signal, if the user names none."""
    known = [i for i, column in enumerate(columns) if column.role in _SIGNAL_ROLES]
    filled = [i for i, values in enumerate(table.preview) if np.isfinite(values).any()]
    unknown = [i for i in filled if columns[i].role is None]
    if not known:
        return unknown
    alternatives = [
        i for i in unknown if not _is_auxiliary(columns[i]) and not mostly_rises(table.preview[i])
    ]
    if all(_is_auxiliary(columns[i]) for i in known):
        return known + alternatives
    if alternatives and len(known) == 1 and columns[known[0]].role in AMPLITUDE_ROLES:
        names = listing(columns[i].name for i in alternatives)
        context.note(f"{columns[known[0]].name!r} was taken and {names} left out; see --column.")
    return known + [i for i in alternatives if "s21" in columns[i].trace.split()]


def _is_auxiliary(column: Column) -> bool:
    return bool(_AUXILIARY.search(column.trace))


def _signal_columns(columns: list[Column], index: int) -> tuple[int, ...]:
    """Return the indices of the signal that a column belongs to.

    The real part comes before the imaginary part, and the amplitude before the phase.
    """
    column = columns[index]

    def nearest(roles: Sequence[str]) -> int | None:
        others = [i for i, other in enumerate(columns) if other.role in roles]
        if not others:
            return None
        alike = [i for i in others if columns[i].trace == column.trace]
        amplitudes, phases = (
            [c for c in columns if c.role in r] for r in (AMPLITUDE_ROLES, ["phase"])
        )
        if (
            not alike
            and len(amplitudes) == len(phases) == 1
            and "" in (amplitudes[0].trace, phases[0].trace)
        ):
            alike = others
        # Break a tie by assuming that the imaginary part or phase follows its partner.
        after = 0.5 if column.role in ("real", *AMPLITUDE_ROLES) else -0.5
        return min(alike, key=lambda i: abs(i - index - after), default=None)

    for firsts, second in ((["real"], "imaginary"), (AMPLITUDE_ROLES, "phase")):
        if column.role in firsts and (partner := nearest([second])) is not None:
            return index, partner
        if column.role == second and (partner := nearest(firsts)) is not None:
            return partner, index
    return (index,)


def _preferred(columns: list[Column], groups: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Narrow down the candidate signals.

    S21 is preferred, then S12. If one trace is given in several forms, complex values are
    preferred, then amplitude with phase.
    """
    for wanted in ("s21", "s12"):
        if transmission := [g for g in groups if wanted in columns[g[0]].trace.split()]:
            groups = transmission
            break
    if len({columns[group[0]].trace for group in groups}) > 1:
        return groups
    cartesian = [group for group in groups if columns[group[0]].role in ("complex", "real")]
    return cartesian or [group for group in groups if len(group) == 2] or groups


def _ambiguity_message(table: Table, choices: list[Column]) -> str:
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
    table: Table, columns: list[Column], group: tuple[int, ...], context: ReadContext
) -> Signal:
    """Return the signal that the columns in `group` hold, with its conversion of units."""
    first, indices = columns[group[0]], list(group)
    if first.role is None and table.real_is_power and not _FIELD_NAME.search(first.trace):
        first = replace(first, role="power")
    name = ", ".join(columns[index].name for index in group)
    if first.role == "complex":
        return Signal(name, indices, "field", lambda values: values)
    if first.role == "real" and len(group) == 2:
        a, b = first.scale, columns[group[1]].scale
        return Signal(name, indices, "field", lambda x, y: a * x + 1j * b * y)
    if first.role not in (*AMPLITUDE_ROLES, None) and not context.options.unit:
        missing = {"real": "imaginary part", "imaginary": "real part", "phase": "magnitude"}
        if first.role in missing:
            raise FileError(
                f"{name!r} has no {missing[first.role]} beside it: "
                "name the columns with --header, or choose another with --column"
            )
    power = power_conversion(first, table.preview[group[0]], context)
    if len(group) == 1:
        return Signal(name, indices, "power", power)
    radians = radians_per_unit(columns[group[1]], table.preview[group[1]], context)
    return Signal(
        name, indices, "field", lambda a, phase: np.sqrt(power(a)) * np.exp(1j * radians * phase)
    )
