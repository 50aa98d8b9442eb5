"""The files that `--csv` and `--report` write."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any

from ...acquire.offline.measure import Outcome
from ...drivers.files.measurements import Measurement
from ...subscribers.export import as_text
from ..errors import FAILURE, fail
from .summary import conclusions

_FIRST = ("file", "signal", "frequency", "input", "axis_unit", "step", "samples", "gaps")
_OUR_START = re.compile(r"<!doctype html|\W?file\W+signal\W+frequency")


def check_outputs(table: Path | None, report: Path | None, inputs: list[Measurement]) -> None:
    """Refuse now what could not be written after a long analysis, or would destroy an input."""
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


def write_csv(outcomes: list[Outcome], path: Path) -> None:
    """Write a row for each result, and one for each measurement that gave none."""
    rows = [_flat(result) for outcome in outcomes for result in outcome.results]
    rows += [
        {"file": outcome.file, "error": outcome.error} for outcome in outcomes if outcome.error
    ]
    names = [*dict.fromkeys([*_FIRST, *(name for row in rows for name in row), "error"])]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([as_text(row.get(name)) for name in names] for row in rows)
    _save(text.getvalue(), path)


def write_report(outcomes: list[Outcome], path: Path) -> None:
    """Write one HTML page for all measurements."""
    from ...subscribers.report import files_page

    entries = [
        {
            "file": outcome.file,
            "error": outcome.error,
            "notes": outcome.notes,
            "results": outcome.results,
            "spectra": outcome.spectra,
            "stepped": outcome.trend
            and outcome.trend.to_dict()
            | {"conclusions": conclusions(outcome.results, outcome.trend)},
        }
        for outcome in outcomes
    ]
    _save(files_page(entries), path)


def _is_earlier_output(path: Path) -> bool:
    """Whether a file may be replaced. `--csv *.csv` must not cost the first measurement."""
    with path.open("rb") as file:
        start = file.read(100).decode("utf-8-sig", "replace")
    return not start or path.suffix.lower() == ".html" or bool(_OUR_START.match(start))


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a result as cells: `kappa`, `kappa_low`, `kappa_high`, `raw_kappa` and so on."""
    cells: dict[str, Any] = {}
    for key, value in record.items():
        name = prefix + key
        if isinstance(value, dict) and "value" in value:
            cells[name] = value["value"]
            cells |= {f"{name}_{limit}": value.get(limit) for limit in ("low", "high")}
        elif isinstance(value, dict):
            cells |= _flat(value, f"{name}_")
        elif key == "warnings":
            cells[name] = " ".join(warning["code"] for warning in value)
        elif key == "lines":
            cells[name] = " ".join(f"{line['frequency']:.6g}" for line in value)
        elif key == "notes":
            cells[name] = " ".join(value)
        elif key not in ("power", "stepped"):
            cells[name] = value
    return cells


def _save(text: str, path: Path) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}", FAILURE)
