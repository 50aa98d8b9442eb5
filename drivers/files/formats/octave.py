"""Reads the text files that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..reading import (
    MAX_FILES,
    MAX_LOADED_BINARY,
    MAX_LOADED_TEXT,
    Array,
    FileError,
    parsing,
    require_at_most,
)
from ..text.cells import tidy
from ..text.decoding import all_lines, first_lines
from .variables import Tree, Variables, nested

_KEYWORD = re.compile(r'\W*[#%]\s*(\w+):[\s,;"]*(.*?)[\s,;"]*')
_NUMERIC = re.compile(r"((float )?(complex )?|u?int\d+ )(matrix|scalar)")
_SPELLINGS = (
    (r'[(),;"]', " ", ","),
    (r'[();"]', " ", "."),
    (r"(\d),(\d[^,()]*),([^,()]*),", r"\1.\2 \3.", ","),
)
"""The ways in which numbers may be separated, as a pattern, its replacement, and what a comma
that is left becomes: decimal points; decimal commas; decimal commas in `(1,5,2,5)`."""

_Entry = tuple[dict[str, str], list[str]]
"""The keywords of a variable, such as its name and type, and the lines of its values."""


def is_octave_text(path: Path) -> bool:
    """Whether a file starts with the name and type of a variable, as Octave writes them."""
    with suppress(FileError):
        keys = [found[1] for line in first_lines(path) if (found := _KEYWORD.fullmatch(line))]
        return keys[:2] == ["name", "type"]
    return False


def read_octave(path: Path) -> Variables:
    """Return the variables of a file, with structures and cells unfolded."""
    with parsing("a text file of Octave"):
        # A row vector is one line, however long it is.
        entries = _entries(all_lines(path, longest=MAX_LOADED_TEXT))
        return Variables.of({entry[0]["name"]: _value(entry, entries) for entry in entries})


def _entries(lines: list[str]) -> Iterator[_Entry]:
    """Yield every variable. Fields and cells follow the structure or cell array that holds them."""
    entries: list[_Entry] = []
    for line in lines:
        found = _KEYWORD.fullmatch(tidy(line[:200])) if "#" in line or "%" in line else None
        if found and found[1] == "name":
            entries.append(({}, []))
            require_at_most(len(entries), MAX_FILES, "data sets")
        if found and entries:
            entries[-1][0][found[1]] = found[2]
        elif entries and line.strip(' \t,;"\0\x1a') and not {"#", "%"} & set(line[:2]):
            entries[-1][1].append(line)
    # A line such as "# name: x" within a text has no type.
    entries = [entry for entry in entries if "type" in entry[0]]
    # Only a range holds more numbers than the file spells out.
    count = sum(_range(entry)[2] for entry in entries if entry[0]["type"].endswith("range"))
    require_at_most(8 * count, MAX_LOADED_BINARY, "bytes unpacked")
    return iter(entries)


def _value(entry: _Entry, following: Iterator[_Entry]) -> Tree:
    keywords, lines = entry
    name, kind = keywords["name"], keywords["type"].removeprefix("global ")
    if "ndims" in keywords:
        shape, lines = [int(length) for length in re.findall(r"\d+", lines[0])], lines[1:]
    else:
        shape = [int(keywords.get(key, 1)) for key in ("rows", "columns")]
    count = math.prod(shape)
    if kind == "cell":
        return nested([_value(_next(following, name), following) for _ in range(count)], shape)
    if kind in ("struct", "scalar struct"):
        fields = (_next(following, name) for _ in range(int(keywords["length"])))
        return {field[0]["name"]: _value(field, following) for field in fields}
    if kind in ("string", "sq_string"):
        return np.array([tidy(line).strip('",;') for line in lines], str)
    if kind.endswith("range"):
        first, step, count = _range(entry)
        return np.asarray(first + step * np.arange(count))
    if not _NUMERIC.fullmatch(kind):
        return None
    is_complex = "complex" in kind
    values = _numbers(lines, count * (1 + is_complex), name)
    values = values.view(complex) if is_complex else values
    return values.reshape(shape, order="F" if "ndims" in keywords else "C")


def _range(entry: _Entry) -> tuple[float, float, int]:
    """Return the first value, the step and the count of a range."""
    first, limit, step = _numbers(entry[1], 3, entry[0]["name"])
    return first, step, max(math.floor((limit - first) / step + 1e-9) + 1, 0) if step else 0


def _next(entries: Iterator[_Entry], name: str) -> _Entry:
    if entry := next(entries, None):
        return entry
    raise ValueError(f"it ends within {name!r}")


def _numbers(lines: list[str], count: int, name: str) -> Array:
    """Parse `count` numbers. Their count shows whether commas mark decimals or separate them."""
    text = tidy(" ".join(lines)).replace("NA", "nan").replace("nanN", "nan")
    for pattern, replacement, comma in _SPELLINGS:
        cells = re.sub(pattern, replacement, text).replace(",", comma)
        with suppress(ValueError):
            values = np.array(re.sub('[(),;"]', " ", cells).split(), float)
            if len(values) == count:
                return values
    raise ValueError(f"{name!r} does not have the {count:,} numbers that it declares")
