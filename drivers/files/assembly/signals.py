"""Chooses the columns that hold the signal, and turns them into field or linear power."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from ..formats.conversions import level_unit, power_conversion, radians_per_unit
from ..reading import Array, FileError, ReadContext, Table, listing
from ..text.columns import AMPLITUDE_ROLES, Column, describe, words
from .grid import Quantity
from .names import marked_axes, name_form
from .roles import mostly_rises

_FORWARD = r"\b(p?fwd|forward|incident|p ?inc)\b|^input$"
_SIGNAL_ROLES = ("complex", "real", "imaginary", "phase", *AMPLITUDE_ROLES)
_INSTRUMENT_NAN = 9e37
"""SCPI instruments write 9.91E37 for an invalid value, and 9.9E37 for infinity."""
_AUXILIARY = re.compile(
    r"\b(tx|source|generator|input|fwd|forward|drive|supply|battery"
    r"|temp|temperature|celsius|humidity|pressure|speed)\b"
)
"""Words in the names of quantities that are logged beside the received signal."""
_FIELD_NAME = re.compile(r"\b(s\d\d|[eh][xyz]?|field)\b")
_COMPONENT = re.compile(r"\b([eh] ?|field )?([xyz])\d*\b")
_FEWEST_UNMARKED = 10
"""Fewer numbered columns than this may as well be probes or antennas as stirrer positions."""


@dataclass(frozen=True)
class Signal:
    """One measured quantity in a table."""

    name: str
    indices: list[int]
    """The columns that hold it: one, or two such as a real and an imaginary part."""
    input: Literal["field", "power"]
    combine: Callable[..., Array]
    """Turns those columns into complex field or linear power."""
    quantity: Quantity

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


def choose_signals(
    table: Table, columns: list[Column], context: ReadContext, *, may_be_positions: bool = False
) -> list[Signal]:
    """Return the signal to analyse, or several if they lie along an axis or --column is a pattern.

    `may_be_positions` says that the rows are one frequency sweep, so that numbered columns can only
    be the stirrer's positions.
    """
    options = context.options
    wanted = options.column
    if options.ensemble and not any(table.names):
        wanted = wanted or "*"
    is_pattern = "*" in (wanted or "")
    candidates = _candidates(table, columns, context)
    offered = _groups(columns, candidates)
    if wanted:
        candidates = find_columns(columns, wanted, "--column")
        if is_pattern:
            candidates = [i for i in candidates if columns[i].role in (*_SIGNAL_ROLES, None)]
    groups = _groups(columns, candidates)
    # An analyser that saves all its traces fills those that are off with one value.
    if all(re.match(r"Trace\d", columns[i].name) for i in candidates):
        groups = [group for group in groups if np.ptp(table.preview[group[0]])] or groups
    if len(groups) > 1 and not is_pattern:
        groups = _preferred(columns, groups)
    if not groups:
        names = listing(column.name for column in columns)
        raise FileError(f"none of its columns ({names}) holds a signal: name them with --header")
    if len(groups) > 1 and not (is_pattern or options.axes):
        family = _along_an_axis(columns, groups, may_be_positions)
        if not family:
            raise FileError(_ambiguity_message(table, [columns[group[0]] for group in groups]))
        unused = (columns[group[0]] for group in groups if group not in family)
        if others := [each.name for each in unused if not re.search(_FORWARD, each.trace)]:
            context.note(f"Left out: {listing(others)}; see --column.")
        groups = family
    had_choice = len({columns[group[0]].trace for group in offered}) > 1
    signals = [_signal(table, columns, group, context, had_choice) for group in groups]
    context.signal = wanted if len(signals) > 1 else signals[0].name if any(table.names) else None
    return signals


def companions(
    table: Table, columns: list[Column], signals: list[Signal], context: ReadContext
) -> dict[str, Signal]:
    """Return the complex reflections at the signal's two ports, and the forward power in W."""
    ports = re.fullmatch(r"S(\d)(\d)", signals[0].quantity.channel or "")
    patterns = {"forward_power": _FORWARD}
    if ports and len(signals) == 1 and ports[1] != ports[2]:
        patterns |= {"s11": rf"\bs{ports[2] * 2}\b", "s22": rf"\bs{ports[1] * 2}\b"}
    # The user's unit is the signal's, and what is assumed about other columns is no news.
    quiet = ReadContext(replace(context.options, unit=None))
    found = {}
    for name, pattern in patterns.items():
        fitting = [i for i, column in enumerate(columns) if re.search(pattern, column.trace)]
        groups = _preferred(columns, _groups(columns, fitting))
        with suppress(FileError):
            for group in groups if len(groups) == 1 else []:
                signal = _signal(table, columns, group, quiet, had_choice=False)
                is_watts = signal.input == "power" and signal.quantity.level_unit == "dBW"
                if is_watts if name == "forward_power" else signal.input == "field":
                    found[name] = signal
    return found


def _groups(columns: list[Column], indices: list[int]) -> list[tuple[int, ...]]:
    return list(dict.fromkeys(_signal_columns(columns, index) for index in indices))


def _along_an_axis(
    columns: list[Column], groups: list[tuple[int, ...]], may_be_positions: bool
) -> list[tuple[int, ...]]:
    """Return the signals that are one quantity at several places, or none.

    Those are a probe's three axes, or columns that are numbered as angles, frequencies or antennas.
    """
    firsts = {group: columns[group[0]] for group in groups}
    if all(column.is_placed for column in firsts.values()):
        return groups
    axes = {group: axis for group, column in firsts.items() if (axis := _component(column))}
    if set(axes.values()) == set("xyz"):
        return list(axes)
    form, count = Counter(name_form(column.name) for column in firsts.values()).most_common(1)[0]
    family = [group for group, column in firsts.items() if name_form(column.name) == form]
    names = [firsts[group].name for group in family]
    if count < 2 or 2 * count <= len(groups) or len({_parameter(firsts[g]) for g in family}) > 1:
        return []
    marks = marked_axes(names)
    is_many = may_be_positions and count >= _FEWEST_UNMARKED and form != "column"
    return family if is_many or marks == {"channel"} else []


def _component(column: Column) -> str | None:
    """Return x, y or z if a column holds that component of the field, and is no coordinate."""
    found = _COMPONENT.search(column.trace)
    return found[2] if found and (found[1] or column.role) else None


def _parameter(column: Column) -> str | None:
    found = re.search(r"\bs\d\d\b", column.trace)
    return found[0].upper() if found else None


def _candidates(table: Table, columns: list[Column], context: ReadContext) -> list[int]:
    """Return the columns that may be the signal, if the user names none."""
    if placed := [index for index, column in enumerate(columns) if column.is_placed]:
        return placed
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
    is_chosen = context.options.column
    # A column that takes only a few values holds a setting, and may turn out to be an axis.
    rivals = [
        i
        for i in alternatives
        if len(np.unique(table.preview[i])) > min(16, len(table.preview[i]) / 4)
    ]
    if rivals and len(known) == 1 and columns[known[0]].role in AMPLITUDE_ROLES and not is_chosen:
        names = listing(columns[i].name for i in rivals)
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
            f"its {len(table.names)} columns have no names. Give --header NAMES, with a name for "
            "each and commas between, from time_s, angle_deg, freq_hz, re, im, power_dbm, s21_db "
            "and the like. If every column holds the signal, give --axes NAMES, with a word for "
            "the rows and one for the columns, from position, frequency, time, run and channel"
        )
    names = listing(column.name for column in choices)
    advice = "" if any(column.role for column in choices) else ", or rename them with --header"
    if len({re.sub(r"(?i)(s\d\d\b)|\d+", r"\1", column.name) for column in choices}) == 1:
        advice = ". If they are sweeps of one set-up, --column '*' takes them all"
    return f"it has several signals ({names}): choose one with --column NAME{advice}"


def _signal(
    table: Table,
    columns: list[Column],
    group: tuple[int, ...],
    context: ReadContext,
    had_choice: bool,
) -> Signal:
    """Return the signal that the columns in `group` hold, with its conversion of units."""
    first, indices = columns[group[0]], list(group)
    if first.role is None and table.real_is_power and not _FIELD_NAME.search(first.trace):
        first = replace(first, role="power")
    name = ", ".join(columns[index].name for index in group)
    is_cartesian = first.role == "complex" or (first.role == "real" and len(group) == 2)
    unit = first.unit if is_cartesian else describe(context.options.unit or "").unit or first.unit
    channel = _parameter(first)
    quantity = Quantity(channel, level_unit(unit) or ("dB" if channel else None))
    if not channel and not first.is_placed and (had_choice or _component(first)):
        quantity = replace(quantity, channel=_as_written(first))
    if first.role == "complex":
        return Signal(name, indices, "field", lambda values: values, quantity)
    if is_cartesian:
        a, b = first.scale, columns[group[1]].scale
        return Signal(name, indices, "field", lambda x, y: a * x + 1j * b * y, quantity)
    if first.role not in (*AMPLITUDE_ROLES, None) and not context.options.unit:
        missing = {"real": "imaginary part", "imaginary": "real part", "phase": "magnitude"}
        if first.role in missing:
            raise FileError(
                f"{name!r} has no {missing[first.role]} beside it: "
                "name the columns with --header, or choose another with --column"
            )
    power = power_conversion(first, table.preview[group[0]], context)
    if len(group) == 1:
        return Signal(name, indices, "power", power, quantity)
    radians = radians_per_unit(columns[group[1]], table.preview[group[1]], context)

    def field(amplitude: Array, phase: Array) -> Array:
        return np.asarray(np.sqrt(power(amplitude)) * np.exp(1j * radians * phase))

    return Signal(name, indices, "field", field, quantity)


def _as_written(column: Column) -> str | None:
    """Return a column's name without its role and unit, in the file's letter case."""
    found = [
        re.search(re.escape(word), column.name, re.IGNORECASE) for word in column.trace.split()
    ]
    return " ".join(word[0] for word in found if word) or None
