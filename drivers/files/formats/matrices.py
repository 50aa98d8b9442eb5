"""Lays out named arrays of any shape as a table: vectors, sweeps and stepped measurements."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..reading import (
    BLOCK_SAMPLES,
    MAX_COLUMNS,
    PREVIEW_ROWS,
    Array,
    FileError,
    ReadContext,
    Table,
    listing,
    require_at_most,
)
from ..text.columns import describe

_MIN_SIGNAL_SIZE = 32
"""An array with fewer elements is not considered as an alternative to the largest one."""

Variables = dict[str, Callable[[], Array]]
"""A function for each variable that returns its array.

It is called again for each block, so that the pages of a memory-mapped file are released.
"""


def tabulate(arrays: Variables, context: ReadContext) -> Table:
    """Present the chosen variable, and those that go with it, as the columns of a table."""
    wanted, _, index = (context.options.column or "").partition("[")
    largest = max(arrays, key=lambda name: arrays[name]().size)
    name = next((name for name in arrays if name.lower() == wanted.lower()), largest)
    shape = arrays[name]().shape
    if index and wanted and wanted.lower() != name.lower():
        raise FileError(f"it has no variable {wanted!r}, only {listing(arrays)}")
    if not wanted:
        _require_one_signal(arrays, name)
    vectors = {key: fetch for key, fetch in arrays.items() if fetch().ndim == 1}
    if len(shape) == 1:
        columns = {key: fetch for key, fetch in vectors.items() if fetch().shape == shape}
        return _columns(columns, context)
    candidates = [key for key, fetch in arrays.items() if fetch().shape == shape]
    if len(candidates) > 1 and not wanted and not any(describe(key).role for key in candidates):
        raise _several_arrays(candidates)
    axes = {key: fetch() for key, fetch in vectors.items() if describe(key).role}
    is_plain = len(shape) == 2 and not (index or axes or context.options.ensemble)
    if is_plain and not np.iscomplexobj(arrays[name]()):
        return _plain_table(arrays[name], context)
    chosen = candidates if not index and any(describe(key).role for key in candidates) else [name]
    if index or wanted.lower() == name.lower():
        context.options = replace(context.options, column=None)
    return _sweeps({key: arrays[key] for key in chosen}, index.rstrip("] "), axes, context)


def _require_one_signal(arrays: Variables, name: str) -> None:
    """Raise FileError if another array could be the signal as well as the largest, `name`."""
    largest = arrays[name]()
    candidates = [
        key
        for key, fetch in arrays.items()
        if (array := fetch()).size >= _MIN_SIGNAL_SIZE
        and array.shape not in (largest.shape, *((length,) for length in largest.shape))
        and np.iscomplexobj(array) >= np.iscomplexobj(largest)
    ]
    if candidates:
        raise _several_arrays([name, *candidates])


def _several_arrays(names: list[str]) -> FileError:
    return FileError(f"it has several arrays ({listing(names)}): choose one with --column")


def _columns(columns: Variables, context: ReadContext, names: list[str] | None = None) -> Table:
    """Return a table of arrays of one shape, each flattened row by row."""
    fetchers = list(columns.values())
    require_at_most(len(fetchers), MAX_COLUMNS, "columns")
    size = fetchers[0]().size

    def rows(index: int, start: int, count: int) -> Array:
        array = fetchers[index]()
        values = (array if array.ndim == 1 else array.flat)[start : start + count]
        is_single = array.dtype == np.complex64
        return np.array(
            values, None if is_single else complex if array.dtype.kind == "c" else float
        )

    def read(indices: Sequence[int]) -> Iterator[list[Array]]:
        for start in range(0, size, BLOCK_SAMPLES):
            yield [rows(index, start, BLOCK_SAMPLES) for index in indices]
            context.progress(min((start + BLOCK_SAMPLES) / size, 1))

    preview = [rows(index, 0, PREVIEW_ROWS) for index in range(len(fetchers))]
    return Table(list(columns) if names is None else names, preview, read, real_is_power=not names)


def _plain_table(fetch: Callable[[], Array], context: ReadContext) -> Table:
    """Return a real matrix as unnamed columns, which run along its longer side."""
    short = int(np.argmin(fetch().shape))
    count = fetch().shape[short]
    require_at_most(count, MAX_COLUMNS, "columns")

    def column(index: int) -> Callable[[], Array]:
        return lambda: np.moveaxis(fetch(), short, 0)[index]

    return _columns({str(i): column(i) for i in range(count)}, context, [""] * count)


def _sweeps(arrays: Variables, index: str, axes: dict[str, Array], context: ReadContext) -> Table:
    """Flatten arrays of one shape into a table, one sweep after another.

    `index` is the text in the brackets of --column. Each vector in `axes`, such as the frequencies,
    labels the array axis of its length and becomes a column. The inner axis runs along the samples
    of a sweep, and the outer axes count the sweeps.
    """
    name, shape = next((name, fetch().shape) for name, fetch in arrays.items())
    picks = _parse_index(name, shape, index)
    free = [axis for axis, pick in enumerate(picks) if pick in ("*", ":")]
    labels: dict[int, str] = {}
    for key, vector in axes.items():
        fitting = [axis for axis in free if shape[axis] == len(vector)]
        if len(fitting) > 1 and ":" in picks:
            is_inner = describe(key).role in ("time", "frequency")
            fitting = [axis for axis in fitting if (picks[axis] == ":") == is_inner]
        if len(fitting) > 1:
            raise FileError(
                f"{key!r} fits several axes of the array: mark the axis of time or frequency "
                f"with a colon, as in --column '{name}[*,:]'"
            )
        labels.update(dict.fromkeys(fitting, key))
    roles = {describe(key).role: axis for axis, key in labels.items()}
    longest = max(free, key=lambda axis: shape[axis])
    inner = roles.get("frequency", roles.get("time", picks.index(":") if ":" in picks else longest))
    outer = [axis for axis in free if axis != inner]
    is_stepped = "frequency" in roles and len(outer) == 1
    if outer and not (is_stepped or context.options.ensemble or "*" in index):
        example = ",".join(":" if axis == inner else "0" for axis in range(len(shape)))
        raise FileError(
            f"{name!r} has the shape {'×'.join(map(str, shape))}: choose one record "
            f"with --column '{name}[{example}]', or average them all with --ensemble"
        )
    selection = tuple(slice(None) if axis in free else int(pick) for axis, pick in enumerate(picks))
    order = [free.index(axis) for axis in (*outer, inner)]
    grid = [shape[axis] for axis in (*outer, inner)]

    def select(fetch: Callable[[], Array]) -> Callable[[], Array]:
        return lambda: fetch()[selection].transpose(order)

    columns = {f"{key}[{index}]" if index else key: select(fetch) for key, fetch in arrays.items()}
    for axis, key in labels.items():
        along = [-1 if other == axis else 1 for other in (*outer, inner)]
        columns[key] = np.broadcast_to(axes[key].reshape(along), grid).view
    if outer:
        numbers = np.arange(np.prod(grid[:-1])).reshape(*grid[:-1], 1)
        columns["sweep"] = np.broadcast_to(numbers, grid).view
    return _columns(columns, context)


def _parse_index(name: str, shape: tuple[int, ...], index: str) -> list[str]:
    """Parse an index such as `0,*,:` into one entry for each axis of the array.

    A number selects one element, `:` marks the axis of the samples, and `*` takes each element in
    turn as a sweep.
    """
    picks = [pick.strip() for pick in index.split(",")] if index else ["*"] * len(shape)
    if len(picks) == len(shape) - 1 and ":" not in picks:
        picks.insert(int(np.argmax(shape)), ":")
    fits = len(picks) == len(shape) and all(
        pick in ("*", ":") or (re.fullmatch("[0-9]+", pick) and int(pick) < length)
        for pick, length in zip(picks, shape, strict=True)
    )
    if not fits or (index and picks.count(":") != 1):
        raise FileError(
            f"--column '{name}[{index}]' does not fit the shape {'×'.join(map(str, shape))}: "
            "count from 0, and put one colon for the axis of the samples"
        )
    return picks
