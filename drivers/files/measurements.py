"""Finds the measurements among files and folders, and reads each with the right reader."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..source import Block
from .assembly.positions import matching_sweeps, revolutions_from_sweeps
from .assembly.revolutions import Revolutions
from .assembly.tables import Contents, frequency_sweep, interpret
from .formats import arrays, sigmf, touchstone
from .formats.citi import read_citi
from .formats.delimited import read_delimited
from .formats.iqtar import read_iqtar
from .reading import (
    FileError,
    FrequencySweepError,
    ReadContext,
    ReadOptions,
    Table,
    listing,
    require_stepped_size,
)

_CITI = (".cti", ".citi", ".cit")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".prn", ".asc")
_DATA_SUFFIXES = (*_CITI, *_TEXT, *arrays.SUFFIXES, ".sigmf-meta", ".sigmf", ".tar")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_MIN_SERIES_FILES = 4
_NO_STEPPED_ENSEMBLE = "stepped measurements cannot be averaged with --ensemble"


@dataclass(frozen=True)
class Measurement:
    """The files that are analysed together."""

    name: str
    paths: list[Path]


def find_measurements(paths: list[Path], options: ReadOptions) -> list[Measurement]:
    """Group files and folders into measurements.

    The files of a stepped measurement, the parts of a recording, and the files of an ensemble each
    form one measurement. Any other file is a measurement of its own.
    """
    found = []
    paths = _without_sigmf_data([match for given in paths for match in _expand(given)])
    if _is_series(paths) and _belong_together(paths, options):
        files = sorted((path.absolute() for path in paths), key=_natural_key)
        return [Measurement(f"{paths[0]} and {len(paths) - 1} more", files)]
    for path in paths:
        files = files_in(path) if os.path.isdir(path) else []  # noqa: PTH112 (never raises)
        if not files or options.ensemble or _belong_together(files, options):
            found.append(Measurement(str(path), [file.absolute() for file in files or [path]]))
        else:
            found += [Measurement(str(file), [file.absolute()]) for file in files]
    if options.ensemble and len(found) > 1:
        files = [path for measurement in found for path in measurement.paths]
        return [Measurement(f"{found[0].name} and {len(found) - 1} more", files)]
    return found


def files_in(folder: Path) -> list[Path]:
    """Return the data files of a folder in natural order, in which `10` follows `9`.

    If most of them are Touchstone files, only those are returned.
    """
    files = []
    with suppress(OSError):
        files = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~"))]
    networks = [path for path in files if touchstone.SUFFIX.fullmatch(path.suffix)]
    others = [path for path in files if path.suffix.lower() in _DATA_SUFFIXES]
    return sorted(networks if len(networks) > len(others) else networks + others, key=_natural_key)


def read_measurement(paths: list[Path], context: ReadContext) -> Contents:
    """Return the blocks of one or several stir sweeps, or the revolutions of stepped data."""
    with _os_errors_as_file_errors():
        if len(paths) == 1:
            contents = _read(paths[0], context)
        elif _is_one_recording(paths):
            contents = sigmf.read_sigmf(paths, context)
        elif _are_positions(paths, context.options):
            contents = _read_positions(sorted(paths, key=_natural_key), context)
        else:
            contents = _read_ensemble(paths, context)
    return contents if isinstance(contents, list) else _with_file_errors(contents)


@contextmanager
def _os_errors_as_file_errors() -> Iterator[None]:
    """Raise FileError in place of an OSError."""
    try:
        yield
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror or error}") from error


def _with_file_errors(blocks: Iterator[Block]) -> Iterator[Block]:
    """Yield the blocks, and raise FileError in place of an OSError that occurs meanwhile."""
    with _os_errors_as_file_errors():
        yield from blocks


def _expand(path: Path) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    with suppress(OSError, ValueError):
        if re.search(r"[*?]", path.name) and not path.exists():
            return sorted(path.parent.glob(path.name), key=_natural_key) or [path]
    return [path]


def _without_sigmf_data(paths: list[Path]) -> list[Path]:
    """Drop a SigMF data file whose metadata file is named too."""
    named = set(paths)
    return [
        p for p in paths if p.suffix != ".sigmf-data" or p.with_suffix(".sigmf-meta") not in named
    ]


def _natural_key(path: Path) -> list[str | float]:
    """Return a sort key that compares the numbers in file names by their value."""
    pieces = _NUMBER.split(path.name.lower())
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _is_series(paths: list[Path]) -> bool:
    """Whether several files of one folder differ only in the numbers in their names."""
    patterns = {(path.parent, re.sub(r"[-+\d.,]+", "0", path.name.lower())) for path in paths}
    return len(set(paths)) == len(paths) >= _MIN_SERIES_FILES and len(patterns) == 1


def _belong_together(files: list[Path], options: ReadOptions) -> bool:
    return _is_one_recording(files) or (len(files) > 1 and _are_positions(files, options))


def _is_one_recording(paths: list[Path]) -> bool:
    """Whether the files are the parts of one stirscope recording, judged by the first and last."""
    with suppress(FileError, OSError):
        if all(path.suffix == ".sigmf-meta" for path in paths):
            names = {sigmf.open_sigmf(path).recording for path in (paths[0], paths[-1])}
            return len(names) == 1 and None not in names
    return False


def _are_positions(paths: list[Path], options: ReadOptions) -> bool:
    """Whether the files are frequency sweeps, one for each stirrer position.

    Most must have the same suffix. Of the first, middle and last file, the first readable one
    decides.
    """
    suffixes = [path.suffix.lower() for path in paths]
    # The MATLAB reader can crash the process, so it must not be tried here. It runs only in a
    # worker process.
    if ".mat" in suffixes or Counter(suffixes).most_common(1)[0][1] < 0.75 * len(paths):
        return False
    for path in (paths[0], paths[len(paths) // 2], paths[-1]):
        try:
            _read(path, ReadContext(options))
        except FrequencySweepError:
            return True
        except (FileError, OSError):
            continue
        break
    return False


def _read(path: Path, context: ReadContext) -> Contents:
    if path.is_dir():
        raise FileError("the folder holds no data files (its subfolders are not searched)")
    if not path.is_file():
        raise FileError("it is not a regular file" if path.exists() else "there is no such file")
    if path.suffix.lower() in sigmf.SUFFIXES:
        return sigmf.read_sigmf([path], context)
    if path.suffix.lower() == ".tar":
        return read_iqtar(path, context)
    return interpret(_table(path, context), context)


def _table(path: Path, context: ReadContext) -> Table:
    """Read a file with the reader for its suffix, and apply --header."""
    suffix = path.suffix.lower()
    if not path.stat().st_size:
        raise FileError("it is empty")
    if touchstone.SUFFIX.fullmatch(suffix):
        table = touchstone.read_touchstone(path, context)
    elif suffix in _CITI:
        table = read_citi(path, context)
    elif suffix in arrays.SUFFIXES:
        table = arrays.read_arrays(path, context)
    else:
        return read_delimited(path, context)
    names = context.options.column_names or table.names
    if len(names) != len(table.names):
        raise FileError(f"it has {len(table.names)} columns, but --header names {len(names)}")
    return replace(table, names=[name.strip() for name in names])


def _context_for_file(context: ReadContext, index: int, count: int) -> ReadContext:
    """Return the context for file `index` of `count`. It shares the notes and warnings."""
    return replace(context, progress=lambda fraction: context.progress((index + fraction) / count))


def _read_ensemble(paths: list[Path], context: ReadContext) -> Iterator[Block]:
    """Yield the blocks of each file in turn. How much time lies between files is not known."""
    faults = {}
    for index, path in enumerate(paths):
        file_context = _context_for_file(context, index, len(paths))
        try:
            with _os_errors_as_file_errors():
                contents = _read(path, file_context)
                if isinstance(contents, list):
                    raise FileError(_NO_STEPPED_ENSEMBLE)
                for number, block in enumerate(contents):
                    yield block if number else replace(block, continues=False, start=None)
        except FileError as error:
            faults[path.name] = error
        context.signal = context.signal or file_context.signal
    _report_faults(faults, len(paths), context)


def _read_positions(paths: list[Path], context: ReadContext) -> list[Revolutions]:
    """Read one frequency sweep for each stirrer position."""
    if len({path.parent for path in paths}) > 1:
        raise FileError(_NO_STEPPED_ENSEMBLE)
    sweeps, faults = {}, {}
    points = 0
    for index, path in enumerate(paths):
        file_context = _context_for_file(context, index, len(paths))
        try:
            with _os_errors_as_file_errors():
                sweeps[path] = frequency_sweep(_table(path, file_context), file_context)
                points += len(sweeps[path][0])
        except FileError as error:
            faults[path.name] = error
        require_stepped_size(points)
        context.signal = context.signal or file_context.signal
        file_context.progress(1)
    frequencies, values = matching_sweeps(sweeps)
    for path in sweeps:
        if path not in values:
            faults[path.name] = FileError("its frequencies or columns differ from the others'")
    _report_faults(faults, len(paths), context, min_readable=2)
    return revolutions_from_sweeps(paths, frequencies, values, context)


def _report_faults(
    faults: dict[str, FileError], count: int, context: ReadContext, min_readable: int = 1
) -> None:
    """Warn of the unreadable files among `count`, or raise FileError if too few are readable."""
    if not faults:
        return
    name, error = next(iter(faults.items()))
    if count - len(faults) < min_readable:
        raise FileError(f"{name}: {error}")
    context.warnings["unreadable_files"] = (
        f"Left out, wholly or from their fault on: {listing(faults)}. {name}: {error}."
    )
