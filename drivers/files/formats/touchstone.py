"""Reads Touchstone files with scikit-rf, after rewriting the CW time sweeps that it refuses."""

import io
import re
import warnings
from pathlib import Path

from ..reading import (
    MAX_COLUMNS,
    MAX_HEADER_LINES,
    FileError,
    ReadContext,
    Table,
    parsing,
    require_at_most,
)
from ..text.cells import tidy
from ..text.decoding import all_lines
from ..text.metadata import stated_carrier

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = {
    "unit": ("[munp]?s|sec|[kmgt]?hz", "ghz"),
    "parameter": ("[syzgh]", "s"),
    "format": ("ri|ma|db", "ma"),
}
"""What each word of the option line may be, and its default."""
_LONGEST_SWEEP = 1e4
"""An axis from 0 to below this is in seconds, since no analyser sweeps such low frequencies."""


def read_touchstone(path: Path, context: ReadContext) -> Table:
    """Return the S-parameters against frequency or time."""
    from skrf.io.touchstone import Touchstone

    lines = all_lines(path)
    head = lines[:MAX_HEADER_LINES]
    carrier = stated_carrier(line for line in head if line.lstrip().startswith("!"))
    lines = [text for line in lines if (text := tidy(line.partition("!")[0]).replace(",", "."))]
    axis = "Frequency (Hz)"
    head = lines[:MAX_HEADER_LINES]
    number = next((i for i, line in enumerate(head) if line.startswith("#")), None)
    if number is not None:
        unit, rest = _options(lines[number])
        lines[number] = f"# {unit if unit.endswith('hz') else 'hz'} {rest}"
        if not unit.endswith("hz"):
            axis = f"Time ({unit})"
            # In Touchstone version 1, rows after the axis restarts are noise parameters. Version 2
            # keeps them as a second sweep.
            lines.insert(0, "[Version] 2.0")
    if not lines:
        raise FileError("it is empty")
    # scikit-rf allocates memory for all parameters before it reads any, so check their number
    # first.
    stated = [path.suffix, *(line for line in lines if line.lower().startswith("[number of ports"))]
    for digits in re.findall(r"\d{1,9}", " ".join(stated)):
        require_at_most(int(digits) ** 2, MAX_COLUMNS, "S-parameters")
    file = io.StringIO("\n".join(lines))
    file.name = path.name
    with parsing("a Touchstone file"), warnings.catch_warnings(action="ignore"):
        network = Touchstone(file)
    if not len(network.f):
        raise FileError("it holds no samples")
    if carrier and "Hz" in axis and network.f[0] == 0 < network.f[-1] < _LONGEST_SWEEP:
        axis = "Time (s)"
        context.note("The file names a carrier, so its frequencies from 0 were read as seconds.")
    ports = range(network.rank)
    parameters = {f"S{m + 1}{n + 1}": network.s[:, m, n] for n in ports for m in ports}
    return Table.of({axis: network.f} | parameters, carrier)


def _options(line: str) -> tuple[str, str]:
    """Return the unit of an option line, and its other words in the order that scikit-rf needs."""
    words = line[1:].lower().split()
    found = {}
    # A single "s" means S-parameters. Only a second "s" means seconds.
    for key in ("parameter", "format", "unit"):
        pattern, default = _OPTIONS[key]
        fitting = [word for word in words if re.fullmatch(pattern, word)]
        found[key] = max(fitting, key=lambda word: word != "s", default=default)
        if fitting:
            words.remove(found[key])
    return found["unit"], " ".join([found["parameter"], found["format"], *words])
