"""Reads NumPy and MATLAB files. Nothing is ever unpickled."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..reading import (
    MAX_LOADED_BINARY,
    MAX_MEMBERS,
    Array,
    FileError,
    ReadContext,
    Table,
    parsing,
    positive,
    require_at_most,
)
from ..text.columns import describe
from .matrices import Variables, tabulate

SUFFIXES = (".npy", ".npz", ".mat")
_RATE = r"(fs|rate|sampl(e|ing)_?(rate|freq(uency)?))(_(?P<unit>[kmg]?hz))?"
_STEP = r"(dt|ts|xdelta|time_?step|sampl(e|ing)_?(interval|period))(_(?P<unit>[mun]?s))?"
_CARRIER = r"(fc|f0|(center_|carrier_)?freq(uency)?|carrier|inputcenter)(_(?P<unit>[kmg]?hz))?"
_PICKLED = "it holds Python objects, which only unpickling could read: save plain arrays"


def read_arrays(path: Path, context: ReadContext) -> Table:
    """Present the variables of a file as the columns of a table."""
    loaders = {".npy": _load_npy, ".npz": _load_npz, ".mat": _load_mat}
    with warnings.catch_warnings(action="ignore"):
        variables = loaders[path.suffix.lower()](path)
    variables = {name: fetch for name, fetch in _fields(variables) if fetch().dtype.kind in "iufc"}
    scalars = {
        name.lower().rpartition(".")[2]: positive(float(fetch().real.item()))
        for name, fetch in variables.items()
        if fetch().size == 1
    }
    rate, step, carrier = (_scalar(scalars, pattern) for pattern in (_RATE, _STEP, _CARRIER))
    arrays = {name: fetch for name, fetch in variables.items() if fetch().size > 1}
    if not arrays:
        raise FileError("it holds no array of numbers")
    table = tabulate(arrays, context)
    return replace(table, frequency=carrier, rate=rate or (1 / step if step else None))


def _scalar(scalars: dict[str, float | None], pattern: str) -> float | None:
    """Return the value in Hz or seconds of the first scalar whose name matches `pattern`."""
    for name, value in scalars.items():
        if value and (found := re.fullmatch(pattern, name)):
            return value * describe(found["unit"] or "").scale
    return None


def _load_npy(path: Path) -> Variables:
    def fetch() -> Array:
        return np.asarray(np.lib.format.open_memmap(path, "r"))

    with parsing("a NumPy file"):
        try:
            fetch()
        except ValueError as error:
            raise (FileError(_PICKLED) if "object" in str(error) else error) from None
    return {"array": fetch}


def _load_npz(path: Path) -> Variables:
    variables = {}
    with parsing("a NumPy archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        require_at_most(len(members), MAX_MEMBERS, "members")
        require_at_most(sum(m.file_size for m in members), MAX_LOADED_BINARY, "bytes unpacked")
        for member in members:
            with archive.open(member) as file:
                try:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    continue
            variables[member.filename.removesuffix(".npy")] = array.view
    if members and not variables:
        raise FileError(_PICKLED)
    return dict(variables)


def _load_mat(path: Path) -> Variables:
    from scipy.io import matlab

    def flatten(prefix: str, items: dict[str, Any]) -> Iterator[tuple[str, Array]]:
        for name, value in items.items():
            if isinstance(value, dict):
                yield from flatten(f"{prefix}{name}.", value)
            elif isinstance(value, np.ndarray | float | int) and not name.startswith("__"):
                yield prefix + name, np.asarray(value)

    with parsing("a MATLAB file"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise FileError("it is in MATLAB's HDF5 format (7.3): save it again with -v7")
        listed = matlab.whosmat(file)
        require_at_most(len(listed), MAX_MEMBERS, "variables")
        size = sum(8 * np.prod(shape, dtype=float) for _, shape, _ in listed)
        require_at_most(max(size, path.stat().st_size), MAX_LOADED_BINARY, "bytes unpacked")
        contents = matlab.loadmat(file, simplify_cells=True)
        return {name: array.view for name, array in flatten("", contents)}


def _fields(variables: Variables) -> Iterator[tuple[str, Callable[[], Array]]]:
    """Yield each variable, or each field of a structured one, without axes of length 1."""
    for name, fetch in variables.items():
        for field in fetch().dtype.names or [None]:

            def part(fetch: Callable[[], Array] = fetch, field: str | None = field) -> Array:
                return (fetch()[field] if field else fetch()).squeeze()

            yield field or name, part
