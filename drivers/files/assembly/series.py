"""Joins the grids of several files along the axes that their names give."""

from dataclasses import replace

import numpy as np

from ..reading import Array, FileError, ReadContext
from .grid import Axis, Grid
from .names import axes_in_names, name_form


def join_files(
    files: dict[str, Grid | FileError], context: ReadContext
) -> tuple[list[Grid], dict[str, FileError]]:
    """Return grids that have all axes, and the fault of each file that is left out.

    `files` holds each file's grid or fault by its name, in natural order. A file with a fault keeps
    its position, as missing readings, if it is named like the others.
    """
    faults = {name: grid for name, grid in files.items() if isinstance(grid, FileError)}
    grids = {name: grid for name, grid in files.items() if isinstance(grid, Grid)}
    if len(grids) < 2:
        return [], faults
    are_sweeps = 2 * sum(not grid.axis("position") for grid in grids.values()) > len(grids)
    for name in [name for name, grid in grids.items() if bool(grid.axis("position")) == are_sweeps]:
        faults[name] = FileError("it is not of the same kind as the others")
        del grids[name]
    forms = {name_form(name) for name in grids}
    names = [name for name in files if name_form(name) in forms or len(forms) == len(grids)]
    given = context.options.axis_names
    axes = axes_in_names(names, context, has_positions=are_sweeps, given=given)
    if not are_sweeps:
        return [
            _with_axes(grids[name], [replace(axis, labels=axis.labels[row]) for axis in axes])
            for row, name in enumerate(names)
            if name in grids
        ], faults
    # Each channel or band may have frequencies of its own.
    series: dict[tuple[float, ...], list[int]] = {}
    for row in range(len(names)):
        place = tuple(axis.labels[row] for axis in axes if axis.role != "position")
        series.setdefault(place, []).append(row)
    joined = []
    for rows in series.values():
        members = {names[row]: grids.get(names[row]) for row in rows}
        if grid := _stacked(members, faults):
            along = [
                replace(axis, labels=axis.labels[rows].reshape(-1, *[1] * (grid.values.ndim - 1)))
                for axis in axes
            ]
            joined.append(_with_axes(grid, along))
    return joined, faults


def _with_axes(grid: Grid, axes: list[Axis]) -> Grid:
    """Add axes to a grid. A frequency in a name counts only if the file gives none."""
    own = grid.axis("frequency")
    if own and np.any(own.labels > 0):
        return replace(grid, axes=grid.axes + [axis for axis in axes if axis.role != "frequency"])
    return replace(grid, axes=axes + grid.axes)


def _stacked(members: dict[str, Grid | None], faults: dict[str, FileError]) -> Grid | None:
    """Stack sweeps along a new first axis. One that differs from the median one gets a fault."""
    readable = sorted(filter(None, members.values()), key=_fingerprint)
    if not readable:
        return None
    usual = readable[len(readable) // 2]
    for name, grid in members.items():
        if grid and not _is_alike(grid, usual):
            faults[name] = FileError("its frequencies or columns differ from the others'")
            members[name] = None

    def stack(arrays: list[Array | None], model: Array) -> Array:
        return np.stack([model * np.nan if array is None else array for array in arrays])

    grids = list(members.values())
    return replace(
        usual,
        values=stack([grid.values if grid else None for grid in grids], usual.values),
        companions={
            name: stack([grid.companions.get(name) if grid else None for grid in grids], model)
            for name, model in usual.companions.items()
        },
    )


def _fingerprint(grid: Grid) -> tuple[int, float]:
    return grid.values.size, sum(float(np.nansum(axis.labels)) for axis in grid.axes)


def _is_alike(grid: Grid, usual: Grid) -> bool:
    return (
        grid.values.shape == usual.values.shape
        and np.iscomplexobj(grid.values) == np.iscomplexobj(usual.values)
        and [list(axis.texts) for axis in grid.axes] == [list(axis.texts) for axis in usual.axes]
        and all(
            np.allclose(axis.labels, model.labels, 1e-7, equal_nan=True)
            for axis, model in zip(grid.axes, usual.axes, strict=True)
        )
    )
