"""Touchstone files, read by scikit-rf, including the CW time sweeps that it refuses."""

import io
import re
import warnings
from pathlib import Path

from ..reading import MAX_COLUMNS, FileError, ReadContext, Table, parsing, require_at_most
from ..text.cells import tidy
from ..text.decoding import all_lines, stated_carrier

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = {
    "unit": ("[munp]?s|sec|[kmgt]?hz", "ghz"),
    "parameter": ("[syzgh]", "s"),
    "format": ("ri|ma|db", "ma"),
}
"""What each word of the option line may be, and its default."""
_LONGEST_SWEEP = 1e4
"""In seconds. No analyser sweeps frequencies from 0 Hz to below this."""


def read_touchstone(path: Path, context: ReadContext) -> Table:
    """Return the S-parameters against frequency or time."""
    from skrf.io.touchstone import Touchstone

    lines = all_lines(path)
    carrier = stated_carrier(line for line in lines[:1000] if line.lstrip().startswith("!"))
    lines = [text for line in lines if (text := tidy(line.partition("!")[0]).replace(",", "."))]
    axis = "Frequency (Hz)"
    number = next((i for i, line in enumerate(lines[:1000]) if line.startswith("#")), None)
    if number is not None:
        unit, rest = _options(lines[number])
        lines[number] = f"# {unit if unit.endswith('hz') else 'hz'} {rest}"
        if not unit.endswith("hz"):
            axis = f"Time ({unit})"
            # In version 1, a second sweep would be taken for noise data.
            lines.insert(0, "[Version] 2.0")
    if not lines:
        raise FileError("it is empty")
    # The library sets aside room for all parameters before it reads any.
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
    """Return the unit of an option line, and the rest in the only order the library knows."""
    words = line[1:].lower().split()
    found = {}
    # A lone "s" is the kind of parameter; only a second one is the unit.
    for key in ("parameter", "format", "unit"):
        pattern, default = _OPTIONS[key]
        fitting = [word for word in words if re.fullmatch(pattern, word)]
        found[key] = max(fitting, key=lambda word: word != "s", default=default)
        if fitting:
            words.remove(found[key])
    return found["unit"], " ".join([found["parameter"], found["format"], *words])
