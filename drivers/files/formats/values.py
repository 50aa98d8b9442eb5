"""Parses the numbers that a format prescribes, and says which one is wrong."""

import re
from collections.abc import Sequence

import numpy as np

from ..reading import Array, DamageError, listing

_COUNT = re.compile(r"[-+]?\d{1,18}")


def parse_number(text: str, what: str) -> float:
    """Return a number, or raise DamageError. `what` names the place where it stands."""
    try:
        return float(text)
    except ValueError:
        raise DamageError(f"{listing([text])} in {what} is not a number") from None


def parse_numbers(cells: Sequence[str], what: str) -> Array:
    """As `parse_number`, for many."""
    try:
        return np.array(cells, float)
    except ValueError:
        return np.array([parse_number(cell, what) for cell in cells])


def parse_count(text: str, what: str) -> int:
    """As `parse_number`, for a whole number that is not negative."""
    if not _COUNT.fullmatch(text) or int(text) < 0:
        raise DamageError(f"{listing([text])} in {what} is not a count")
    return int(text)
