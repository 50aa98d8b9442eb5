"""Touchstone files, read by scikit-rf, including the CW time sweeps that it refuses."""

import io
import re
import warnings
from pathlib import Path

from .cells import tidy
from .reading import MAX_COLUMNS, FileError, Table, parsing, require_at_most
from .text import all_lines, stated_carrier

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = re.compile(r"#\s*(?P<unit>[munp]?s|sec|[kmg]?hz)\s+(?P<rest>[syzgh]\b.*)", re.IGNORECASE)


def read_touchstone(path: Path) -> Table:
    """Return the S-parameters against frequency or time."""
    from skrf.io.touchstone import Touchstone

    lines = all_lines(path)
    carrier = stated_carrier(line for line in lines[:1000] if line.lstrip().startswith("!"))
    lines = [text for line in lines if (text := tidy(line.partition("!")[0]).replace(",", "."))]
    axis = "Frequency (Hz)"
    for number, line in enumerate(lines[:1000]):
        options = _OPTIONS.match(line)
        if options and not options["unit"].lower().endswith("hz"):
            axis = f"Time ({options['unit'].lower()})"
            lines[number] = f"# Hz {options['rest']}"
            # In version 1, a second sweep would be taken for noise data.
            lines.insert(0, "[Version] 2.0")
            break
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
    ports = range(network.rank)
    parameters = {f"S{m + 1}{n + 1}": network.s[:, m, n] for n in ports for m in ports}
    return Table.of({axis: network.f} | parameters, carrier)
