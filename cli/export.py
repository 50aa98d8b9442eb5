"""`stirscope export`: write the quality log as CSV."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from .errors import fail, note, quit_on_closed_pipe
from .options import (
    Database,
    End,
    Source,
    Start,
    time_range,
)


def export(
    database: Database,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    source: Source = None,
    start: Start = None,
    end: End = None,
    events: Annotated[
        bool, typer.Option("--events", help="Export events and marks in place of results.")
    ] = False,
    timeline: Annotated[
        bool, typer.Option("--timeline", help="Export when each verdict held, and each outage.")
    ] = False,
) -> None:
    """Write the quality log as a CSV table."""
    from ..acquire.log.excerpt import Excerpt
    from ..acquire.log.reader import LogReader
    from ..subscribers.export import write_events, write_results, write_timeline

    if events and timeline:
        fail("give --events or --timeline, not both")
    try:
        chosen = (source, *time_range(start, end))
        with LogReader(database) as reader:
            reader.check_source(source)
            with _output(csv) as file:
                if events:
                    count = write_events(reader.events(*chosen), file)
                elif timeline:
                    count = write_timeline(Excerpt.each(reader, *chosen), file)
                else:
                    count = write_results(reader.results(*chosen), file)
            holes = reader.holes(*chosen)
    except ValueError as error:
        fail(str(error))
    if csv or not count:
        rows = "events" if events else "spans" if timeline else "results"
        note(f"Wrote {count} {rows}{f' to {csv}' if csv else ''}.")
    if holes:
        note(f"warning: the log has {len(holes)} hole(s) here, the first at {holes[0]['time']}")


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        with quit_on_closed_pipe():
            yield sys.stdout
        return
    try:
        if _belongs_to_database(path):
            raise ValueError(f"{path} is a database's file: name another file after --csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def _belongs_to_database(path: Path) -> bool:
    main = Path(str(path).removesuffix("-wal").removesuffix("-shm"))
    if not main.is_file():
        return False
    with main.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"
