"""Reads each stirrer position's number or angle from the name of its file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..reading import FileError, ReadContext, listing

_WHOLE = re.compile(r"([-+]*\d+)")
_FRACTIONS = [re.compile(rf"([-+]*\d+(?:{mark}\d+)?)") for mark in ("[.,p]", "_")]
_ANGLE_BEFORE = re.compile(r"(deg|angle|ang|theta|phi|winkel)[ _=]?$")
_ANGLE_AFTER = re.compile(r"[ _-]?(deg|grad(?![a-z])|°)")
_POSITION_BEFORE = re.compile(r"(pos|position|step|stirrer|tuner|paddle)[ _=#]?$")
_LEAST_CLOCK = 100_000
"""A number from here up is a time or a date, which gives only the order."""


@dataclass(frozen=True)
class _Numbering:
    """One way to read a different number from each name."""

    numbers: dict[Path, float]
    is_angle: bool
    is_named: bool
    """Whether a word such as `pos` stands before the number."""

    @property
    def order(self) -> list[Path]:
        return sorted(self.numbers, key=self.numbers.__getitem__)

    def evenness(self, tolerance: float) -> float:
        """Return the share of the steps that are as long as the typical one."""
        steps = np.diff(sorted(self.numbers.values()))
        return float(np.mean(np.abs(steps / np.median(steps) - 1) < tolerance))


def find_positions(
    paths: list[Path], readable: list[Path], context: ReadContext
) -> tuple[dict[Path, float], bool]:
    """Return each file's position, and whether those are degrees. `paths` are in natural order."""
    ways = [way for pattern in (_WHOLE, *_FRACTIONS) for way in _ways(pattern, paths, readable)]
    ways = [way for way in ways if way.is_angle or way.evenness(0.2) > 0.7]
    if ways:
        best = max(ways, key=lambda way: (2 * way.is_angle or way.is_named, way.evenness(0.02)))
        if not (best.is_angle or best.is_named) and any(w.order != best.order for w in ways):
            raise FileError(
                "the numbers in the names give several orders: put 'pos' before the position's"
            )
        return best.numbers, best.is_angle
    forms = [_FRACTIONS[0].sub("0", path.stem.lower()) for path in readable]
    usual, count = Counter(forms).most_common(1)[0]
    if count < len(readable) < 2 * count:
        strays = listing(p.name for p, form in zip(readable, forms, strict=True) if form != usual)
        raise FileError(f"these are not named like the other positions, so move them: {strays}")
    numbered = [tuple(found) for path in readable if (found := _WHOLE.findall(path.stem))]
    if 1 < len(set(numbered)) < len(numbered):
        raise FileError("several files have the same number: give each series a folder of its own")
    context.note("The names do not number the positions evenly, so their order was taken instead.")
    return {path: float(index) for index, path in enumerate(paths)}, False


def _ways(
    pattern: re.Pattern[str], paths: list[Path], readable: list[Path]
) -> Iterator[_Numbering]:
    words = pattern.split(readable[0].stem.lower())[::2]
    alike = {
        path: pieces[1::2]
        for path in paths
        if (pieces := pattern.split(path.stem.lower()))[::2] == words
    }
    if not set(readable) <= set(alike):
        return
    for place in range(len(words) - 1):
        numbers = _values([found[place] for found in alike.values()])
        is_angle = bool(_ANGLE_BEFORE.search(words[place]) or _ANGLE_AFTER.match(words[place + 1]))
        is_distinct = len(set(numbers)) == len(numbers) and max(numbers) < _LEAST_CLOCK
        if is_distinct and (is_angle or pattern is not _FRACTIONS[-1]):
            is_named = bool(_POSITION_BEFORE.search(words[place]))
            yield _Numbering(dict(zip(alike, numbers, strict=True)), is_angle, is_named)


def _values(texts: list[str]) -> list[float]:
    """Read numbers. A dash that all of them have is not a sign."""
    dashes = min(text.count("-") for text in texts)
    return [
        float(re.sub("[,p_]", ".", text.lstrip("+-"))) * (-1 if text.count("-") > dashes else 1)
        for text in texts
    ]
