"""Finds the measurements among files and folders, and the files that belong to each."""

import os
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .assembly.names import marked_axes, name_form
from .formats import arrays, touchstone
from .measurements import (
    CITI,
    Content,
    are_named_as_positions,
    content_of,
    is_one_recording,
    names_of,
)
from .reading import MAX_FILES, ReadOptions, natural_key

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".prn", ".asc")
_DATA_SUFFIXES = (*CITI, *_TEXT, *arrays.SUFFIXES, ".sigmf-meta", ".sigmf", ".tar")
_MIN_SERIES_FILES = 4
_DEEPEST = 4
"""How many levels of subfolders are searched."""

Inspect = Callable[[Path, ReadOptions], Content | None]
"""Tells what a file holds, as `content_of` does."""


@dataclass(frozen=True)
class Measurement:
    """The files that are analysed together."""

    name: str
    paths: list[Path]


def find_measurements(
    paths: list[Path], options: ReadOptions, inspect: Inspect = content_of
) -> list[Measurement]:
    """Group files and folders into measurements.

    The files of a stepped measurement, the parts of a recording, and the files of an ensemble each
    form one measurement. Any other file is a measurement of its own.
    """

    def belong_together(files: list[Path]) -> bool:
        return is_one_recording(files) or _are_one_grid(files, options, inspect)

    def in_folder(folder: Path, depth: int) -> list[Measurement]:
        files = files_in(folder)
        if len(files) > 1 and belong_together(files):
            return [_measurement(folder, files)]
        # Notes or a summary may lie beside the folders that hold the measurement.
        if depth < _DEEPEST and (below := _files_below(folder, _DEEPEST - depth)):
            is_readable = len(files) > 3 or any(_is_measurement(inspect(f, options)) for f in files)
            if len(below) > MAX_FILES or (not is_readable and belong_together(below)):
                return [_measurement(folder, below)]
            if not files:
                return [each for sub in _subfolders(folder) for each in in_folder(sub, depth + 1)]
        if options.ensemble and files:
            return [_measurement(folder, files)]
        return [_measurement(file, [file]) for file in files]

    paths = _without_sigmf_data([match for given in paths for match in _expand(given)])
    named = [file for path in paths for file in _few_files(path)]
    if _is_series(named) and belong_together(files := sorted(named, key=natural_key)):
        return [_measurement(f"{paths[0]} and {len(paths) - 1} more", files)]
    found = []
    for path in paths:
        inside = in_folder(path, 0) if os.path.isdir(path) else []  # noqa: PTH112 (never raises)
        found += inside or [_measurement(path, [path])]
    if options.ensemble and len(found) > 1:
        files = [path for measurement in found for path in measurement.paths]
        return [Measurement(f"{found[0].name} and {len(found) - 1} more", files)]
    return found


def files_in(folder: Path) -> list[Path]:
    """Return the data files of a folder in natural order, in which `10` follows `9`.

    If most of them are Touchstone files, only those are returned.
    """
    return _data_files([path for path in _entries(folder) if os.path.isfile(path)])  # noqa: PTH113


def _measurement(name: Path | str, files: list[Path]) -> Measurement:
    return Measurement(str(name), [file.absolute() for file in files])


def _is_measurement(content: Content | None) -> bool:
    return content in ("record", "turns", "values")


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [path for path in folder.iterdir() if not path.name.startswith((".", "~", "__"))]
    return []


def _data_files(files: list[Path]) -> list[Path]:
    networks = [path for path in files if touchstone.SUFFIX.fullmatch(path.suffix)]
    others = [path for path in files if path.suffix.lower() in _DATA_SUFFIXES]
    return sorted(networks if len(networks) > len(others) else networks + others, key=natural_key)


def _subfolders(folder: Path) -> list[Path]:
    return sorted((path for path in _entries(folder) if os.path.isdir(path)), key=natural_key)  # noqa: PTH112


def _files_below(folder: Path, levels: int) -> list[Path]:
    """Return the data files in the subfolders. The search ends once they are beyond the limit."""
    files: list[Path] = []
    folders = [folder]
    for _ in range(levels):
        folders = [sub for each in folders for sub in _subfolders(each)][:MAX_FILES]
        for each in folders:
            files += files_in(each)
            if len(files) > MAX_FILES:
                return files
    # A script that makes a folder at each stop may put a log beside each sweep.
    suffixes = Counter(path.suffix.lower() for path in files)
    networks = [path for path in files if touchstone.SUFFIX.fullmatch(path.suffix)]
    is_most = networks and len(networks) >= max(suffixes.values())
    return sorted(networks if is_most else files, key=natural_key)


def _few_files(path: Path) -> list[Path]:
    """Return the files of a folder that is too small to be a series itself, or else the path."""
    files = files_in(path) if os.path.isdir(path) else []  # noqa: PTH112
    return files if 0 < len(files) < _MIN_SERIES_FILES else [path]


def _expand(path: Path) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    with suppress(OSError, ValueError, NotImplementedError):
        wild = [index for index, part in enumerate(path.parts) if re.search(r"[*?]", part)]
        if wild and not path.exists():
            matches = Path(*path.parts[: wild[0]]).glob(str(Path(*path.parts[wild[0] :])))
            return sorted(matches, key=natural_key) or [path]
    return [path]


def _without_sigmf_data(paths: list[Path]) -> list[Path]:
    """Drop a SigMF data file whose metadata file is named too."""
    named = set(paths)
    return [
        p for p in paths if p.suffix != ".sigmf-data" or p.with_suffix(".sigmf-meta") not in named
    ]


def _is_series(paths: list[Path]) -> bool:
    """Whether the paths fall into series that each differ only in their numbers."""
    forms = Counter(name_form(str(path)) for path in paths)
    return len(set(paths)) == len(paths) and min(forms.values(), default=0) >= _MIN_SERIES_FILES


def _are_one_grid(files: list[Path], options: ReadOptions, inspect: Inspect) -> bool:
    """Whether the files are frequency sweeps, or turns that are named by frequency or probe.

    Most must have the same suffix. Of the first, middle and last file, the first readable one
    decides.
    """
    if Counter(path.suffix.lower() for path in files).most_common(1)[0][1] < 0.75 * len(files):
        return False
    contents = (inspect(files[index], options) for index in (0, len(files) // 2, -1))
    content = next(filter(None, contents), None)
    if content == "values" and not options.ensemble:
        return are_named_as_positions(files)
    if content != "turns" or options.ensemble:
        return content == "sweep"
    names = names_of(files)
    is_probe = all(re.search("(?i)probe|corner|loc", name) for name in names)
    return len(set(map(name_form, names))) <= 3 and (is_probe or "frequency" in marked_axes(names))
