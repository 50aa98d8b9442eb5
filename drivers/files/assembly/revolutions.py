"""Sorts the values of grids into whole revolutions, for each channel and frequency."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..reading import (
    LOWEST_CARRIER,
    MAX_STREAMS,
    SMALLEST,
    Array,
    FileError,
    ReadContext,
    finite,
    listing,
    natural_key,
    require_at_most,
    require_stepped_size,
)
from .grid import Axis, Grid, channel_name, combined, probe_place
from .stirring import StandingStirrerError, check_stirring

_ARRAYS = ("values", "s11", "s22", "forward_power")
"""The fields of `Revolutions` that have a value for each position and frequency."""


@dataclass(frozen=True)
class Revolutions:
    """One turn of the stirrer at each of several frequencies, all at the same angles."""

    values: Array
    """Field or linear power, as positions × frequencies. NaN marks a missing reading."""
    step: float
    """The angle between two positions, in degrees."""
    frequencies: Array
    """In Hz and ascending, or NaN where the file does not give them."""
    first_angle: float = 0.0
    """The angle of the first position, in degrees."""
    channel: str | None = None
    """The measured parameter and the place on every further axis, such as "S21, antenna 2"."""
    level_unit: str | None = None
    """The unit of 10·log₁₀ of the power, such as "dB" or "dBW", where it is known."""
    probe_position: str | None = None
    """The name of the field probe's place, if the measurement has several."""
    probe_axis: str | None = None
    """The field's component: "x", "y" or "z"."""
    s11: Array | None = None
    """The reflection at the transmitting port, in the shape of `values`, where it was saved."""
    s22: Array | None = None
    """The same for the receiving port."""
    forward_power: Array | None = None
    """The power fed into the chamber in W, in the shape of `values`, where it was saved."""
    is_doubtful: bool = False
    """Whether the values may not be one stirred turn, so that the counts may read too high."""

    @property
    def angles(self) -> Array:
        """The angle of each position, in degrees."""
        return self.first_angle + self.step * np.arange(len(self.values))

    def arrays(self) -> dict[str, Any]:
        """Return the values and what was saved beside them, by the name of their field."""
        return {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}


def sort_into_revolutions(grids: list[Grid], context: ReadContext) -> list[Revolutions]:
    """Return the revolutions in grids that have an axis of positions.

    A channel gives one item, or several if its frequencies were measured at different angles.
    """
    channels: dict[str | None, list[list[Revolutions]]] = {}
    for piece in (piece for grid in grids for piece in _pieces(grid, context)):
        groups = channels.setdefault(piece.channel, [])
        require_at_most(len(channels), MAX_STREAMS, "channels")
        if group := next((group for group in groups if _same_angles(group[0], piece)), None):
            group.append(piece)
        else:
            groups.append([piece])
    found = [
        _joined(group) for name in sorted(channels, key=natural_key) for group in channels[name]
    ]
    if not any(np.isfinite(each.values).any() for each in found):
        raise FileError("it holds no samples")
    lengths = np.concatenate([np.full(len(each.frequencies), len(each.values)) for each in found])
    if np.median(lengths) < 2:
        raise FileError(
            "most frequencies have only one stirrer position. Every row needs its frequency, "
            "and that must be the same at each position. In a folder, look for a file whose name "
            "does not follow the others', such as a stray copy"
        )
    _require_frequency_unit(finite(np.concatenate([each.frequencies for each in found])), context)
    if unplaced := sum(map(_count_unplaced, grids)):
        context.warn(
            "missing_values",
            f"Readings that are left out because they have no frequency or position: {unplaced}.",
        )
    return found


def checked_revolutions(found: list[Revolutions], context: ReadContext) -> list[Revolutions]:
    """Warn of missing readings and faults in the stirring, and return what was stirred."""
    if missing := sum(int(np.isnan(each.values).sum()) for each in found):
        context.warn("missing_values", f"Readings that are missing or invalid: {missing}.")
    return _stirred(found, context)


def _require_frequency_unit(hertz: Array, context: ReadContext) -> None:
    """Raise FileError if frequencies without a unit would be no radio frequencies in Hz."""
    if context.bare_frequencies and len(hertz) and hertz.max() <= LOWEST_CARRIER:
        unit, other = ("GHz", "MHz") if hertz.max() < 100 else ("MHz", "GHz")
        raise FileError(
            f"{min(context.bare_frequencies)!r} has no unit, and {hertz.max():g} Hz is too low for "
            f"a chamber. If it is in {unit}, give --frequency-unit {unit}; the flag also takes "
            f"{other}, kHz and Hz"
        )


def _count_unplaced(grid: Grid) -> int:
    """Count the readings that have a value, but no frequency or no position."""
    is_unplaced = np.zeros((), bool)
    for axis in filter(None, (grid.axis("position"), grid.axis("frequency"))):
        is_unplaced = is_unplaced | ~np.isfinite(axis.labels)
    return int(np.count_nonzero(is_unplaced & np.isfinite(grid.values)))


def _frequency_axis(grid: Grid, context: ReadContext) -> Axis | None:
    """Return the axis of frequencies. One that only counts them takes the span of --frequency."""
    axis, span = grid.axis("frequency"), context.options.frequency_span
    if axis and not axis.unit and axis.labels.size > 1:
        if span:
            return Axis("frequency", np.interp(axis.labels, [0, axis.labels.max()], span), "Hz")
        if context.options.frequency:
            context.note(
                f"--frequency is not used, because there are {axis.labels.size:,} frequencies. "
                "Give the first and the last, as --frequency FIRST:LAST."
            )
    elif span:
        context.note("--frequency is not used: a span needs frequencies that the file only counts.")
    return axis


def _pieces(grid: Grid, context: ReadContext) -> Iterator[Revolutions]:
    """Yield the readings of each channel, in groups of frequencies that have the same positions."""
    require_stepped_size(grid.values.size)
    position, frequency = grid.axis("position"), _frequency_axis(grid, context)
    assert position

    def flat(array: Array) -> Array:
        return np.broadcast_to(array, grid.values.shape).reshape(-1)

    further = [axis for axis in grid.axes if axis.role in ("run", "channel")]
    codes = np.zeros((), int)
    for axis in further:
        codes = combined(codes, axis.labels)
    require_at_most(codes.max() + 1, MAX_STREAMS, "channels")
    codes, positions = flat(codes), flat(position.labels)
    carriers = flat(frequency.labels if frequency else np.zeros(()))
    order = np.lexsort((positions, carriers, codes))
    order = order[(np.isfinite(carriers) & np.isfinite(positions))[order]]
    starts = np.flatnonzero(np.diff(carriers[order]).astype(bool) | (np.diff(codes[order]) > 0)) + 1
    alike: dict[tuple[int, bytes], list[Array]] = {}
    for readings in np.split(order, starts) if len(order) else []:
        alike.setdefault((codes[readings[0]], positions[readings].tobytes()), []).append(readings)
    arrays = {"values": grid.values} | grid.companions
    arrays = {name: flat(array) for name, array in arrays.items()}
    for columns in alike.values():
        index = np.column_stack(columns)
        rows, step, first_angle = _even_angles(positions[index[:, 0]], position, context)
        place = np.unravel_index(index[0, 0], grid.values.shape)
        texts = [a.texts[int(np.broadcast_to(a.labels, grid.values.shape)[place])] for a in further]
        channel = channel_name([grid.quantity.channel, *texts])
        hertz = carriers[index[0]]
        is_known = (hertz > SMALLEST) & bool(frequency and frequency.unit)
        even: dict[str, Any] = {
            name: np.where(rows[:, None] < 0, np.nan, array[index[rows]])
            for name, array in arrays.items()
        }
        probe_position, probe_axis = probe_place(channel)
        yield Revolutions(
            step=step,
            frequencies=np.where(is_known, hertz, np.nan),
            first_angle=first_angle,
            channel=channel,
            level_unit=grid.quantity.level_unit,
            probe_position=probe_position,
            probe_axis=probe_axis,
            **even,
        )


def _even_angles(positions: Array, axis: Axis, context: ReadContext) -> tuple[Array, float, float]:
    """Put sorted positions on an even grid of angles, within one turn.

    Returns the index of the position at each angle or -1, the step, and the first angle.
    """
    in_degrees = axis.unit == "deg"
    if in_degrees:
        positions = _from_start_of_arc(positions)
    distinct, firsts = np.unique(positions, return_index=True)
    if len(distinct) < len(positions):
        context.warnings["repeated_positions"] = (
            "Some stirrer positions have several readings at one frequency; the first is used."
        )
    steps = np.diff(distinct)
    typical = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1.0
    if typical <= SMALLEST:
        raise FileError(f"its stirrer positions are only {typical:g} apart, which is not possible")
    slots = np.concatenate([[0], np.cumsum(np.round(steps / typical))])
    spacing = (distinct[-1] - distinct[0]) / slots[-1] if slots[-1] else 360.0
    misplaced = np.abs(distinct - distinct[0] - slots * spacing).max() > 0.3 * spacing
    stated = context.options.angle_step
    if misplaced or slots[-1] >= 2 * len(distinct):
        if not stated:
            raise FileError(
                "its stirrer positions are not evenly spaced: "
                "give --angle-step to take them in order as if they were"
            )
        slots = np.arange(len(distinct))
    rows = np.full(int(slots[-1]) + 1, -1)
    rows[slots.astype(int)] = firsts
    step = stated or (spacing if in_degrees else 360 / len(rows))
    if not (stated or in_degrees):
        context.note(
            f"The {len(rows)} positions were taken to divide one revolution evenly, "
            f"{step:.4g}° apart; --angle-step overrides that."
        )
    count = max(round(360 / step), 1)
    if len(rows) > count + 1:
        context.note("The stirrer turns more than once; only the first revolution is used.")
    return rows[:count], float(step), float(distinct[0]) if in_degrees else 0.0


def _from_start_of_arc(angles: Array) -> Array:
    """Make an arc through 0° continuous: sorted angles of 300° to 120° become 300° to 480°."""
    steps = np.diff(angles)
    across_zero = 360 - (angles[-1] - angles[0])
    if not steps.any() or not 0 < across_zero < 1.5 * np.median(steps[steps > 0]):
        return angles
    widest = np.argmax(steps)
    is_arc = steps[widest] > max(3 * across_zero, 45)
    return np.where(angles <= angles[widest], angles + 360, angles) if is_arc else angles


def _same_angles(first: Revolutions, second: Revolutions) -> bool:
    """Whether two pieces fit together. The readings of an encoder differ a little each time."""
    return (
        len(first.values) == len(second.values)
        and bool(np.abs(first.angles - second.angles).max() < 0.3 * first.step)
        and first.arrays().keys() == second.arrays().keys()
        and np.iscomplexobj(first.values) == np.iscomplexobj(second.values)
    )


def _joined(pieces: list[Revolutions]) -> Revolutions:
    """Join pieces that have the same angles, in the order of their frequencies."""
    if len(pieces) == 1:
        return pieces[0]
    frequencies = np.concatenate([piece.frequencies for piece in pieces])
    order = np.argsort(frequencies, kind="stable")
    arrays: dict[str, Any] = {
        name: np.hstack([piece.arrays()[name] for piece in pieces])[:, order]
        for name in pieces[0].arrays()
    }
    step = float(np.median([piece.step for piece in pieces]))
    return replace(pieces[0], frequencies=frequencies[order], step=step, **arrays)


def _stirred(found: list[Revolutions], context: ReadContext) -> list[Revolutions]:
    """Warn of faults in the stirring, and leave out what was not stirred at all."""
    kept, standing = [], {}
    for each in found:
        is_whole_turn = abs(len(each.values) * each.step - 360) < each.step / 2
        try:
            faults = check_stirring(each.values, each.angles, is_whole_turn=is_whole_turn)
        except StandingStirrerError as error:
            band = f"{each.frequencies[0] / 1e6:g} to {each.frequencies[-1] / 1e6:g} MHz"
            is_part = sum(other.channel == each.channel for other in found) > 1
            standing[channel_name([each.channel, band if is_part else None]) or band] = error
        else:
            context.channel_warnings.setdefault(each.channel, {}).update(faults)
            kept.append(replace(each, is_doubtful=bool(faults.keys() - {"bad_position"})))
    if first := next(iter(standing.values()), None):
        if not kept:
            raise first
        context.warn("left_out", f"Left out: {listing(standing)}, where {first}.")
    return kept
