"""The files that `--csv` and `--report` write."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any

from ...acquire.offline.measurement import MeasurementAnalysis
from ...drivers.files.folders import Measurement
from ...subscribers.export import as_text, result_cells
from ..errors import FAILURE, fail
from .stepped_summary import conclusions, gathered_warnings

_FIRST = ("file", "signal", "frequency", "input", "axis_unit", "step", "samples", "gaps")
_OUR_START = re.compile(r"<!doctype html|\W?file\W+signal\W+frequency")


def check_outputs(table: Path | None, report: Path | None, inputs: list[Measurement]) -> None:
    """Before the analysis, refuse an output that cannot be written or would replace an input."""
    sources = {
        os.path.realpath(twin)
        for measurement in inputs
        for path in measurement.paths
        for twin in (path, str(path).replace(".sigmf-meta", ".sigmf-data"))
    }
    if table and report and os.path.realpath(table) == os.path.realpath(report):
        fail("--csv and --report name the same file")
    for flag, path in (("--csv", table), ("--report", report)):
        if path is None:
            continue
        if os.path.realpath(path) in sources:
            fail(f"{flag} {path} would overwrite a file that is to be analysed")
        try:
            if path.is_file() and not _is_earlier_output(path):
                fail(f"{flag} {path} exists and holds something else: choose another name")
            is_new = not path.exists()
            if is_new or path.is_file() or path.is_dir():
                path.open("a").close()
            if is_new:
                path.unlink()
        except OSError as error:
            fail(f"{flag}: cannot write {path}: {error.strerror}")


def write_csv(analyses: list[MeasurementAnalysis], path: Path) -> None:
    """Write a row for each result, and one for each measurement that gave none."""
    rows = [result_cells(result) for analysis in analyses for result in analysis.records]
    rows += [
        {"file": analysis.file, "error": analysis.error} for analysis in analyses if analysis.error
    ]
    names = [*dict.fromkeys([*_FIRST, *(name for row in rows for name in row), "error"])]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([as_text(row.get(name)) for name in names] for row in rows)
    _save(text.getvalue(), path)


def write_report(analyses: list[MeasurementAnalysis], path: Path) -> None:
    """Write one HTML page for all measurements."""
    from ...subscribers.report import files_page

    entries = [
        {
            "file": analysis.file,
            "error": analysis.error,
            "notes": analysis.notes,
            "results": [] if analysis.stepped_records else analysis.records,
            "spectra": analysis.spectra,
            "outlines": [vars(outline) for outline in analysis.outlines],
            "stepped": _stepped(analysis) if analysis.stepped_records else None,
        }
        for analysis in analyses
    ]
    _save(files_page(entries), path)


def _stepped(analysis: MeasurementAnalysis) -> dict[str, Any]:
    bands = analysis.stepped_records
    return {
        "bands": bands,
        "curves": analysis.curves,
        "conclusions": conclusions(bands, analysis.curves.uniformity),
        "warnings": gathered_warnings(bands),
    }


def _is_earlier_output(path: Path) -> bool:
    """Whether a file may be replaced. `--csv *.csv` must not overwrite the first measurement."""
    with path.open("rb") as file:
        start = file.read(100).decode("utf-8-sig", "replace")
    return not start or path.suffix.lower() == ".html" or bool(_OUR_START.match(start))


def _save(text: str, path: Path) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", FAILURE)
