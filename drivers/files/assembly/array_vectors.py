"""Finds the variables that label the axes of an array, such as its frequencies and angles."""

from collections.abc import Iterator

import numpy as np

from ..formats.variables import Fetch
from ..reading import (
    PREVIEW_ROWS,
    Array,
    ReadContext,
)
from ..text.columns import describe
from .array_axes import Vector
from .grid import axis_role
from .names import axes_in_names
from .roles import is_hertz


def leaf_name(name: str) -> str:
    """Return the name of a field without the names of the structures that hold it."""
    return name.rpartition(".")[2]


def labels_an_axis(name: str, array: Array) -> bool:
    """Whether a variable holds frequencies, angles or the like, and no signal or phase."""
    role = axis_role(leaf_name(name))
    if role is None or np.iscomplexobj(array):
        return False
    if array.ndim == 1 or role in ("frequency", "time"):
        return True
    return _reduced(array).size < array.size


def vectors_of(
    name: str, array: Array, shape: tuple[int, ...], context: ReadContext
) -> Iterator[Vector]:
    """Yield what a variable says about the axes of an array of this shape, if anything."""
    leaf = leaf_name(name)
    if array.dtype.kind == "U":
        yield from _text_vectors(leaf, array, shape, context)
        return
    role = axis_role(leaf) if labels_an_axis(name, array) else None
    if array.dtype.kind in "iu" and (role or array.ndim == 1):
        array = array.astype(float)
    if (
        role is None
        and array.ndim == 1
        and describe(leaf).role is None
        and not np.iscomplexobj(array)
    ):
        role = "frequency" if len(array) in shape and is_hertz(array) else None
    if role is None:
        return
    if array.ndim == 1:
        fits = [axis for axis, length in enumerate(shape) if length == len(array)]
        if not fits and role in ("frequency", "position"):
            context.note(f"{name!r} has {len(array):,} values, which fits no axis of the signal.")
        yield Vector(leaf, role, array, fits)
    elif array.shape == shape[: array.ndim] or array.shape == shape[-array.ndim :]:
        # A mesh, or a field of an array of structures. It labels the axis along which it changes.
        padding = [1] * (len(shape) - array.ndim)
        is_leading = array.shape == shape[: array.ndim]
        array = _reduced(
            array.reshape([*array.shape, *padding] if is_leading else [*padding, *array.shape])
        )
        changes = [np.nansum(np.abs(np.diff(array, axis=axis))) for axis in range(array.ndim)]
        if array.size > 1:
            yield Vector(
                leaf,
                role,
                array,
                [array.ndim - 1 if role == "time" and changes[-1] else int(np.argmax(changes))],
            )


def without_margins(fetch: Fetch, given: list[str]) -> tuple[Fetch, list[Vector]]:
    """Split off a first column or row that rises throughout: it labels the rows or columns."""
    matrix = fetch()
    if min(matrix.shape) < 2:
        return fetch, []
    margins = [np.asarray(matrix[1:, 0]), np.asarray(matrix[0, 1:])]
    steps = [np.diff(margin[:PREVIEW_ROWS].astype(float)) for margin in margins]
    is_label = [len(s) > 3 and bool(np.all(s > 0) and s.max() < 50 * s.min()) for s in steps]
    # A smooth signal may rise along its first column too, but then the second does so as well.
    is_label[0] &= not np.all(np.diff(matrix[1:PREVIEW_ROWS, 1].astype(float)) > 0)
    is_label[1] &= not np.all(np.diff(matrix[1, 1:PREVIEW_ROWS].astype(float)) > 0)
    rows, columns = slice(int(is_label[1]), None), slice(int(is_label[0]), None)
    vectors = []
    for axis, labels in enumerate((matrix[rows, 0], matrix[0, columns])):
        word = given[axis] if len(given) == 2 else "frequency" if is_hertz(labels) else "label"
        if is_label[axis]:
            role = axis_role(word)
            vectors += [Vector(word, role, np.array(labels, float), [axis])] if role else []
    return (lambda: fetch()[rows, columns]), vectors


def _reduced(array: Array) -> Array:
    """Shorten each axis along which an array does not change to a length of 1."""
    for axis in range(array.ndim if array.dtype.kind != "U" else 0):
        low, high = (each.reduce(array, axis, keepdims=True) for each in (np.fmin, np.fmax))
        array = low if np.array_equal(low, high, equal_nan=True) else array
    return array


def _text_vectors(
    name: str, texts: Array, shape: tuple[int, ...], context: ReadContext
) -> Iterator[Vector]:
    """Yield the channels that a list of texts names, or the positions if they are like `10deg`."""
    fits = [axis for axis, length in enumerate(shape) if texts.shape == (length,)]
    if not fits or len(np.unique(texts)) < len(texts):
        return
    if len(texts) > 9 and axis_role(name) != "channel":
        axes = axes_in_names(texts.tolist(), ReadContext())
        if len(axes) == 1 and axes[0].unit:
            yield Vector("stirrer (deg)", "position", axes[0].labels, fits)
    else:
        yield Vector("" if name == "names" else name, "channel", texts, fits)
