"""Reads the text files that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..reading import (
    BLOCK_SAMPLES,
    MAX_FILES,
    MAX_LOADED_BINARY,
    MAX_LOADED_TEXT,
    MAX_NESTING,
    Array,
    DamageError,
    FileError,
    expecting,
    require_at_most,
    without_absurd,
)
from ..text.cells import tidy
from ..text.decoding import all_lines, first_lines
from .values import parse_count
from .variables import Tree, Variables, nested

_KEYWORD = re.compile(r'\W*[#%]\s*(\w+):[\s,;"]*+(.*?)[\s,;"]*')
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
    with expecting("a text file of Octave"):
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
    ranges = [entry for entry in entries if entry[0]["type"].endswith("range")]
    require_at_most(
        8 * sum(_range(each)[2] for each in ranges), MAX_LOADED_BINARY, "bytes unpacked"
    )
    # A long one that has no data to be the axis of is left out, and so takes no memory.
    longest = max(sum(map(len, lines)), BLOCK_SAMPLES)
    for entry in ranges:
        if _range(entry)[2] > longest:
            entry[0]["type"] = "unused"
    return iter(entries)


def _value(entry: _Entry, following: Iterator[_Entry], depth: int = 0) -> Tree:
    keywords, lines = entry
    name, kind = keywords["name"], keywords["type"].removeprefix("global ")
    if "ndims" in keywords:
        lengths, lines = re.findall(r"\d+", "".join(lines[:1])), lines[1:]
    else:
        lengths = [keywords.get(key, "1") for key in ("rows", "columns")]
    depth += 1 + sum(length != "1" for length in lengths) if kind == "cell" else 1
    require_at_most(max(depth, len(lengths)), MAX_NESTING, "levels of nesting, or axes")
    size = f"the size of {name!r}"
    shape = [parse_count(length, size) for length in lengths]
    count = math.prod(shape)
    if kind == "cell":
        cells = (_next(following, name) for _ in range(count))
        return nested([_value(cell, following, depth) for cell in cells], shape)
    if kind in ("struct", "scalar struct"):
        count = parse_count(keywords.get("length", ""), size)
        fields = (_next(following, name) for _ in range(count))
        return {field[0]["name"]: _value(field, following, depth) for field in fields}
    if kind in ("string", "sq_string"):
        return np.array([tidy(line).strip('",;') for line in lines], str)
    if kind.endswith("range"):
        first, step, count = _range(entry)
        return np.asarray(first + step * np.arange(count))
    if not (count and _NUMERIC.fullmatch(kind)):
        return None
    is_complex = "complex" in kind
    values = _numbers(lines, count * (1 + is_complex), name)
    values = values.view(complex) if is_complex else values
    return values.reshape(shape, order="F" if "ndims" in keywords else "C")


def _range(entry: _Entry) -> tuple[float, float, int]:
    """Return the first value, the step and the count of a range."""
    first, limit, step = map(float, _numbers(entry[1], 3, name := entry[0]["name"]))
    if not math.isfinite(steps := (limit - first) / step if step else -1):
        raise DamageError(f"the range {name!r} has no end")
    return first, step, max(math.floor(steps + 1e-9) + 1, 0)


def _next(entries: Iterator[_Entry], name: str) -> _Entry:
    if entry := next(entries, None):
        return entry
    raise DamageError(f"it ends within {name!r}")


def _numbers(lines: list[str], count: int, name: str) -> Array:
    """Parse `count` numbers. Their count shows whether commas mark decimals or separate them."""
    text = tidy(" ".join(lines)).replace("NA", "nan").replace("nanN", "nan")
    for pattern, replacement, comma in _SPELLINGS:
        cells = re.sub(pattern, replacement, text).replace(",", comma)
        with suppress(ValueError):
            values = np.array(re.sub('[(),;"]', " ", cells).split(), float)
            if len(values) == count:
                return without_absurd(values)
    raise DamageError(f"{name!r} does not have the {count:,} numbers that it declares")
