"""Chooses what to read of a long log that has no summaries, such as one of the first format."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass

from .summaries import next_period

_RESULTS_PER_JOINED_PERIOD = 250_000
_MOST_JOINED = 6


@dataclass
class Stretch:
    """One or more periods that follow each other."""

    first: str
    last: str
    results: int
    announced: bool = False
    """Whether events tell of a new verdict or an outage in it."""
    short: bool = False
    """Whether it has fewer results than its neighbours, so that it may hold an outage."""


def count_results(
    first_rows: Mapping[str, int | None], count: Callable[[str], int]
) -> dict[str, int]:
    """Return how many results each period has, given the number of its first row, where known.

    To `count` them all would read the whole index. Where a log has one source and is in order, the
    numbers of the rows give the same, so they are trusted while they agree with the last count.
    """
    counts, counted, rows = {}, 0, [*first_rows.values(), None]
    for index, (period, row) in enumerate(first_rows.items()):
        if row is not None:
            difference = (rows[index + 1] or 0) - row
            if abs(difference - counted) >= 0.05 * counted:
                difference = counted = count(period)
            counts[period] = difference
    return counts


def stretches(counts: Mapping[str, int], announced: Container[str]) -> Iterator[Stretch]:
    """Join periods that look alike, the more of them the longer the log is."""
    most = min(_MOST_JOINED, 1 + sum(counts.values()) // _RESULTS_PER_JOINED_PERIOD)
    sizes, stretch, joined = [0, *counts.values(), 0], None, 0
    for index, (period, results) in enumerate(counts.items()):
        short = results < 0.98 * max(sizes[index], sizes[index + 2]) - 1
        follows = stretch and not stretch.short and next_period(stretch.last) == period
        if stretch and follows and not short and joined < most:
            stretch.last, stretch.results, joined = period, stretch.results + results, joined + 1
        else:
            yield from [stretch] if stretch else ()
            stretch, joined = Stretch(period, period, results, short=short), 1
        stretch.announced |= period in announced
    yield from [stretch] if stretch else ()
