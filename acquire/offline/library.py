"""`analyze`, the offline analysis for scripts and notebooks."""

import os
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from ...drivers.files.reading import FileError
from .baseline_check import BaselineCheck
from .measurement import FileResult
from .options import Options
from .workers import analyze_all, find_all


def analyze(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], **options: Any
) -> list[FileResult]:
    """Analyse saved measurements, and return one result for each line of `analyze --json`.

    `path` is a file, a folder or a pattern such as "run*.csv", or a list of them. The options are
    the flags of `stirscope analyze` with underscores, such as `rate="6.75 kHz"` or `ensemble=True`.
    A plain number is in Hz or seconds. docs/files.md describes them all.

    Raises TypeError for an unknown option and ValueError for a bad value. The first measurement
    that cannot be read raises `stirscope.drivers.files.FileError`, which is a ValueError. Any
    other failure, such as a lack of memory, raises RuntimeError.
    """
    checked = Options.parse(options)
    names = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise TypeError("path must name files or folders. For samples in memory, use StirEstimator")
    if not names:
        raise ValueError("path is empty: name at least one file or folder")
    paths = [Path(name).expanduser() for name in names]
    results, check = [], BaselineCheck(checked)
    with closing(analyze_all(find_all(paths, checked), checked)) as analyses:
        for analysis in map(check.compared, analyses):
            if analysis.error:
                kind = FileError if analysis.bad_input else RuntimeError
                raise kind(f"{analysis.file}: {analysis.error}")
            results += analysis.results
    check.save()
    return results
