"""Reads CITI files, as Keysight and HP network analysers write them."""

import re
from pathlib import Path

import numpy as np

from ..reading import (
    MAX_COLUMNS,
    MAX_HEADER_LINES,
    MAX_STEPPED_VALUES,
    Array,
    ReadContext,
    Table,
    parsing,
    require_at_most,
    require_section,
)
from ..text.decoding import all_lines
from ..text.metadata import stated_carrier

_PARTS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("magnitude (U)", "phase (deg)"),
    "DBANGLE": ("(dB)", "phase (deg)"),
    "MAG": ("magnitude (U)",),
    "DB": ("(dB)",),
}
_AXES = {"FREQ": "Frequency (Hz)", "TIME": "Time (s)"}


def read_citi(path: Path, context: ReadContext) -> Table:
    """Return the package (one data set of the file) that --section selects, or the first."""
    lines = [line.strip() for line in all_lines(path)]
    text = "\n".join(line.upper() for line in lines if line and line[0] not in "!#")
    packages = re.split(r"^CITIFILE.*$", text, flags=re.MULTILINE)[1:] or [text]
    section = context.options.section
    require_section(section or 1, len(packages))
    if len(packages) > 1 and not section:
        context.note("The file goes on with another package: choose one with --section.")
    with parsing("a CITI file"):
        return Table.of(
            _columns(packages[(section or 1) - 1]), stated_carrier(lines[:MAX_HEADER_LINES])
        )


def _columns(text: str) -> dict[str, Array]:
    """Return the axes and traces of a package as named columns."""
    variables = re.findall(r"^VAR\s+(\S+)\s+\S+\s+(\d+)", text, re.MULTILINE)
    traces = re.findall(r"^DATA\s+(\S+)\s+(\S+)", text, re.MULTILINE)
    require_at_most(len(traces), MAX_COLUMNS, "columns")
    blocks = _blocks(text, "")
    if not variables or not traces or len(blocks) != len(traces):
        raise ValueError(f"it declares {len(traces)} traces and holds {len(blocks)} whole ones")
    rows = int(np.prod([float(count) for _, count in variables]))
    require_at_most(rows, MAX_STEPPED_VALUES, "points")
    columns = {}
    # An analyser omits the list of axis values if it does not know them.
    if axes := [_axis(block) for block in _blocks(text, "(?:VAR|SEG)_LIST_")]:
        if [len(axis) for axis in axes] != [int(count) for _, count in variables]:
            raise ValueError("its lists do not have the declared number of points")
        for (name, _), grid in zip(variables, np.meshgrid(*axes, indexing="ij"), strict=True):
            columns[_AXES.get(name, name)] = grid.ravel()
    for (name, form), block in zip(traces, blocks, strict=True):
        if form not in _PARTS:
            raise ValueError(f"the data format {form} is not known")
        values = np.array(block.replace(",", " ").split(), float)
        if len(values) != rows * len(_PARTS[form]):
            raise ValueError(f"{name} does not have the declared {rows} points")
        name = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", name)
        for part, column in zip(_PARTS[form], values.reshape(rows, -1).T, strict=True):
            columns[f"{name} {part}"] = column
    return columns


def _blocks(text: str, prefix: str) -> list[str]:
    """Return the text between each pair of lines `<prefix>BEGIN` and `<prefix>END`."""
    pieces = re.split(rf"^{prefix}BEGIN$", text, flags=re.MULTILINE)[1:]
    ends = [re.search(rf"^{prefix}END$", piece, re.MULTILINE) for piece in pieces]
    return [piece[: end.start()] for piece, end in zip(pieces, ends, strict=True) if end]


def _axis(block: str) -> Array:
    """Return the values of an axis, given one by one or as `SEG start stop count` lines."""
    segments = re.findall(r"SEG\s+(\S+)\s+(\S+)\s+(\d+)", block)
    if not segments:
        return np.array(block.split(), float)
    require_at_most(sum(int(count) for *_, count in segments), MAX_STEPPED_VALUES, "points")
    return np.concatenate([np.linspace(float(a), float(b), int(n)) for a, b, n in segments])
