"""Lines up the cells of a printed table."""

from ...subscribers.readings import for_console


def aligned(rows: list[list[str]]) -> list[str]:
    """Return a line for each row, with every column as wide as its widest cell."""
    rows = [[for_console(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
