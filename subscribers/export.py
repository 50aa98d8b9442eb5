"""The quality log as a table for a spreadsheet."""

import csv
import json
import tempfile
from collections.abc import Iterable
from typing import Any, TextIO

from ..acquire.log.excerpt import Excerpt
from ..acquire.log.reader import Record
from ..acquire.log.times import to_text
from ..analysis.figures import FIGURES
from .readings import Plain, in_decibels, is_estimate
from .remarks import without_repeats

_FIRST_COLUMNS = "time", "source", "run", "frequency", "verdict", "input", "axis_unit", "step"
_NOT_EXPORTED = {"version", "sequence", "averaged_samples", "gaps", "memory", "verdict_reasons"}
_NOT_EXPORTED |= {"raw", "power", "misfit", "distribution", "lines"}
_RATIOS = [key for key, figure in FIGURES.items() if figure.power_ratio]
_EVENT_COLUMNS = ["time", "source", "run", "level", "code", "message", "lost_samples", "count"]
_DETAIL_COLUMNS = ["frequency", "channel", "cause", "size", "unit"]
_TIMELINE_COLUMNS = ["start", "end", "source", "seconds", "state", "reason"]


def write_results(results: Iterable[Record], file: TextIO) -> int:
    """Write a row for each result, with three columns for each figure. Returns how many rows.

    The channel, and any key that this version does not know, get a column if a row has a value.
    """
    columns = dict.fromkeys(_standard_columns())
    # Any row may add a column, so the rows wait on disk until the header is known.
    with tempfile.TemporaryFile("w+", encoding="utf-8") as waiting:
        for result in results:
            cells = result_cells({k: item for k, item in result.items() if k not in _NOT_EXPORTED})
            cells |= result_cells(
                {f"{key}_db": in_decibels(result.get(key) or {}) for key in _RATIOS}
            )
            columns |= {name: None for name in cells if cells[name] is not None}
            print(json.dumps([cells.get(name) for name in columns]), file=waiting)
        waiting.seek(0)
        rows = (row + [None] * (len(columns) - len(row)) for row in map(json.loads, waiting))
        return _write(list(columns), rows, file)


def result_cells(result: Plain, prefix: str = "") -> dict[str, Any]:
    """Return a result as cells by column: `kappa`, `kappa_low`, `raw_kappa` and so on."""
    cells: dict[str, Any] = {}
    for key, item in result.items():
        name = prefix + key
        if is_estimate(item):
            parts = {"low": None, "high": None} | item
            cells[name] = parts.pop("value")
            parts.pop("reason", None)
            cells |= result_cells(parts, f"{name}_")
        elif isinstance(item, dict):
            cells |= result_cells(item, f"{name}_")
        elif name == "warnings":
            cells[name] = " ".join(warning["code"] for warning in item)
        elif name == "lines":
            cells[name] = " ".join(f"{line['frequency']:.6g}" for line in item)
        elif name == "notes" and isinstance(item, list):
            cells[name] = " ".join(map(str, item))
        elif isinstance(item, list):
            cells[name] = json.dumps(item, ensure_ascii=False)
        elif name not in (
            "power",
            "stepped",
            "uniformity_db",
        ):  # Where these are null, they get no column.
            cells[name] = item
    return cells


def _standard_columns() -> list[str]:
    figures = [key + ending for key in FIGURES for ending in ("", "_low", "_high")]
    # Figures that are added later follow the warnings, so that no column ever moves.
    figures.insert(figures.index("carrier_offset_high") + 1, "warnings")
    return [*_FIRST_COLUMNS, "samples", *figures]


def write_events(events: Iterable[Record], file: TextIO) -> int:
    """Write a row for each event, marks included. Returns how many rows."""
    rows = (
        [*map(event.get, _EVENT_COLUMNS), *map((event.get("details") or {}).get, _DETAIL_COLUMNS)]
        for event in events
    )
    return _write(_EVENT_COLUMNS + _DETAIL_COLUMNS, rows, file)


def write_timeline(excerpts: Iterable[Excerpt], file: TextIO) -> int:
    """Write a row for each stretch of time with one verdict, or without data. Returns how many."""
    rows = (
        [
            to_text(start),
            to_text(end),
            one.source,
            round(end - start, 6),
            state,
            without_repeats(why),
        ]
        for one in excerpts
        for start, end, state, why in one.timeline(one.summaries())
    )
    return _write(_TIMELINE_COLUMNS, rows, file)


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a text as a formula, by putting an apostrophe first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def _write(header: list[str], rows: Iterable[list[object]], file: TextIO) -> int:
    writer = csv.writer(file)
    writer.writerow(map(as_text, header))
    count = 0
    for row in rows:
        writer.writerow(map(as_text, row))
        count += 1
    return count
