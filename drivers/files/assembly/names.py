"""Finds axes in the names of files, folders and columns, such as `ant2/sweep_015deg`."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..reading import Array, FileError, ReadContext, listing
from ..text.columns import UNITS, describe
from .grid import CHANNEL_WORDS, Axis, axis_role, combined, separating

_INTEGER = re.compile(r"([-+]*\d+)")
_DECIMAL = re.compile(r"([-+]*\d+(?:[.,p]\d+)?(?:e\+\d\d)?)")
_UNDERSCORED = re.compile(r"([-+]*\d+(?:_\d+)?)")
_STAMP = re.compile(
    r"(?<!\d)((19|20)\d\d([-_.])\d\d\3\d\d([t_ -]+\d\d([-_.:])\d\d\5\d\d)?"
    r"|\d\d([-.:])\d\d\6\d\d)(?!\d)"
)
_ANGLE_BEFORE = re.compile(r"(?!deg).*(deg|angle|ang|theta|phi|winkel)[ _=]?$|deg[ _=]?$")
_ANGLE_AFTER = re.compile(r"[ _-]?(deg|grad(?![a-z])|°)")
_POSITION_BEFORE = re.compile(r"(pos|position|step|stirrer|tuner|paddle)[ _=#]?$")
_CHANNEL_BEFORE = re.compile(rf"(?<![a-z])({CHANNEL_WORDS})([ _-]?(pos|position))?[ _=#]?$")
_HERTZ_AFTER = re.compile(r"[ _]?([kmg]?hz)")
_PART = re.compile(r"(?:[^\W\d_]+[ _=-]?)?\d+(?:[.,]\d+)?[^\W\d_]{0,3}\b|[^\W\d_]+[ _=-]?\d*|\d+")
_MIN_TIMESTAMP = 100_000
"""A number this large in a name is a time or a date, and not a position."""
_FEWEST_POSITIONS = 6
_FEWEST_IN_SERIES = 3

_Mark = Literal["angle", "position", "frequency", "channel"]


class StrayNamesError(FileError):
    """A few names, `strays`, do not belong to the series that the others form."""

    strays: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class _Field:
    """A number that stands at the same place in all names of one form, and varies."""

    pattern: re.Pattern[str]
    place: int
    """The index of the number among the pieces into which `pattern` splits a name."""
    numbers: Array
    mark: _Mark | None
    """What the words beside the number say that it is."""

    @property
    def count(self) -> int:
        return len(np.unique(self.numbers))

    def even_steps(self, tolerance: float) -> int:
        """Count the steps that are within a relative `tolerance` of the median."""
        steps = np.diff(np.unique(self.numbers))
        return int(np.sum(np.abs(steps / np.median(steps) - 1) < tolerance))

    @property
    def may_be_position(self) -> bool:
        is_even = self.even_steps(0.2) > 0.7 * (self.count - 1)
        is_small = self.numbers.max() < _MIN_TIMESTAMP
        return is_small and (self.mark == "angle" or (self.mark in ("position", None) and is_even))


@dataclass(frozen=True)
class _Reading:
    """What the names of one form say."""

    positions: Array | None
    """None if they do not number the positions."""
    in_degrees: bool
    hertz: Array | None
    rests: list[str]
    """Each name with only those numbers that tell channels apart."""


def axes_in_names(
    names: Sequence[str],
    context: ReadContext,
    *,
    has_positions: bool = True,
    given: Sequence[str] = (),
) -> list[Axis]:
    """Return the axes along a list of names: positions, frequencies, and channels for the rest.

    The names are in natural order. `has_positions` says whether they must give the stirrer's
    position. `given` holds the user's name for each number that varies.
    """
    names = [_STAMP.sub(lambda found: "999" + re.sub(r"\D", "", found[0]), n) for n in names]
    forms: dict[str, list[int]] = defaultdict(list)
    for index, name in enumerate(names):
        forms[name_form(name)].append(index)
    if has_positions and not _are_series(forms, names):
        _require_distinct_numbers(names)
        return [_in_order(np.zeros(len(names), int), context)]
    readings = [
        _read([names[i] for i in members], has_positions, given) for members in forms.values()
    ]
    order = np.argsort(np.concatenate([*forms.values()]))
    rests = [rest for reading in readings for rest in reading.rests]
    axes = _channels([rests[index] for index in order])
    channels = axes[0].labels if axes else np.zeros(len(names), int)
    if len(hertz := [r.hertz for r in readings if r.hertz is not None]) == len(readings):
        axes.append(Axis("frequency", np.concatenate(hertz)[order], "Hz"))
        channels = combined(channels, axes[-1].labels)
    if not has_positions:
        return axes
    if len(found := [r.positions for r in readings if r.positions is not None]) < len(readings):
        return [*axes, _in_order(channels, context)]
    in_degrees = all(reading.in_degrees for reading in readings)
    return [*axes, Axis("position", np.concatenate(found)[order], "deg" if in_degrees else None)]


def name_form(name: str) -> str:
    """Return a name's letters, which the names of one series have in common."""
    return re.sub(r"(?<=\d)(p|e\+)(?=\d)|[\W\d_]", "", name.lower())


def marked_axes(names: Sequence[str]) -> set[_Mark | None]:
    """Return what the words beside the numbers that vary say about them, in names of one form."""
    return {field.mark for field in _fields(_DECIMAL, names) or _fields(_INTEGER, names)}


def _are_series(forms: dict[str, list[int]], names: Sequence[str]) -> bool:
    """Whether the names fall into numbered series. Raises FileError if a few do not."""
    if len(forms) == 1:
        return True
    longest = max(map(len, forms.values()))
    least = max(_FEWEST_IN_SERIES, longest / 10)
    strays = [names[i] for members in forms.values() if len(members) < least for i in members]
    if 0 < 2 * len(strays) < len(names):
        error = StrayNamesError(
            f"these are not named like the other positions, so move them: {listing(strays)}"
        )
        error.strays = strays
        raise error
    return not strays


def _require_distinct_numbers(names: Sequence[str]) -> None:
    numbered = [tuple(found) for name in names if (found := _INTEGER.findall(name))]
    if 1 < len(set(numbered)) < len(numbered):
        raise FileError("several names have the same number: give each series a folder of its own")


def _in_order(channels: Array, context: ReadContext) -> Axis:
    """Number the positions of each channel in the order of their names."""
    context.note("The names do not number the positions evenly, so their order was taken instead.")
    positions = np.zeros(len(channels))
    for channel in np.unique(channels):
        positions[channels == channel] = np.arange(np.sum(channels == channel))
    return Axis("position", positions)


def _read(names: list[str], has_positions: bool, given: Sequence[str]) -> _Reading:
    """Interpret the numbers in names of one form."""
    readings = [_fields(pattern, names) for pattern in (_INTEGER, _DECIMAL, _UNDERSCORED)]
    if given:
        readings = [_as_given(readings, given)]
    elif has_positions:
        readings = [_with_a_free_number(fields) for fields in readings]
    fields = max(readings, key=_merit) if has_positions else readings[1] or readings[0]
    frequency = next((field for field in fields if field.mark == "frequency"), None)
    position, further = None, [field for field in fields if field is not frequency]
    if has_positions:
        position, further = _position_and_further(fields, is_given=bool(given))
    rests = [
        "".join(
            "#" if any(f.place == place and f not in further for f in fields) else piece
            for place, piece in enumerate(_split(fields[0].pattern, name))
        )
        if fields
        else name
        for name in names
    ]
    return _Reading(
        position.numbers if position else None,
        bool(position and position.mark == "angle"),
        frequency.numbers if frequency else None,
        rests,
    )


def _split(pattern: re.Pattern[str], name: str) -> list[str]:
    return re.split(pattern.pattern, name, flags=re.IGNORECASE)


def _fields(pattern: re.Pattern[str], names: Sequence[str]) -> list[_Field]:
    """Return the numbers that vary, or none if `pattern` does not split all names alike."""
    pieces = [_split(pattern, name.lower()) for name in names]
    if len({len(each) for each in pieces}) > 1:
        return []
    fields = []
    for place in range(1, len(pieces[0]), 2):
        numbers = _parse_numbers([each[place] for each in pieces])
        before, after = pieces[0][place - 1], pieces[0][place + 1]
        mark = _mark(before, after, is_last=place == len(pieces[0]) - 2, is_first=place == 1)
        if unit := _HERTZ_AFTER.match(after):
            numbers = numbers * UNITS["frequency"][unit[1]]
        if np.ptp(numbers):
            fields.append(_Field(pattern, place, numbers, mark))
    # An underscore marks decimals only in an angle, as in 7_5deg, and not as in run1_015deg.
    is_angle = any(field.mark == "angle" and np.ptp(field.numbers) > 30 for field in fields)
    return fields if pattern is not _UNDERSCORED or is_angle else []


def _mark(before: str, after: str, *, is_first: bool, is_last: bool) -> _Mark | None:
    """Return what the texts before and after a number say that it is."""
    if _HERTZ_AFTER.match(after):
        return "frequency"
    # In 10deg_3 and pos3_deg10, the unit belongs to the number that it touches.
    if _ANGLE_AFTER.match(after) and (is_last or not re.fullmatch("[ _-](deg|grad)", after)):
        return "angle"
    if _ANGLE_BEFORE.match(before) and (is_first or not re.fullmatch("deg[ _=]", before)):
        return "angle"
    if _CHANNEL_BEFORE.search(before):
        return "channel"
    return "position" if _POSITION_BEFORE.search(before) else None


def _parse_numbers(texts: list[str]) -> Array:
    """Parse numbers from names. A dash before all of them is a separator, not a sign."""
    dashes = min(text.count("-") for text in texts)
    values = [float(re.sub("[,p_]", ".", text.lstrip("+-")[:40])) for text in texts]
    return np.where([text.count("-") > dashes for text in texts], np.negative(values), values)


def _as_given(readings: list[list[_Field]], given: Sequence[str]) -> list[_Field]:
    """Mark the numbers as --axes names them."""
    fields = next((fields for fields in readings if len(fields) == len(given)), None)
    roles = [axis_role(name) for name in given]
    if fields is None or roles.count("position") != 1:
        raise FileError(
            f"{len(readings[0] or readings[1])} numbers vary in the names: --axes needs a word for "
            "each, in their order, and one of them must be position or angle"
        )
    marked = []
    for field, name, role in zip(fields, given, roles, strict=True):
        mark: _Mark | None = "frequency" if field.mark == "frequency" else None
        if role == "position":
            mark = "angle" if "angle" in (field.mark, describe(name).role) else "position"
        marked.append(replace(field, mark="channel" if role == "channel" else mark))
    return marked


def _with_a_free_number(fields: list[_Field]) -> list[_Field]:
    """If words mark every number as a channel, as in `ch1_rx001`, free the one with most values."""
    if any(field.mark not in ("channel", "frequency") for field in fields):
        return fields
    channels = [field for field in fields if field.mark == "channel"]
    longest = max(channels, key=lambda field: field.count, default=None)
    return [replace(field, mark=None) if field is longest else field for field in fields]


def _rank(field: _Field) -> tuple[int, int]:
    """Prefer an angle, then a number after a word such as `pos`, then the most even steps."""
    return {"angle": 2, "position": 1}.get(field.mark or "", 0), field.even_steps(0.02)


def _merit(fields: list[_Field]) -> tuple[tuple[int, int], int]:
    """Rank one way of splitting the names: by its best position, then by its frequencies."""
    ranks = [_rank(field) for field in fields if field.may_be_position]
    carriers = sum(field.count for field in fields if field.mark == "frequency")
    return max(ranks, default=(-1, len(fields) > 0)), carriers


def _position_and_further(
    fields: list[_Field], *, is_given: bool
) -> tuple[_Field | None, list[_Field]]:
    """Return the number that gives the position, if any, and those that tell channels apart."""
    channels = [field for field in fields if field.mark == "channel"]
    known = [field.numbers for field in fields if field.mark in ("channel", "frequency")]
    free = [field for field in fields if field.mark not in ("channel", "frequency")]
    candidates = sorted((f for f in free if f.may_be_position), key=_rank, reverse=True)
    choices = []
    for position in candidates:
        others = sorted((f for f in free if f is not position), key=lambda field: field.count)
        axes = [*known, position.numbers]
        further = [others[index] for index in separating(axes, [f.numbers for f in others])]
        places = np.column_stack([*axes, *(field.numbers for field in further)])
        is_complete = len(np.unique(places, axis=0)) == len(places)
        if position.mark or is_complete:
            choices.append((position, further))
        if position.mark:
            break
    if not choices:
        return None, channels
    # A number that only counts the files, as in 0001_a1_000, gives way to a grid of the others.
    grids = [choice for choice in choices if choice[1] and choice[0].count >= _FEWEST_POSITIONS]
    position, further = (grids or choices)[0]
    if not is_given and position.mark != "angle":
        _require_no_rival(position, further, [choice[0] for choice in choices], fields)
    return position, channels + further


def _require_no_rival(
    position: _Field, further: list[_Field], choices: list[_Field], fields: list[_Field]
) -> None:
    """Raise FileError if another number may be the stirrer's position just as well."""
    least = position.count + 1 if position.mark else _FEWEST_POSITIONS
    rivals = [field for field in further if field.count >= least and field.may_be_position]
    if not (position.mark or further):
        order = np.argsort(position.numbers, kind="stable")
        rivals = [f for f in choices if np.any(np.argsort(f.numbers, kind="stable") != order)]
    if rivals:
        counts = " and ".join(str(field.count) for field in fields)
        raise FileError(
            f"the numbers in the names take {counts} values, and do not show which one is the "
            "stirrer's position. Give --axes NAMES, with a word for each number in their order and "
            "commas between: position or angle for the stirrer, and any word for the others"
        )


def _channels(rests: list[str]) -> list[Axis]:
    """Return the axis of channels, each named by the parts of its name that not all others have."""
    distinct = list(dict.fromkeys(rest.lower() for rest in rests))
    spelt = {rest.lower(): rest for rest in rests}
    # Numbers that were taken out may have left signs and separators behind.
    parts = [[part.strip(" _=-") for part in _PART.findall(spelt[rest])] for rest in distinct]
    uses = Counter(part for each in parts for part in set(each))
    texts = [", ".join(p.replace("_", " ") for p in each if uses[p] < len(parts)) for each in parts]
    if len({tuple(each) for each in parts}) < 2:
        return []
    if len(set(texts)) < len({tuple(each) for each in parts}) or "" in texts:
        texts = [", ".join(each) for each in parts]
    by_rest = dict(zip(distinct, texts, strict=True))
    return [Axis.further("", np.array([by_rest[rest.lower()] for rest in rests]))]
