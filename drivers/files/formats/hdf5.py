"""Reads HDF5 files, including those of MATLAB 7.3 and netCDF-4, with h5py."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..reading import (
    MAX_FILES,
    MAX_LOADED_BINARY,
    Array,
    FileError,
    natural_key,
    parsing,
    require_at_most,
)
from ..text.columns import describe
from .variables import Tree, Variables, flatten, nested

SUFFIXES = (".h5", ".hdf5", ".hdf", ".nc")
SIGNATURE = b"\x89HDF"
_DEEPEST = 16
"""What lies below this depth is not read. References can lead in a circle."""
_COMPLEX_PARTS = {("real", "imag"), ("re", "im"), ("r", "i")}
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")
_PLACEHOLDER = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(path: Path) -> Variables:
    """Return the data sets of a file, and the attributes that are numbers."""
    try:
        import h5py
    except ImportError:
        raise FileError(
            'HDF5 and MATLAB 7.3 files need h5py: pip install "stirscope[hdf5]"'
        ) from None
    with parsing("an HDF5 file"), h5py.File(path, "r") as file:
        reader = _Reader(h5py, file)
        arrays = flatten(reader.read(file, 0))
    named = {
        name: reader.axis_names[array.shape]
        for name, array in arrays.items()
        if array.shape in reader.axis_names
    }
    return Variables({name: array.view for name, array in arrays.items()}, named)


class _Reader:
    """Walks through one file, and keeps within the limits of size."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file = h5py, file
        self._objects = self._bytes = 0
        self._groups: set[object] = set()
        self.axis_names: dict[tuple[int, ...], list[str]] = {}
        """The names of the axes of the data sets that have them, by shape."""

    def read(self, item: Any, depth: int) -> Tree:
        """Return the contents of a group or data set."""
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            raise FileError("Octave saved it as -hdf5: save it again with -v7")
        if depth > _DEEPEST or item.attrs.get("MATLAB_empty"):
            return None
        if isinstance(item, self._h5py.Group):
            return self._group(item, depth)
        # Such data lie in other files, which the user did not name.
        if not isinstance(item, self._h5py.Dataset) or item.external or item.is_virtual:
            return None
        if item.shape is None or _attribute(item, "NAME").startswith(_PLACEHOLDER):
            return None
        self._bytes += item.nbytes
        require_at_most(self._bytes, MAX_LOADED_BINARY, "bytes unpacked")
        if self._h5py.check_ref_dtype(item.dtype):
            self._count(item.size)
            targets = np.ravel(item[()])
            cells = [self.read(self._file[ref], depth + 1) if ref else None for ref in targets]
            return nested(cells, item.shape[::-1])
        if self._h5py.check_string_dtype(item.dtype):
            self._count(item.size)
            return np.array(item.asstr(errors="replace")[()], str)
        return self._numbers(item)

    def _group(self, group: Any, depth: int) -> Tree:
        if group.id in self._groups:
            return None
        self._groups.add(group.id)
        self._count(len(group))
        contents: dict[str, Tree] = {}
        for name in group:
            link = group.get(name, getlink=True)
            if not name.startswith("#") and isinstance(link, self._h5py.HardLink):
                item = group[name]
                unit = _attribute(item, "units") or _attribute(item, "unit")
                label = f"{name} ({unit})" if describe(unit).unit else name
                contents[label] = self.read(item, depth + 1)
                contents = _settings(item) | contents if hasattr(item, "shape") else contents
        if "MATLAB_class" not in group.attrs:
            contents = _stack_numbered_groups(contents)
        return _settings(group) | contents

    def _numbers(self, dataset: Any) -> Array | None:
        values = np.asarray(dataset[()])
        parts = values.dtype.names or ()
        if tuple(map(str.lower, parts)) in _COMPLEX_PARTS:
            values = values[parts[0]] + 1j * values[parts[1]]
        if kind := _attribute(dataset, "MATLAB_class"):
            if kind == "char":
                return np.array(values.astype("<u2").tobytes().decode("utf-16-le", "replace"))
            # MATLAB stores an array column by column, so HDF5 shows its axes in reverse.
            return values.T if _MATLAB_NUMBERS.fullmatch(kind) else None
        names = [
            _axis_name(axis) for axis, n in zip(dataset.dims, values.shape, strict=True) if n > 1
        ]
        if len(names) > 1 and all(names):
            # Two data sets of one shape may order their axes differently.
            shape = values.squeeze().shape
            self.axis_names[shape] = names if self.axis_names.get(shape, names) == names else []
        if "scale_factor" in dataset.attrs or "_FillValue" in dataset.attrs:
            return _unpacked(values, dataset.attrs)
        return values

    def _count(self, objects: int) -> None:
        self._objects += objects
        require_at_most(self._objects, MAX_FILES, "data sets")


def _attribute(item: Any, name: str) -> str:
    """Return an attribute that is a text, or an empty string."""
    value = item.attrs.get(name)
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text if isinstance(text, str) else ""


def _axis_name(axis: Any) -> str:
    """Return the label of a data set's axis, or the name of the vector that is attached to it."""
    return str(axis[0].name.rpartition("/")[2] if len(axis) else axis.label)


def _settings(item: Any) -> dict[str, Tree]:
    """Return the attributes that are numbers, such as a sample rate or a stirrer's angle."""
    names = [name for name in item.attrs if not re.match("_|MATLAB_|[A-Z]+_LIST", name)]
    values = {name: np.asarray(item.attrs[name]) for name in names}
    return {name: value for name, value in values.items() if value.dtype.kind in "iuf"}


def _unpacked(values: Array, attributes: Any) -> Array:
    """Apply netCDF's conventions for packed and missing values."""
    scaled = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return np.where(values == attributes.get("_FillValue", np.nan), np.nan, scaled)


def _stack_numbered_groups(contents: dict[str, Tree]) -> dict[str, Tree]:
    """Make groups such as `pos1` and `pos2` one array of structures, with their names beside it."""
    families: dict[str, list[str]] = {}
    for name, branch in contents.items():
        if isinstance(branch, dict):
            families.setdefault(re.sub(r"[-+]?\d[\d.]*", "#", name), []).append(name)
    for family, names in families.items():
        if len(names) > 1:
            names.sort(key=natural_key)
            stacked: Tree = [contents.pop(name) for name in names]
            contents |= {family: stacked, f"{family}.names": np.array(names)}
    return contents
