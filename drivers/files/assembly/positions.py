"""Builds a stepped measurement from one file for each stirrer position.

The number or angle of each position is read from the name of its file.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..reading import Array, FileError, ReadContext, listing
from .revolutions import Revolutions, group_revolutions

_INTEGER = re.compile(r"([-+]*\d+)")
_DECIMALS = [re.compile(rf"([-+]*\d+(?:{mark}\d+)?)") for mark in ("[.,p]", "_")]
_ANGLE_BEFORE = re.compile(r"(deg|angle|ang|theta|phi|winkel)[ _=]?$")
_ANGLE_AFTER = re.compile(r"[ _-]?(deg|grad(?![a-z])|°)")
_POSITION_BEFORE = re.compile(r"(pos|position|step|stirrer|tuner|paddle)[ _=#]?$")
_MIN_TIMESTAMP = 100_000
"""A number this large in a file name is a time or a date, and not a position."""


@dataclass(frozen=True)
class _Numbering:
    """A candidate for the positions: one number from each file name, no two of them equal."""

    numbers: dict[Path, float]
    is_angle: bool
    is_named: bool
    """Whether a word such as `pos` stands before the number."""

    @property
    def order(self) -> list[Path]:
        return sorted(self.numbers, key=self.numbers.__getitem__)

    def evenness(self, tolerance: float) -> float:
        """Return the share of the steps that are within a relative `tolerance` of the median."""
        steps = np.diff(sorted(self.numbers.values()))
        return float(np.mean(np.abs(steps / np.median(steps) - 1) < tolerance))


def matching_sweeps(sweeps: dict[Path, tuple[Array, Array]]) -> tuple[Array, dict[Path, Array]]:
    """Return the common frequencies in Hz, and the values of each sweep that has them.

    `sweeps` holds each file's frequencies and values. The sweep of median length is the
    reference, and the others must also agree with it in being field or power.
    """
    if not sweeps:
        return np.empty(0), {}
    usual, usual_values = sorted(sweeps.values(), key=lambda s: len(s[0]))[len(sweeps) // 2]
    return usual, {
        path: values
        for path, (frequencies, values) in sweeps.items()
        if len(frequencies) == len(usual)
        and np.allclose(frequencies, usual, 1e-7)
        and np.iscomplexobj(values) == np.iscomplexobj(usual_values)
    }


def revolutions_from_sweeps(
    paths: list[Path], frequencies: Array, values: dict[Path, Array], context: ReadContext
) -> list[Revolutions]:
    """Return one revolution for each frequency in Hz, from one sweep for each stirrer position.

    A file that is in `paths` but not in `values` keeps its position, as missing readings.
    """
    positions, in_degrees = _find_positions(paths, list(values), context)
    rows = [values.get(path, frequencies * np.nan) for path in positions]
    return group_revolutions(
        np.tile(frequencies, len(rows)),
        np.repeat(list(positions.values()), len(frequencies)),
        np.concatenate(rows),
        context,
        in_degrees=in_degrees,
    )


def _find_positions(
    paths: list[Path], readable: list[Path], context: ReadContext
) -> tuple[dict[Path, float], bool]:
    """Return each file's position, and whether the positions are in degrees.

    A number that is marked as an angle is preferred, then one after a word such as `pos`, then the
    most evenly spaced one. If none fits, the positions follow the order of `paths`, which must be
    the natural order.
    """
    numberings = [
        each for pattern in (_INTEGER, *_DECIMALS) for each in _numberings(pattern, paths, readable)
    ]
    numberings = [each for each in numberings if each.is_angle or each.evenness(0.2) > 0.7]
    if numberings:
        best = max(
            numberings, key=lambda each: (2 * each.is_angle or each.is_named, each.evenness(0.02))
        )
        if not (best.is_angle or best.is_named) and any(
            each.order != best.order for each in numberings
        ):
            raise FileError(
                "the numbers in the names give several orders: put 'pos' before the position's"
            )
        return best.numbers, best.is_angle
    forms = [_DECIMALS[0].sub("0", path.stem.lower()) for path in readable]
    usual, count = Counter(forms).most_common(1)[0]
    if count < len(readable) < 2 * count:
        strays = listing(p.name for p, form in zip(readable, forms, strict=True) if form != usual)
        raise FileError(f"these are not named like the other positions, so move them: {strays}")
    numbered = [tuple(found) for path in readable if (found := _INTEGER.findall(path.stem))]
    if 1 < len(set(numbered)) < len(numbered):
        raise FileError("several files have the same number: give each series a folder of its own")
    context.note("The names do not number the positions evenly, so their order was taken instead.")
    return {path: float(index) for index, path in enumerate(paths)}, False


def _numberings(
    pattern: re.Pattern[str], paths: list[Path], readable: list[Path]
) -> Iterator[_Numbering]:
    """Yield a candidate for each place at which `pattern` finds a number in the file names."""
    words = pattern.split(readable[0].stem.lower())[::2]
    alike = {
        path: pieces[1::2]
        for path in paths
        if (pieces := pattern.split(path.stem.lower()))[::2] == words
    }
    if not set(readable) <= set(alike):
        return
    for place in range(len(words) - 1):
        numbers = _parse_numbers([found[place] for found in alike.values()])
        is_angle = bool(_ANGLE_BEFORE.search(words[place]) or _ANGLE_AFTER.match(words[place + 1]))
        is_distinct = len(set(numbers)) == len(numbers) and max(numbers) < _MIN_TIMESTAMP
        if is_distinct and (is_angle or pattern is not _DECIMALS[-1]):
            is_named = bool(_POSITION_BEFORE.search(words[place]))
            yield _Numbering(dict(zip(alike, numbers, strict=True)), is_angle, is_named)


def _parse_numbers(texts: list[str]) -> list[float]:
    """Parse numbers from file names. A dash before all of them is a separator, not a sign."""
    dashes = min(text.count("-") for text in texts)
    return [
        float(re.sub("[,p_]", ".", text.lstrip("+-"))) * (-1 if text.count("-") > dashes else 1)
        for text in texts
    ]
