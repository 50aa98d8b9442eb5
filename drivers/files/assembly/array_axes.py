"""Works out what each axis of an array is, from --axes or from the vectors beside the array."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..reading import MAX_STREAMS, Array, FileError, ReadContext, require_at_most
from ..text.columns import describe
from .axes import likeliest_stirrers
from .grid import AxisRole, axis_role
from .stirring import are_rows_alike, closes_on_itself

_MOST_CHANNELS = 16
"""An axis without a name is taken for channels only up to this length."""
_FEWEST_POSITIONS = 5
_MOST_POSITIONS, _SHORTEST_STOP = 3600, 0.5
"""Beside frequencies, more times or fewer seconds between them are no stops of a stirrer."""
_MAIN_ROLES: tuple[AxisRole, ...] = ("position", "frequency", "time")
_WORDS = (
    "Give --axes NAMES, with a word for each axis in that order and commas between: position for "
    "the stirrer, frequency, time, run for sweeps of one set-up, or any other word for channels"
)


@dataclass(frozen=True)
class Vector:
    """A variable whose name says that it labels an axis, such as `freq_hz`."""

    name: str
    role: AxisRole
    values: Array
    """A plain vector, or a mesh that broadcasts to the array's shape."""
    fits: list[int]
    """The axes of the array that it may label."""


@dataclass(frozen=True)
class Dimension:
    """The meaning of one axis of an array. Along `complex` lie the real and the imaginary part."""

    role: AxisRole | Literal["complex"]
    name: str
    vector: Vector | None = None


def name_axes(
    name: str,
    values: Array,
    vectors: list[Vector],
    given: list[str],
    picks: list[str],
    context: ReadContext,
    *,
    has_rate: bool,
) -> list[Dimension]:
    """Return the meaning of each axis of `values`, or raise FileError where there is a doubt.

    `given` holds a name for each axis, if the user or the file states them. `picks` holds ":" for
    the axis that --column marks as that of the samples, and "*" for those that it marks as sweeps.
    """
    if given:
        named = _as_given(name, values.shape, vectors, given)
        if not (has_rate or any(each.vector for each in named if each.role in _MAIN_ROLES)):
            others = [i for i, each in enumerate(named) if each.role in ("frequency", "channel")]
            if standstill := _standstill(name, values, others):
                context.warnings["stirrer_stood"] = f"Check --axes: {standstill}."
        return named
    found = _matched(values.ndim, _without_rivals(vectors, context), picks)
    roles = {each.role for each in found if each}
    pending = [v for v in vectors if v.role in _MAIN_ROLES and v.role not in roles and v.fits]
    pending = [v for v in pending if any(not found[axis] for axis in v.fits)]
    unknown = [axis for axis, each in enumerate(found) if not each]
    if pending or _holds_parts(values, unknown, context) is not None:
        raise _doubt(name, values, found, pending, context, has_rate)
    options = context.options
    may_average = options.ensemble or "*" in picks
    longest = max(unknown, key=lambda axis: values.shape[axis], default=None)
    if "frequency" in roles and "position" not in roles:
        _find_stirring(name, values, found, picks, context, has_rate)
    elif not roles & {"position", "time"}:
        if longest is None or not (may_average or ":" in picks):
            raise _doubt(name, values, found, pending, context, has_rate)
        axis = picks.index(":") if ":" in picks else longest
        found[axis] = Dimension("time", "time")
        if ":" not in picks:
            closing = _closing_axes(values, unknown)
            is_repeated = not options.angle_step and _standstill(name, values, unknown)
            if (is_repeated or (closing and axis not in closing)) and not has_rate:
                found[axis] = None
                raise _doubt(name, values, found, pending, context, has_rate)
            sweeps = ("column", "row")[axis] if values.ndim == 2 else "line along its longest axis"
            context.note(
                f"Each {sweeps} of {name!r}, of {values.shape[axis]:,} values, was taken as a "
                "sweep in time. If the stirrer moves along another axis, give --axes instead."
            )
    is_stepped = any(each and each.role == "frequency" for each in found)
    for axis in (axis for axis, each in enumerate(found) if not each):
        if may_average and not is_stepped:
            found[axis] = Dimension("run", "run")
        elif values.shape[axis] > _MOST_CHANNELS:
            raise _doubt(name, values, found, pending, context, has_rate)
        else:
            found[axis] = Dimension("channel", _channel_word(name, values.shape[axis]))
            context.note(
                f"The axis of length {values.shape[axis]} in {name!r} has no name, and gives a "
                "channel for each index; see --axes."
            )
    return [each for each in found if each]


def shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape as in `72×201`."""
    return "×".join(map(str, shape))


def _as_given(
    name: str, shape: tuple[int, ...], vectors: list[Vector], given: list[str]
) -> list[Dimension]:
    if len(given) != len(shape):
        raise FileError(
            f"--axes has {len(given)} words, but {name!r} has the shape {shape_text(shape)}"
        )
    found = []
    for axis, word in enumerate(given):
        role = axis_role(word) or "channel"
        fitting = [vector for vector in vectors if axis in vector.fits]
        named = [
            vector
            for vector in fitting
            if describe(vector.name).name.partition(" (")[0].lower() == word.lower()
        ]
        alike = [vector for vector in fitting if vector.role == role]
        if role == "position":
            alike = _likeliest(alike)
        is_taken = [vector for vector in alike if role == "channel" and len(vector.fits) > 1]
        vector = next(iter(named or ([] if is_taken else alike)), None)
        is_parts = word.lower() == "complex" and shape[axis] == 2
        found.append(Dimension("complex" if is_parts else role, word, vector))
    roles = [each.role for each in found]
    if any(roles.count(role) > 1 for role in _MAIN_ROLES):
        raise FileError("--axes may name only one axis each as position, frequency and time")
    if not {"position", "time"} & set(roles):
        raise FileError("--axes must name the axis along which the stirrer moves: position or time")
    for role in (role for role in _MAIN_ROLES if role in roles):
        others = [vector for vector in vectors if vector.role == role and vector.fits]
        if others and not found[roles.index(role)].vector and role != "position":
            raise FileError(
                f"--axes calls the axis of length {shape[roles.index(role)]} {role}, but "
                f"{others[0].name!r} has {shape[others[0].fits[0]]} values"
            )
    return found


def _likeliest(positions: list[Vector]) -> list[Vector]:
    described = {i: (describe(v.name), v.values.ravel()) for i, v in enumerate(positions)}
    return [positions[index] for index in likeliest_stirrers(described)]


def _without_rivals(vectors: list[Vector], context: ReadContext) -> list[Vector]:
    """Keep the stirrer's positions as such. Other positions, such as a probe's, become channels."""
    positions = [vector for vector in vectors if vector.role == "position" and vector.fits]
    wanted = (context.options.axis or "").lower()
    kept = [v for v in positions if wanted and wanted in v.name.lower()] or _likeliest(positions)
    if len({tuple(vector.fits) for vector in kept}) > 1:
        names = " or ".join(repr(vector.name) for vector in kept)
        raise FileError(f"the stirrer may move along {names}: choose one with --axis NAME")
    others = [
        Vector(v.name, "channel", v.values, v.fits)
        for v in positions
        if not any(v is k for k in kept)
    ]
    return [*kept[:1], *(vector for vector in vectors if vector.role != "position"), *others]


def _matched(count: int, vectors: list[Vector], picks: list[str]) -> list[Dimension | None]:
    """Give each vector the one axis that fits it, once the others have taken theirs."""
    found: list[Dimension | None] = [None] * count
    # Where two vectors fit one axis, the time stamps of the positions give way to their angles.
    order: list[AxisRole] = ["frequency", "position", "channel", "run", "time"]
    waiting = sorted(vectors, key=lambda vector: order.index(vector.role))
    while True:
        for vector in waiting:
            free = [axis for axis in vector.fits if not found[axis]]
            if len(free) > 1 and ":" in picks:
                is_inner = vector.role in ("time", "frequency")
                free = [axis for axis in free if (picks[axis] == ":") == is_inner]
            is_new = vector.role == "channel" or all(not d or d.role != vector.role for d in found)
            if len(free) == 1 and is_new:
                found[free[0]] = Dimension(vector.role, vector.name, vector)
                waiting = [other for other in waiting if other is not vector]
                break
        else:
            return found


def _find_stirring(
    name: str,
    values: Array,
    found: list[Dimension | None],
    picks: list[str],
    context: ReadContext,
    has_rate: bool,
) -> None:
    """Fill in the axis along which the stirrer moves, for an array that has frequencies."""
    for times in (each.vector for each in found if each and each.role == "time" and each.vector):
        seconds = times.values.ravel() * describe(times.name).scale
        if has_rate or len(seconds) > _MOST_POSITIONS or np.diff(seconds).max() < _SHORTEST_STOP:
            return
    for roles in (["time"], [None], ["run"]):
        axes = [axis for axis, each in enumerate(found) if (each and each.role) in roles]
        axes = [
            axis for axis in axes if values.shape[axis] >= _FEWEST_POSITIONS or values.ndim == 2
        ]
        if len(axes) > 1:
            break
        if axes:
            role: AxisRole = "time" if has_rate and not context.options.angle_step else "position"
            found[axes[0]] = Dimension(role, role)
            meaning = "time" if role == "time" else "the stirrer's positions"
            context.note(
                f"The axis of length {values.shape[axes[0]]} in {name!r} was taken as {meaning}; "
                "see --axes."
            )
            return
    raise _doubt(name, values, found, [], context, has_rate)


def _closing_axes(values: Array, axes: list[int]) -> list[int]:
    return [axis for axis in axes if closes_on_itself(_rows_along(values, axis))]


def _standstill(name: str, values: Array, axes: list[int]) -> str | None:
    """Describe the first of `axes` along which the values only repeat, if there is one."""
    for axis in (axis for axis in axes if are_rows_alike(_rows_along(values, axis))):
        parts = ("rows", "columns")[axis] if values.ndim == 2 else f"slices along axis {axis + 1}"
        return (
            f"the {values.shape[axis]} {parts} of {name!r} are the same, apart from noise. "
            "If they are positions, the stirrer stood"
        )
    return None


def _holds_parts(values: Array, unknown: list[int], context: ReadContext) -> int | None:
    """Return an axis of length 2 along which real values look like real and imaginary parts."""
    if np.iscomplexobj(values) or context.options.unit:
        return None
    is_signed = 0.2 < np.mean(values.flat[:10_000] < 0) < 0.8
    return next((axis for axis in unknown[::-1] if values.shape[axis] == 2 and is_signed), None)


def _channel_word(name: str, length: int) -> str:
    is_field = describe(name).trace.split()[-1:] in (["e"], ["h"], ["field"], ["efield"])
    return "probe axis" if length == 3 and is_field else "channel"


def _doubt(
    name: str,
    values: Array,
    found: list[Dimension | None],
    pending: list[Vector],
    context: ReadContext,
    has_rate: bool,
) -> FileError:
    """Return the request for --axes. It spells the names out only if the values bear them out."""
    shape = values.shape
    words = [
        (each.role if each.role in _MAIN_ROLES else each.name.partition(" (")[0]) if each else ""
        for each in found
    ]
    unknown = [axis for axis, word in enumerate(words) if not word]
    if (parts := _holds_parts(values, unknown, context)) is not None:
        words[parts] = "complex"
        unknown.remove(parts)
    reason = "If the names that follow fit"
    if not {"position", "time"} & set(words):
        if not has_rate and (standstill := _standstill(name, values, unknown)):
            return FileError(f"{standstill}. If not, the axes need names. {_WORDS}")
        long = [axis for axis in unknown if shape[axis] >= _FEWEST_POSITIONS]
        closing = _closing_axes(values, long)
        if len(closing) == 1 and not has_rate:
            words[closing[0]] = "position"
            reason = (
                f"Along axis {closing[0] + 1} the values close on themselves, as over one turn of "
                "the stirrer. If that is so"
            )
        elif len(long) == 1:
            words[long[0]] = "position" if "frequency" in words else "time"
            reason = f"If the stirrer moves along the axis of length {shape[long[0]]}"
    rest = [axis for axis, word in enumerate(words) if not word]
    if "frequency" not in words and "position" in words:
        fits = next((vector.fits for vector in pending if vector.role == "frequency"), None)
        fitting = [axis for axis in rest if (axis in fits if fits else shape[axis] > 9)]
        if len(fitting) == 1:
            words[fitting[0]] = "frequency"
    message = (
        f"{name!r} has the shape {shape_text(shape)}, and the file does not say what each axis is"
    )
    names = [word or _channel_word(name, n) for word, n in zip(words, shape, strict=True)]
    is_short = all(word or n <= _MOST_CHANNELS for word, n in zip(words, shape, strict=True))
    if not ({"position", "time"} & set(words) and (is_short or "frequency" in words)):
        return FileError(f"{message}. {_WORDS}")
    further = [n for word, n in zip(words, shape, strict=True) if word not in _MAIN_ROLES]
    require_at_most(math.prod(further), MAX_STREAMS, "channels")
    # Blanks and quotes would not survive every shell.
    advice = ",".join(re.sub(r"\W+", "_", each) for each in names)
    return FileError(f"{message}. {reason}, give --axes '{advice}'")


def _rows_along(values: Array, axis: int) -> Array:
    """Return a matrix whose rows follow an axis, of a size that is quick to judge."""
    moved = np.moveaxis(values, axis, 0)
    if len(moved) > 100_000:
        return moved[:0].reshape(0, 1)
    sample = moved[:, *(slice(None, None, -(-length // 40)) for length in moved.shape[1:])]
    return np.asarray(
        sample.reshape(len(moved), -1), complex if values.dtype.kind == "c" else float
    )
