"""Reads Touchstone files.

A stepped measurement has hundreds of plain files, which NumPy parses several times faster than
scikit-rf does. All other files go to scikit-rf, after the CW time sweeps that it refuses are
rewritten.
"""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from ..reading import (
    MAX_COLUMNS,
    MAX_HEADER_LINES,
    Array,
    FileError,
    ReadContext,
    Table,
    listing,
    parsing,
    require_at_most,
    without_absurd,
)
from ..text.cells import tidy
from ..text.columns import UNITS
from ..text.decoding import all_lines
from ..text.metadata import stated_carrier

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = {
    "unit": ("[munp]?s|sec|[kmgt]?hz", "ghz"),
    "parameter": ("[syzgh]", "s"),
    "format": ("ri|ma|db", "ma"),
}
"""What each word of the option line may be, and its default."""
_HEADER_LINE = re.compile(
    r"# \w+ \w \w+( r( [-+.\de]+)*)?|\[version]\s+[12]\.\d|\[number of [a-z ]+]\s+\d{1,9}"
    r"|\[matrix format]\s+(full|lower|upper)|\[reference][-+.\de\s]*"
    r"|\[(two-port data order|mixed-mode order|network data|noise data|end)].*",
    re.IGNORECASE,
)
_LONGEST_SWEEP = 1e4
"""An axis from 0 to below this is in seconds, since no analyser sweeps such low frequencies."""


def read_touchstone(path: Path, context: ReadContext) -> Table:
    """Return the S-parameters against frequency or time."""
    lines = all_lines(path)
    head = lines[:MAX_HEADER_LINES]
    carrier = stated_carrier(line for line in head if "!" in line and line.lstrip()[0] == "!")
    text = re.sub("!.*", "", "\n".join(lines)).replace(",", ".")
    is_plain = text.isascii() and "\0" not in text and "\x1a" not in text
    lines = list(filter(None, map(str.strip if is_plain else tidy, text.split("\n"))))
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
    keywords = [line for line in lines if line[0] == "["]
    stated = [path.suffix, *(k for k in keywords if k.lower().startswith("[number of ports"))]
    for digits in re.findall(r"\d{1,9}", " ".join(stated)):
        require_at_most(int(digits) ** 2, MAX_COLUMNS, "S-parameters")
    points, matrices = _parse_plain(lines, path.suffix) or _parse_with_skrf(lines, path.name)
    if not len(points):
        raise FileError("it holds no samples")
    if carrier and "Hz" in axis and points[0] == 0 < points[-1] < _LONGEST_SWEEP:
        axis = "Time (s)"
        context.note("The file names a carrier, so its frequencies from 0 were read as seconds.")
    ports = range(matrices.shape[1])
    parameters = {f"S{m + 1}{n + 1}": matrices[:, m, n] for n in ports for m in ports}
    return Table.of({axis: without_absurd(points)} | parameters, carrier)


def _parse_plain(lines: list[str], suffix: str) -> tuple[Array, Array] | None:
    """Return the frequencies and S-matrices of a version 1 file that holds nothing else."""
    options = re.fullmatch(r"# (\w+) s (ri|ma|db)( r [\d.e+]+)?", lines[0])
    if not options or not (digits := suffix[2:-1]) or not (ports := int(digits)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            # With more than two ports, a row goes on over several lines.
            cells = np.loadtxt(lines[1:] if ports < 3 else [" ".join(lines[1:])], comments=None)
            rows = cells.reshape(-1, 1 + 2 * ports**2)
    except ValueError:
        return None
    # Noise parameters start at a lower frequency again, and a lost number shifts all later ones.
    if not np.all(np.diff(rows[:, 0]) > 0) or (ports < 3 and len(rows) != len(lines) - 1):
        return None
    first, second = rows[:, 1::2], rows[:, 2::2]
    with np.errstate(all="ignore"):
        if options[2] == "ri":
            values = first + 1j * second
        else:
            magnitudes = 10 ** (first / 20) if options[2] == "db" else first
            values = magnitudes * np.exp(1j * second * np.pi / 180)
        hertz = rows[:, 0] * UNITS["frequency"][options[1]]
    matrices = values.reshape(-1, ports, ports)
    # Only a two-port file lists its matrix column by column.
    return hertz, matrices.transpose(0, 2, 1) if ports == 2 else matrices


def _parse_with_skrf(lines: list[str], name: str) -> tuple[Array, Array]:
    from skrf.io.touchstone import Touchstone

    file = io.StringIO("\n".join(lines))
    file.name = name
    with (
        parsing("a Touchstone file", lambda: _diagnose(lines, name)),
        warnings.catch_warnings(action="ignore"),
    ):
        network = Touchstone(file)
    return (network.f, network.s) if len(network.f) else (network.f, network.f)


def _diagnose(lines: list[str], name: str) -> str:
    """Say what is wrong with a file that scikit-rf has refused."""
    ports, count = "".join(re.findall(r"\.s(\d+)p$", name.lower())), 0
    for line in lines:
        if line[0] in "#[":
            if not _HEADER_LINE.fullmatch(line):
                return f"the line {listing([line])} is not understood"
            if line.lower().startswith("[number of ports"):
                ports = line.split()[-1]
            continue
        for cell in line.split():
            count += 1
            try:
                float(cell)
            except ValueError:
                return f"{listing([cell])} is not a number"
    if not ports.strip("0"):
        return "it does not state its number of ports"
    return (
        f"its {count:,} numbers do not fit its header. A row of {int(ports)} port(s) "
        f"has {1 + 2 * int(ports) ** 2}"
    )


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
