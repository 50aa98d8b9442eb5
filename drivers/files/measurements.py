"""Reads the files of one measurement, each with the reader for its format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..source import Block
from .assembly.array_layout import with_header
from .assembly.arrays import interpret_arrays
from .assembly.cutting import cut_record, cut_revolutions
from .assembly.grid import Axis, Grid, Quantity
from .assembly.names import marked_axes
from .assembly.revolutions import Revolutions, checked_revolutions, sort_into_revolutions
from .assembly.series import join_files
from .assembly.stepped_tables import single_sweep_error
from .assembly.tables import interpret_table
from .formats import arrays, octave, sigmf, touchstone
from .formats.citi import read_citi
from .formats.delimited import read_delimited
from .formats.iqtar import read_iqtar
from .formats.variables import Variables
from .reading import (
    MAX_FILES,
    Array,
    FileError,
    FrequencySweepError,
    ReadContext,
    ReadOptions,
    Table,
    listing,
    natural_key,
    require_at_most,
    require_stepped_size,
)
from .text.decoding import is_text

CITI = (".cti", ".citi", ".cit")
_NO_STEPPED_ENSEMBLE = "stepped measurements cannot be averaged: leave out --ensemble"
_MOST_PLAIN_COLUMNS = 8
_FEWEST_NAMED_POSITIONS = 12

Content = Literal["sweep", "turns", "record", "values"]
"""What a file holds: a frequency sweep, readings against angle or time, or values with no axis."""


def read_measurement(
    paths: list[Path], context: ReadContext
) -> Iterator[Block] | list[Revolutions]:
    """Return the blocks of one or several stir sweeps, or the revolutions of stepped data."""
    require_at_most(len(paths), MAX_FILES, "files")
    with _os_errors_as_file_errors():
        if len(paths) > 1 and is_one_recording(paths):
            return _with_file_errors(cut_record(sigmf.read_sigmf(paths, context), context))
        if len(paths) > 1 and _is_ensemble(paths, context.options):
            return _read_ensemble(paths, context)
        if len(paths) > 1:
            grids = _read_series(sorted(paths, key=natural_key), context)
        elif isinstance(contents := _read(paths[0], context), Grid):
            grids = [_with_positions(contents)]
        else:
            return _with_file_errors(cut_record(contents, context))
    if context.options.ensemble:
        context.note("--ensemble is not used: a stepped measurement is not averaged.")
    kept = cut_revolutions(sort_into_revolutions(grids, context), context)
    return checked_revolutions(kept, context)


def content_of(path: Path, options: ReadOptions) -> Content | None:
    """Return what a file holds, or None if it cannot be read."""
    try:
        contents = _read(path, ReadContext(replace(options, axes=None)))
        if isinstance(contents, Grid):
            return "turns" if contents.axis("position") else "sweep"
        first = next(contents, None) if path.stat().st_size < 1e6 else None
    except FrequencySweepError:
        return "sweep"
    except (FileError, OSError):
        return None
    unit = first and first.stream.axis_unit
    return "turns" if unit == "deg" else "values" if unit == "sample" else "record"


def is_one_recording(paths: list[Path]) -> bool:
    """Whether the files are the parts of one stirscope recording, judged by the first and last."""
    with suppress(FileError, OSError):
        if all(path.suffix == ".sigmf-meta" for path in paths):
            names = {sigmf.open_sigmf(path).recording for path in (paths[0], paths[-1])}
            return len(names) == 1 and None not in names
    return False


def are_named_as_positions(paths: list[Path]) -> bool:
    """Whether the names give the stirrer's angles, or number more positions than antennas have."""
    marks = marked_axes(names_of(paths))
    return len(paths) >= _FEWEST_NAMED_POSITIONS and bool(marks & {"angle", "position"})


def names_of(paths: list[Path]) -> list[str]:
    """Return each file's path below the folder that holds them all, without its suffix."""
    paths = [path.absolute() for path in paths]
    with suppress(ValueError):  # On Windows they may lie on several drives.
        root = os.path.commonpath([path.parent for path in paths])
        paths = [path.relative_to(root) for path in paths]
    return [path.with_suffix("").as_posix() for path in paths]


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


def _is_ensemble(paths: list[Path], options: ReadOptions) -> bool:
    """Whether several files are sweeps to be averaged, and not the parts of one grid."""
    contents = (content_of(paths[index], options) for index in (0, len(paths) // 2, -1))
    content = next(filter(None, contents), None)
    return content != "sweep" if options.ensemble else content == "record"


def _read(path: Path, context: ReadContext) -> Iterator[Block] | Grid:
    if path.is_dir():
        raise FileError("the folder and its subfolders hold no data files")
    if not path.is_file():
        raise FileError("it is not a regular file" if path.exists() else "there is no such file")
    suffix = path.suffix.lower()
    if suffix in sigmf.SUFFIXES:
        return sigmf.read_sigmf([path], context)
    if suffix == ".tar":
        return read_iqtar(path, context)
    if not path.stat().st_size:
        raise FileError("it is empty")
    if touchstone.SUFFIX.fullmatch(suffix):
        table = with_header(touchstone.read_touchstone(path, context), context)
    elif suffix in CITI:
        table = with_header(read_citi(path, context), context)
    elif octave.is_octave_text(path):
        return interpret_arrays(octave.read_octave(path), context)
    elif suffix in arrays.SUFFIXES and not (suffix == ".mat" and is_text(path)):
        return interpret_arrays(arrays.read_arrays(path), context)
    else:
        table = read_delimited(path, context)
        if _is_matrix(table, context.options):
            matrix = np.column_stack(table.load(range(len(table.names))))
            return interpret_arrays(Variables({"matrix": matrix.view}), context)
    return interpret_table(table, context)


def _is_matrix(table: Table, options: ReadOptions) -> bool:
    """Whether a text file is an array without names, and not a table of several quantities."""
    is_wide = len(table.names) > _MOST_PLAIN_COLUMNS and not (options.column or options.ensemble)
    return not any(table.names) and len(table.names) > 1 and bool(options.axes or is_wide)


def _with_positions(grid: Grid) -> Grid:
    """Return the grid, or raise FrequencySweepError if the stirrer does not move in it."""
    if not grid.axis("position"):
        frequency = grid.axis("frequency")
        raise single_sweep_error(frequency.labels if frequency else np.zeros(1))
    return grid


def _context_for_file(context: ReadContext, index: int, count: int) -> ReadContext:
    """Return the context for file `index` of `count`. It shares the notes and warnings."""
    return replace(context, progress=lambda fraction: context.progress((index + fraction) / count))


def _read_ensemble(paths: list[Path], context: ReadContext) -> Iterator[Block]:
    """Yield the blocks of each file in turn. How much time lies between files is not known."""
    faults = {}
    for index, path in enumerate(paths):
        file_context = _context_for_file(context, index, len(paths))
        begun = set()
        try:
            with _os_errors_as_file_errors():
                contents = _read(path, file_context)
                if isinstance(contents, Grid):
                    _with_positions(contents)
                    raise FileError(_NO_STEPPED_ENSEMBLE)
                for block in cut_record(contents, file_context):
                    is_first = block.stream.channel not in begun
                    begun.add(block.stream.channel)
                    yield replace(block, continues=False, start=None) if is_first else block
        except FileError as error:
            faults[path.name] = error
        context.signal = context.signal or file_context.signal
    _report_faults(faults, len(paths), context)


def _read_series(paths: list[Path], context: ReadContext) -> list[Grid]:
    """Read files whose names give further axes, such as the stirrer's position."""
    if context.options.ensemble and len({path.parent for path in paths}) > 1:
        raise FileError(_NO_STEPPED_ENSEMBLE)
    names = names_of(paths)
    grids: dict[str, Grid | FileError] = {}
    points = 0
    for index, (name, path) in enumerate(zip(names, paths, strict=True)):
        file_context = _context_for_file(context, index, len(paths))
        file_context.options = replace(context.options, axes=None)
        file_context.is_one_of_series = True
        name += path.suffix if name in grids else ""
        names[index] = name
        try:
            with _os_errors_as_file_errors():
                grid = _read(path, file_context)
                grid = grid if isinstance(grid, Grid) else _unlabelled_sweep(grid, context)
            grids[name] = grid
            points += grid.values.size
        except FileError as error:
            grids[name] = error
        require_stepped_size(points)
        context.signal = context.signal or file_context.signal
        file_context.progress(1)
    joined, faults = join_files(grids, context)
    suffixes = dict(zip(names, (path.suffix for path in paths), strict=True))
    faults = {name.removesuffix(suffixes[name]) + suffixes[name]: e for name, e in faults.items()}
    _report_faults(faults, len(paths), context, min_readable=2)
    return joined


def _unlabelled_sweep(blocks: Iterator[Block], context: ReadContext) -> Grid:
    """Return values that have no axis as the sweep at one position."""
    pieces: list[Array] = []
    for block in blocks:
        if block.stream.axis_unit != "sample" or (pieces and not block.continues):
            raise FileError("it is not a frequency sweep")
        pieces.append(block.samples)
        require_stepped_size(sum(map(len, pieces)))
    context.notes[:] = [note for note in context.notes if "per sample" not in note]
    context.note(
        "The files are named as stirrer positions, so each was taken as a sweep over unknown "
        "frequencies. If each is a record in time, give --rate."
    )
    values = np.concatenate(pieces)
    quantity = Quantity(block.stream.channel, block.stream.level_unit)
    return Grid(values, [Axis("frequency", np.arange(len(values)))], quantity)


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
