"""The quality log as a table for a spreadsheet."""

import csv
from collections.abc import Iterable
from dataclasses import fields
from typing import TextIO

from ..acquire.log.reader import Record
from ..analysis.result import Estimate, Result

_ESTIMATES = [item.name for item in fields(Result) if item.type is Estimate]
_PLAIN = ["time", "source", "run", "frequency", "verdict", "input", "axis_unit", "step", "samples"]
_EVENT_COLUMNS = ["time", "source", "run", "level", "code", "message", "lost_samples", "count"]


def write_results(results: Iterable[Record], file: TextIO) -> int:
    """Write a row for each result, with three columns for each estimate. Returns their number."""
    parts = {"": "value", "_low": "low", "_high": "high"}
    header = [*_PLAIN, *(name + suffix for name in _ESTIMATES for suffix in parts), "warnings"]
    rows = (
        [
            *(result.get(key) for key in _PLAIN),
            *(result.get(name, {}).get(part) for name in _ESTIMATES for part in parts.values()),
            " ".join(warning["code"] for warning in result.get("warnings", [])),
        ]
        for result in results
    )
    return _write(header, rows, file)


def write_events(events: Iterable[Record], file: TextIO) -> int:
    """Write a row for each event, marks included. Returns their number."""
    rows = ([event.get(key) for key in _EVENT_COLUMNS] for event in events)
    return _write(_EVENT_COLUMNS, rows, file)


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a text as a formula, by putting an apostrophe first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def _write(header: list[str], rows: Iterable[list[object]], file: TextIO) -> int:
    writer = csv.writer(file)
    writer.writerow(header)
    count = 0
    for row in rows:
        writer.writerow(map(as_text, row))
        count += 1
    return count
