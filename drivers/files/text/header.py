"""Finds the names and units of a text table's columns in the lines above it."""

import re
from itertools import pairwise, takewhile, zip_longest

from .cells import COMMENT, is_timestamp, is_value, split, tidy
from .columns import AMPLITUDE_ROLES, describe
from .metadata import stated_setting

_AXIS_ROLES = ("time", "frequency", "angle", "stirrer")


def find_names(above: list[str], row: list[str], delimiter: str | None, width: int) -> list[str]:
    """Return the names of a table that starts with `row`; empty strings if it has none."""
    names = _header(above, delimiter, width) or [""] * width
    return _with_stated_units(_with_date_column(names, row), above)


def is_numeric_header(cells: list[str]) -> bool:
    """Whether a row is a header such as `freq_hz,0,15,30`, whose other names are numbers."""
    names = takewhile(lambda cell: not is_value(cell), cells[:4] if len(cells) > 3 else [])
    roles = [describe(name).role for name in names]
    return bool(roles) and roles[-1] in _AXIS_ROLES


def axis_name_places(cells: list[str]) -> list[int]:
    """Return where a row of numbers, such as `0,15,30,freq_hz`, has the name of an axis."""
    names = {place: cell for place, cell in enumerate(cells) if not is_value(cell)}
    if 4 * len(names) > len(cells):
        return []
    columns = {place: describe(name) for place, name in names.items()}
    return [p for p, c in columns.items() if c.role in _AXIS_ROLES and not c.is_only_unit]


def _header(above: list[str], delimiter: str | None, width: int) -> list[str]:
    """Return the column names from the lines above the data.

    The last five lines that are not empty are considered. A header of two rows, such as names above
    units, is joined into one.
    """
    text = "\n".join(above)
    if units := re.findall(r"^[xy]-Unit[;,\t]([^;,\t\n]*)", text, re.MULTILINE | re.IGNORECASE):
        # An R&S spectrum analyser states only the units of x and y. Its auto peak detector adds a
        # column of minima.
        return [f"({unit})" for unit in units[-2:]] + ["minimum"] * (width - 2)
    if names := _keysight_names(above, width):
        return names
    candidates = []
    for line in [line for line in above if split(line, delimiter)][:-6:-1]:
        names = _split_names(
            COMMENT.sub("", line, count=1) if line[0] != '"' else line, delimiter, width
        )
        is_numeric = is_numeric_header(names) or (len(names) == width and axis_name_places(names))
        if 2 * sum(map(is_value, names)) < len(names) or is_numeric:
            known = sum(describe(name).role is not None for name in names)
            is_comment = bool(COMMENT.match(line))
            if not is_comment or (known and len(names) == width):
                candidates.append((names, known, is_comment))
    if not candidates:
        return []
    nearest = candidates[0][0]
    if len(candidates) > 1 and _is_second_header_row(candidates[1][0], nearest, width):
        upper = candidates[1][0]
        names = []
        for name, below in zip_longest(upper, nearest, fillvalue=""):
            # A spreadsheet leaves the second of two merged cells empty.
            is_merged = not name and names and describe(below).role in ("imaginary", "phase")
            names.append(f"{upper[len(names) - 1] if is_merged else name} {below}".strip())
        return names
    # Prefer a row that names every column, then one that is no comment, then one with known roles.
    return max(candidates, key=lambda c: (len(c[0]) >= width, not c[2], c[1] > 0))[0]


def _keysight_names(above: list[str], width: int) -> list[str]:
    """Return the names that follow from the settings of a Keysight X-series or FieldFox trace."""
    x, y = stated_setting("X Axis Units?", above), stated_setting("Y Axis Units?", above)
    traces = stated_setting("Trace Name", above)
    if not y:
        x, y, traces = stated_setting("FREQ UNIT", above), stated_setting("DATA UNIT", above), []
        if not x:
            return []
    if not y or not any(re.match(r'[\s"]*(DATA|BEGIN)\W*$', line, re.IGNORECASE) for line in above):
        return []
    if len(traces) != width - 1:
        traces = [f"Trace{number}" for number in range(1, width)]
    levels = [f"{trace} ({y[0]})" if width > 2 else f"({y[0]})" for trace in traces]
    return [f"({x[0]})" if x and describe(x[0]).unit else "x", *levels]


def _is_second_header_row(upper: list[str], lower: list[str], width: int) -> bool:
    """Whether `lower` gives the units of the names in `upper`, or their parts such as `re`."""
    columns = [describe(name) for name in lower if name]
    if len(upper) >= max(len(lower), width) and all(column.is_only_unit for column in columns):
        return True
    starts_with_unit = columns[0].is_only_unit and columns[0].role in ("time", "frequency", "angle")
    is_header = len(upper) >= max(width - 1, 2) and describe(upper[0]).role is not None
    return starts_with_unit and is_header and not any(map(is_value, upper))


def _with_date_column(names: list[str], cells: list[str]) -> list[str]:
    """Add a name for the date where blanks separate the cells and so split a time stamp in two."""
    if len(cells) == len(names) + 1:
        for index, (day, time) in enumerate(pairwise(cells)):
            if is_timestamp(time) and is_timestamp(f"{day} {time}"):
                return [*names[:index], "calendar", *names[index:]]
    return names


def _with_stated_units(names: list[str], above: list[str]) -> list[str]:
    """Add units from lines such as `# time in ms` or `Unit: dBm` to names that have none."""
    for line in above:
        if len(line) > 60 or not re.search(r"(?i)\bunits?\W+\w|\sin\s", line):
            continue
        stated = describe(re.sub(r"(?i)\b(units?|is|are)\b", " ", line))
        if stated.unit and not stated.trace:
            roles = AMPLITUDE_ROLES if stated.role in AMPLITUDE_ROLES else (stated.role,)
            found = [describe(name).role for name in names]
            fitting = [i for i, role in enumerate(found) if role in roles]
            if roles is AMPLITUDE_ROLES and not fitting and "real" not in found:
                fitting = [i for i, role in enumerate(found) if role is None]
            if len(fitting) == 1 and not describe(names[fitting[0]]).unit:
                names[fitting[0]] = f"{names[fitting[0]]} ({stated.unit})".strip()
    return names


def _split_names(line: str, delimiter: str | None, width: int) -> list[str]:
    """Split a header line into names, trying other separators to get `width` of them."""
    if delimiter is None and '"' not in line:
        # Names may hold single blanks, as in "Time (s)  Power (dBm)".
        for pattern in (r"(?<!\s)\s+(?![\s(\[])", r"\s{2,}|\t", "[,;]"):
            if len(names := re.split(pattern, line.strip())) == width:
                return [tidy(name) for name in names]
    if delimiter and len(split(line, delimiter)) == 1 < width:
        # numpy.savetxt writes the header as it is given, so its separator may differ from that of
        # the rows.
        other = re.split(r"(?<![\s,;])[\s,;]+(?![\s(\[])", line.strip())
        if len(other) == width and all(describe(name).role for name in other):
            return other
    return split(line, delimiter)
