"""Turns the nested structures, cells and groups of a file into named arrays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..reading import MAX_LOADED_BINARY, Array, require_at_most

Tree: TypeAlias = "Array | dict[str, Tree] | list[Tree] | None"
"""An array, a structure, an array of cells or of structures, or something that is not read."""
Fetch = Callable[[], Array]
"""Returns an array. It is called for each block, so that the pages of a mapped file are freed."""


@dataclass(frozen=True)
class Variables:
    """The arrays of numbers or of text in a file, by name."""

    arrays: dict[str, Fetch]
    axis_names: dict[str, list[str]] = field(default_factory=dict)
    """The names that the file gives to the axes of an array, if it names them all."""

    @classmethod
    def of(cls, tree: Tree) -> "Variables":
        """Wrap a file's contents that are already in memory."""
        return cls({name: array.view for name, array in flatten(tree).items()})


def flatten(tree: Tree) -> dict[str, Array]:
    """Return each array under a name such as `meas.S21`, without its axes of length 1.

    The elements of a list are stacked along a new first axis, field by field.
    """
    if isinstance(tree, dict):
        return {
            f"{name}.{inner}" if inner else name: array
            for name, branch in tree.items()
            for inner, array in flatten(branch).items()
        }
    if isinstance(tree, list):
        elements = [flatten(branch) for branch in tree]
        names = dict.fromkeys(name for element in elements for name in element)
        stacks = {name: _stack([element.get(name) for element in elements]) for name in names}
        return {name: stack for name, stack in stacks.items() if stack is not None}
    if tree is None or not tree.size:
        return {}
    if tree.dtype.names:
        return flatten({name: tree[name] for name in tree.dtype.names})
    return {"": tree.squeeze()} if tree.dtype.kind in "iufcU" else {}


def _stack(arrays: Sequence[Array | None]) -> Array | None:
    """Stack arrays, and fill up short or absent ones with NaN. Returns None if they are unalike."""
    present = [array for array in arrays if array is not None]
    if len({(array.ndim, array.dtype.kind == "U") for array in present}) > 1:
        return None
    shape = tuple(np.max([array.shape for array in present], axis=0).astype(int))
    if not shape and all(array == present[0] for array in present):
        return present[0]  # A setting such as the carrier, saved with every element.
    require_at_most(8 * len(arrays) * math.prod(shape), MAX_LOADED_BINARY, "bytes unpacked")
    kind = np.result_type(*{array.dtype for array in present})
    is_text = kind.kind == "U"
    stack = np.full(
        (len(arrays), *shape), "" if is_text else np.nan, kind if kind.kind in "fcU" else float
    )
    for index, array in enumerate(arrays):
        if array is not None:
            stack[index : index + 1][:, *map(slice, array.shape)] = array
    return stack.squeeze()


def nested(cells: Sequence[Tree], shape: Sequence[int]) -> Tree:
    """Arrange cells that are listed column by column, as MATLAB stores them, in nested lists."""
    shape = [length for length in shape if length != 1]
    if not shape or not cells:
        return cells[0] if cells else None
    return [nested(cells[first :: shape[0]], shape[1:]) for first in range(shape[0])]
