"""Reads the files that hold named arrays: NumPy, MATLAB, Octave, HDF5. Nothing is unpickled."""

import warnings
import zipfile
from pathlib import Path

import numpy as np

from ..reading import MAX_LOADED_BINARY, MAX_MEMBERS, Array, FileError, parsing, require_at_most
from . import hdf5
from .matlab import read_matlab
from .variables import Fetch, Variables, flatten

SUFFIXES = (".npy", ".npz", ".mat", *hdf5.SUFFIXES)
_PICKLED = "it holds Python objects, which only unpickling could read: save plain arrays"


def read_arrays(path: Path) -> Variables:
    """Return the variables of a binary file with one of the `SUFFIXES`."""
    readers = {".npy": _read_npy, ".npz": _read_npz, ".mat": read_matlab}
    with warnings.catch_warnings(action="ignore"):
        return readers.get(path.suffix.lower(), hdf5.read_hdf5)(path)


def may_crash(path: Path) -> bool:
    """Whether a file needs a library that can crash the process if the file is damaged."""
    return path.suffix.lower() in (".mat", *hdf5.SUFFIXES)


def _read_npy(path: Path) -> Variables:
    def mapped() -> dict[str, Array]:
        return flatten(np.asarray(np.lib.format.open_memmap(path, "r")))

    def fetch(field: str) -> Fetch:
        return lambda: mapped()[field]

    with parsing("a NumPy file"):
        try:
            return Variables({field or "array": fetch(field) for field in mapped()})
        except ValueError as error:
            raise (FileError(_PICKLED) if "object" in str(error) else error) from None


def _read_npz(path: Path) -> Variables:
    arrays: dict[str, Fetch] = {}
    with parsing("a NumPy archive"), zipfile.ZipFile(path) as archive:
        members, pickled = archive.infolist(), 0
        require_at_most(len(members), MAX_MEMBERS, "members")
        require_at_most(sum(m.file_size for m in members), MAX_LOADED_BINARY, "bytes unpacked")
        for member in members:
            with archive.open(member) as file:
                try:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    pickled += 1
                    continue
            name = member.filename.removesuffix(".npy")
            arrays |= {field or name: part.view for field, part in flatten(array).items()}
    if pickled and not arrays:
        raise FileError(_PICKLED)
    return Variables(arrays)
