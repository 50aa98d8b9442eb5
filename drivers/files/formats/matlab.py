"""Reads MATLAB's binary files: up to version 7 with SciPy, and version 7.3 as HDF5."""

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..reading import MAX_LOADED_BINARY, MAX_MEMBERS, FileError, parsing, require_at_most
from .hdf5 import SIGNATURE, read_hdf5
from .variables import Tree, Variables

_HEADER_BYTES = 128
_COMPRESSED = 15
"""The type of a data element that holds a zlib stream."""


def read_matlab(path: Path) -> Variables:
    """Return the variables of a `.mat` file, with structures and cells unfolded."""
    from scipy.io import matlab

    with parsing("a MATLAB file"), path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        if head.startswith((b"Octave-1-", b"\x1f\x8b")):
            raise FileError("Octave saved it as -binary or -zip: save it again with -v7")
        if head.startswith(SIGNATURE) or (version := matlab.matfile_version(file)[0]) == 2:
            return read_hdf5(path)
        size = _unpacked_size(file, head) if version else path.stat().st_size
        require_at_most(size, MAX_LOADED_BINARY, "bytes unpacked")
        listed = matlab.whosmat(file)
        require_at_most(len(listed), MAX_MEMBERS, "variables")
        size = sum(8 * np.prod(shape, dtype=float) for _, shape, _ in listed)
        require_at_most(size, MAX_LOADED_BINARY, "bytes unpacked")
        return Variables.of(_tree(matlab.loadmat(file, simplify_cells=True)))


def _unpacked_size(file: BinaryIO, head: bytes) -> int:
    """Add up the sizes in the tags of the variables. The shape of a structure does not show it."""
    tag = struct.Struct("<II" if head.endswith(b"IM") else ">II")
    total, place = 0, _HEADER_BYTES
    for _ in range(MAX_MEMBERS + 1):
        file.seek(place)
        start = file.read(1024)
        if len(start) < tag.size:
            break
        kind, size = tag.unpack_from(start)
        place += tag.size + size
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(start[tag.size :], tag.size))
        total += size
    return total


def _tree(value: Any) -> Tree:
    if hasattr(value, "_fieldnames"):  # SciPy leaves the elements of a matrix of structures so.
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _tree(each) for name, each in value.items() if not name.startswith("__")}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        value = list(value)
    if isinstance(value, list):
        return [_tree(each) for each in value]
    return (
        np.asarray(value) if isinstance(value, np.ndarray | complex | float | int | str) else None
    )
