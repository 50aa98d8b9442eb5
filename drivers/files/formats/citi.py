"""Reads CITI files, as Keysight and HP network analysers write them."""

import math
import re
from pathlib import Path

import numpy as np

from ..reading import (
    MAX_COLUMNS,
    MAX_HEADER_LINES,
    MAX_STEPPED_VALUES,
    Array,
    DamageError,
    ReadContext,
    Table,
    expecting,
    listing,
    require_at_most,
    require_section,
    without_absurd,
)
from ..text.decoding import all_lines
from ..text.metadata import stated_carrier
from .values import parse_count, parse_numbers

_PARTS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("magnitude (U)", "phase (deg)"),
    "DBANGLE": ("(dB)", "phase (deg)"),
    "MAG": ("magnitude (U)",),
    "DB": ("(dB)",),
}
_AXES = {"FREQ": "Frequency (Hz)", "TIME": "Time (s)"}
_MOST_AXES = 32


def read_citi(path: Path, context: ReadContext) -> Table:
    """Return the package (one data set of the file) that --section selects, or the first."""
    lines = [line.strip() for line in all_lines(path)]
    text = "\n".join(line.upper() for line in lines if line and line[0] not in "!#")
    packages = re.split(r"^CITIFILE.*$", text, flags=re.MULTILINE)[1:] or [text]
    section = context.options.section
    require_section(section or 1, len(packages))
    if len(packages) > 1 and not section:
        context.note("The file goes on with another package: choose one with --section.")
    with expecting("a CITI file"):
        return Table.of(
            _columns(packages[(section or 1) - 1]), stated_carrier(lines[:MAX_HEADER_LINES])
        )


def _columns(text: str) -> dict[str, Array]:
    """Return the axes and traces of a package as named columns."""
    variables = re.findall(r"^VAR\s+(\S+)\s+\S+\s+(\d+)", text, re.MULTILINE)
    traces = re.findall(r"^DATA\s+(\S+)\s+(\S+)", text, re.MULTILINE)
    require_at_most(len(traces), MAX_COLUMNS, "columns")
    blocks = _blocks(text, "")
    if not variables:
        raise DamageError("no VAR line declares its number of points")
    if not traces or len(blocks) != len(traces):
        raise DamageError(f"it declares {len(traces)} traces and holds {len(blocks)} whole ones")
    require_at_most(len(variables), _MOST_AXES, "VAR lines")
    counts = [parse_count(count, "a VAR line") for _, count in variables]
    if not (rows := math.prod(counts)):
        raise DamageError("it declares 0 points")
    require_at_most(rows, MAX_STEPPED_VALUES, "points")
    # The traces come first, since they show that the counts are true before the axes take memory.
    columns = {}
    for (name, form), block in zip(traces, blocks, strict=True):
        if form not in _PARTS:
            raise DamageError(f"the data format {listing([form])} is not known")
        values = without_absurd(parse_numbers(block.replace(",", " ").split(), name))
        if len(values) != rows * len(_PARTS[form]):
            raise DamageError(f"{name} does not have the declared {rows} points")
        name = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", name)
        for part, column in zip(_PARTS[form], values.reshape(rows, -1).T, strict=True):
            columns[f"{name} {part}"] = column
    # An analyser omits the list of axis values if it does not know them.
    if not (lists := _blocks(text, "(?:VAR|SEG)_LIST_")):
        return columns
    if len(lists) != len(counts):
        raise DamageError(f"it declares {len(counts)} axes and lists the values of {len(lists)}")
    grids = np.meshgrid(*map(_axis, lists, counts), indexing="ij")
    names = [_AXES.get(name, name) for name, _ in variables]
    return dict(zip(names, map(np.ravel, grids), strict=True)) | columns


def _blocks(text: str, prefix: str) -> list[str]:
    """Return the text between each pair of lines `<prefix>BEGIN` and `<prefix>END`."""
    pieces = re.split(rf"^{prefix}BEGIN$", text, flags=re.MULTILINE)[1:]
    ends = [re.search(rf"^{prefix}END$", piece, re.MULTILINE) for piece in pieces]
    return [piece[: end.start()] for piece, end in zip(pieces, ends, strict=True) if end]


def _axis(block: str, count: int) -> Array:
    """Return the values of an axis, given one by one or as `SEG start stop count` lines."""
    segments = re.findall(r"SEG\s+(\S+)\s+(\S+)\s+(\d+)", block)
    cells = [end for segment in segments for end in segment[:2]] or block.split()
    values = without_absurd(parse_numbers(cells, "the list of an axis"))
    lengths = [parse_count(length, "a SEG line") for *_, length in segments]
    if (sum(lengths) if segments else len(values)) != count:
        raise DamageError("its lists do not have the declared number of points")
    if not segments:
        return values
    return np.concatenate(list(map(np.linspace, values[::2], values[1::2], lengths)))
