"""Turns levels, magnitudes and phases in any unit into linear power and radians.

The binary formats use this for real samples, and the assembly step for the columns of a table.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..reading import Array, FileError, ReadContext, finite
from ..text.columns import AMPLITUDE_ROLES, Column, describe

_MAX_DECIBELS = 300
"""A level beyond ± this many dB is a placeholder for a missing reading, such as -999."""
_LOSS = re.compile(r"(\b|path)(loss|attenuation|atten|il|dämpfung)\b")
_LEVEL_UNITS = {"db|u": "dB", "dbm|.*w": "dBW", ".*vpm": "dBV/m", ".*apm": "dBA/m", ".*v": "dBV"}
_UNIT_ADVICE = "give --unit dBm, dB, W, mW or V/m, or --unit power or magnitude for linear values"


def power_conversion(
    column: Column, preview: Array, context: ReadContext
) -> Callable[[Array], Array]:
    """Return the function that turns the values of a column into linear power."""
    stated, is_loss = context.options.unit, bool(_LOSS.search(column.trace))
    if stated:
        column = replace(describe(stated), name=column.name)
        if column.role not in AMPLITUDE_ROLES or column.trace:
            raise FileError(f"--unit {stated!r} is not known: {_UNIT_ADVICE}")
    role, scale = column.role, column.scale
    valid = finite(preview)
    negative_share = np.mean(valid < 0) if len(valid) else 0.0
    if role not in AMPLITUDE_ROLES or (role == "level" and not column.unit and not stated):
        raise FileError(f"the unit of {column.name!r} is not stated: {_UNIT_ADVICE}")
    # A power sensor's noise can take some readings below zero.
    if role != "level" and negative_share > (
        0.25 if role == "power" and (column.unit or stated) else 0
    ):
        raise FileError(
            f"{column.name!r} has negative values, so it is not a linear {role}: "
            "give --unit dBm or --unit dB if it is in decibels"
        )
    if not stated and not column.unit:
        if _looks_like_decibels(valid):
            raise FileError(f"{column.name!r} has no unit, and looks like dB: {_UNIT_ADVICE}")
        context.note(f"{column.name!r} has no unit and was read as linear {role}; see --unit.")
    if not stated and column.unit == "db" and not column.trace:
        context.note(
            f"{column.name!r} does not say dB of what. It was read as 10·log₁₀ of power, "
            "which is 20·log₁₀ of magnitude; see --unit."
        )
    if role == "level":
        bels_per_db = -0.1 if is_loss and negative_share < 0.5 else 0.1
        if bels_per_db < 0:
            context.note(f"{column.name!r} is a loss: the power falls as it rises.")
        return lambda db: np.where(
            np.abs(db) < _MAX_DECIBELS, scale * 10 ** (bels_per_db * db), np.nan
        )
    if role == "magnitude":
        return lambda values: (scale * values) ** 2
    return lambda values: scale * values


def level_unit(unit: str | None) -> str | None:
    """Return the unit of 10·log₁₀ of the linear power that a column in `unit` is turned into."""
    for pattern, name in _LEVEL_UNITS.items():
        if re.fullmatch(pattern, unit or ""):
            return name
    return None


def _looks_like_decibels(values: Array) -> bool:
    """Whether values without a unit look like a fading level in dBµV.

    Such a level stays far above zero, has a standard deviation of some dB, and has dips that are
    deeper than its peaks are high.
    """
    if len(values) < 3 or values.max() > _MAX_DECIBELS:
        return False
    mean, spread = values.mean(), values.std()
    is_level = 2 < spread < 12 and 3 * spread < mean
    return bool(is_level and np.mean((values - mean) ** 3) < -0.2 * spread**3)


def radians_per_unit(column: Column, preview: Array, context: ReadContext) -> float:
    """Return the factor that turns the values of a column of phases into radians."""
    if unit := context.options.phase_unit or column.unit:
        return math.radians(describe(unit).scale)
    if column.name.lower().startswith("ang:"):  # R&S analysers write degrees.
        return math.radians(1)
    valid = finite(preview)
    largest = np.abs(valid).max(initial=0)
    jump = np.abs(np.diff(valid)).max(initial=0)
    # A wrap from +π to -π shows radians, and a jump of more than 2π shows degrees.
    if largest < 6.3 and jump > math.pi:
        unit = "rad"
    elif jump > 6.3 and (largest <= 360 or jump <= 180):
        unit = "deg"
    else:
        raise FileError(f"the unit of {column.name!r} is not stated: give --phase-unit deg or rad")
    context.note(f"{column.name!r} has no unit and was read in {unit}; see --phase-unit.")
    return math.radians(describe(unit).scale)


def unnamed_power(values: Array, context: ReadContext) -> Array:
    """Convert real samples that have no column name to linear power. This needs --unit."""
    column = Column("the real samples", None, None, "")
    with np.errstate(all="ignore"):
        return power_conversion(column, values, context)(values)
