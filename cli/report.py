"""`stirscope report`: write the quality log as a web page."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import fail, quit_on_closed_pipe, say
from .options import Database, End, Source, Start, time_range


def report(
    database: Database,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The HTML file to write.",
            show_default="the log's name.html",
        ),
    ] = None,
    source: Source = None,
    start: Start = None,
    end: End = None,
    summary: Annotated[
        bool,
        typer.Option(
            "--summary", help="Print the shares of time, changes and marks; write no page."
        ),
    ] = False,
) -> None:
    """Write the quality log as one self-contained HTML page."""
    from rich.console import Console

    if summary and output:
        fail("--summary prints, and writes no page: leave out --output")
    try:
        chosen = (database, source, *time_range(start, end))
        if summary:
            from ..subscribers.pages.log_summary import read_log

            with quit_on_closed_pipe():
                for chamber in read_log(*chosen).values():
                    say("\n".join(line.replace("\n", " ") for line in chamber.lines()))
            return
        from ..subscribers.report import log_page

        with Console(stderr=True).status("Reading the log", spinner="line"):
            page = log_page(*chosen)
    except ValueError as error:
        fail(str(error))
    path = output or database.with_suffix(".html")
    try:
        if path.is_file() and (path.suffix.lower() != ".html" or path.samefile(database)):
            fail(f"{path} exists and is no web page: name another file after --output")
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}")
    say(f"Wrote {path}")
