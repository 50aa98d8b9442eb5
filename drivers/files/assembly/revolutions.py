"""Sorts the readings of a stepped measurement into one revolution for each frequency."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..reading import Array, FileError, ReadContext, positive

_DROPOUT_RATIO = 0.02
"""A power below this fraction of the median is suspect.

Rayleigh fading gives 1.4 % of readings so low.
"""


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


@dataclass(frozen=True)
class Revolution:
    """Field or linear power at evenly spaced stirrer angles. NaN marks a missing reading."""

    values: Array
    step: float
    """The angle between two values, in degrees."""
    frequency: float | None
    """The carrier in Hz, if it is known."""
    first_angle: float = 0.0
    """The angle of the first value, in degrees."""


def group_revolutions(
    frequencies: Array, positions: Array, values: Array, context: ReadContext, *, in_degrees: bool
) -> list[Revolutions]:
    """Sort readings, given in any order, into one revolution for each frequency.

    The three arrays have one element for each reading. `frequencies` are in Hz. `positions` are
    angles if `in_degrees` is true, and otherwise the numbers of the positions.
    """
    placed = np.isfinite(frequencies) & np.isfinite(positions)
    order = np.flatnonzero(placed)[np.lexsort((positions[placed], frequencies[placed]))]
    revolutions = []
    for rows in np.split(order, np.flatnonzero(np.diff(frequencies[order])) + 1):
        if len(rows):
            frequency = positive(frequencies[rows[0]])
            revolutions.append(
                _revolution(positions[rows], values[rows], frequency, in_degrees, context)
            )
    if not any(np.isfinite(revolution.values).any() for revolution in revolutions):
        raise FileError("it holds no samples")
    if np.median([len(revolution.values) for revolution in revolutions]) < 2:
        raise FileError(
            "most frequencies have only one stirrer position. Every row needs its frequency, "
            "and that must be the same at each position"
        )
    if missing := sum(int(np.isnan(revolution.values).sum()) for revolution in revolutions):
        context.warnings["missing_values"] = f"Readings that are missing or invalid: {missing}."
    _warn_of_dropouts(revolutions, context)
    alike: dict[tuple[int, float, float], list[Revolution]] = {}
    for each in revolutions:
        alike.setdefault((len(each.values), each.step, each.first_angle), []).append(each)
    return [
        Revolutions(
            np.column_stack([each.values for each in group]),
            step,
            np.array([each.frequency for each in group], float),
            first_angle,
        )
        for (_, step, first_angle), group in alike.items()
    ]


def _revolution(
    positions: Array, values: Array, frequency: float | None, in_degrees: bool, context: ReadContext
) -> Revolution:
    """Put the readings of one frequency on an even grid of angles. A missing one becomes NaN."""
    if in_degrees:
        positions = _from_start_of_arc(positions)
    distinct, firsts = np.unique(positions, return_index=True)
    if len(distinct) < len(positions):
        context.warnings["repeated_positions"] = (
            "Some stirrer positions have several readings at one frequency; the first is used."
        )
    steps = np.diff(distinct)
    typical = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1.0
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
    even = np.full(int(slots[-1]) + 1, np.nan, np.result_type(values, float))
    even[slots.astype(int)] = values[firsts]
    step = stated or (spacing if in_degrees else 360 / len(even))
    if not (stated or in_degrees):
        context.note(
            f"The {len(even)} positions were taken to divide one revolution evenly, "
            f"{step:.4g}° apart; --angle-step overrides that."
        )
    count = max(round(360 / step), 1)
    if len(even) > count + 1:
        context.note("The stirrer turns more than once; only the first revolution is used.")
    return Revolution(even[:count], float(step), frequency, distinct[0] if in_degrees else 0.0)


def _from_start_of_arc(angles: Array) -> Array:
    """Make an arc through 0° continuous: sorted angles of 300° to 120° become 300° to 480°."""
    steps = np.diff(angles)
    across_zero = 360 - (angles[-1] - angles[0])
    if not steps.any() or not 0 < across_zero < 1.5 * np.median(steps[steps > 0]):
        return angles
    widest = np.argmax(steps)
    is_arc = steps[widest] > max(3 * across_zero, 45)
    return np.where(angles <= angles[widest], angles + 360, angles) if is_arc else angles


def _warn_of_dropouts(revolutions: list[Revolution], context: ReadContext) -> None:
    """Warn of an angle at which the power is very low at most frequencies.

    Real fades fall at different angles for different frequencies, so this is a bad reading.
    """
    dropouts: Counter[float] = Counter()
    for revolution in revolutions:
        values = revolution.values
        power = np.abs(values) ** 2 if np.iscomplexobj(values) else values
        if np.isfinite(power).any():
            slots = np.flatnonzero(power < _DROPOUT_RATIO * np.nanmedian(power))
            dropouts.update(np.round(revolution.first_angle + slots * revolution.step, 2).tolist())
    angles = [
        f"{angle:g}°" for angle, count in dropouts.items() if count > max(4, len(revolutions) / 2)
    ]
    if angles:
        context.warnings["bad_position"] = (
            f"The power at {', '.join(angles[:8])} is far below the rest at most frequencies. That "
            "is a bad reading, not a fade, and it distorts the results: delete it or measure again."
        )
