"""The commands that show results: watch, dashboard, metrics and report."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .errors import FAILURE, fail, note, quit_on_closed_pipe, say
from .options import Addresses, Database, End, JsonLines, Key, Seconds, Source, Start, time_range
from .signals import quit_on_signal, stop_on_signal, wait_for

_VERDICT_STATUSES = {"pass": 0, "warn": 3, "fail": 4, "unknown": 5}

_Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free port.")]
_Host = Annotated[
    str, typer.Option(help="Where to listen. Anyone who can reach it can read the results.")
]


class _Goal(StrEnum):
    PASS = "pass"
    WARN = "warn"


def watch(
    addresses: Addresses = None,
    json_lines: JsonLines = False,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N results.")
    ] = None,
    duration: Seconds = None,
    verdict: Annotated[
        bool,
        typer.Option("--verdict", help="Exit with 0 for pass, 3 warn, 4 fail and 5 unknown."),
    ] = False,
    until: Annotated[
        _Goal | None,
        typer.Option(help="Exit with 0 once the verdict is this good; else as with --verdict."),
    ] = None,
    key: Key = None,
) -> None:
    """Show live results in the terminal, or wait for a good chamber."""
    judging = verdict or until is not None
    cut_short = _VERDICT_STATUSES["unknown"] if judging else 0
    with quit_on_signal(cut_short):
        from ..acquire.wire.messages import Verdict
        from ..subscribers import subscribe, terminal

    with quit_on_closed_pipe(cut_short), stop_on_signal(duration) as stop:
        goals: dict[str | None, list[Verdict]] = {"pass": ["pass"], "warn": ["pass", "warn"]}
        good = goals.get(until, [])
        try:
            subscription = subscribe(addresses or (), key=key)
        except ValueError as error:
            fail(str(error))
        with subscription:
            outcome = terminal.watch(
                subscription,
                stop,
                json_lines=json_lines,
                count=count,
                until=good,
                fresh_verdict=judging,
            )
    if judging:
        note(" ".join([f"Verdict: {outcome.verdict}.", *outcome.reasons]))
        raise typer.Exit(0 if outcome.verdict in good else _VERDICT_STATUSES[outcome.verdict])
    if count and outcome.results < count:
        fail(" ".join([f"{outcome.results} of {count} results came.", *outcome.reasons]), FAILURE)
    if duration is not None and not outcome.results:
        fail(" ".join(["no result came.", *outcome.reasons]), FAILURE)


def dashboard(
    addresses: Addresses = None,
    port: _Port = 5006,
    host: _Host = "127.0.0.1",
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    duration: Seconds = None,
    key: Key = None,
) -> None:
    """Show live spectra, readings and verdicts in a browser."""
    with quit_on_signal():
        from ..subscribers.dashboard import serve_dashboard
        from ..subscribers.web import open_browser

    with stop_on_signal(duration) as stop:
        try:
            with serve_dashboard(addresses or (), port=port, host=host, key=key) as url:
                print(f"Dashboard at {url}", flush=True)
                if not no_browser:
                    open_browser(url)
                wait_for(stop)
        except ValueError as error:
            fail(str(error))


def metrics(
    addresses: Addresses = None,
    port: _Port = 5558,
    host: _Host = "127.0.0.1",
    duration: Seconds = None,
    key: Key = None,
) -> None:
    """Serve readings, verdicts and losses to Prometheus."""
    with quit_on_signal():
        from ..subscribers.metrics import serve_metrics

    with stop_on_signal(duration) as stop:
        try:
            with serve_metrics(addresses or (), port=port, host=host, key=key) as url:
                print(f"Metrics at {url}", flush=True)
                wait_for(stop)
        except ValueError as error:
            fail(str(error))


def report(
    database: Database,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The page.", show_default="the log's name.html"
        ),
    ] = None,
    source: Source = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Write the quality log as one self-contained HTML page."""
    from rich.console import Console

    from ..subscribers.report import log_page

    try:
        with Console(stderr=True).status("Reading the log", spinner="line"):
            page = log_page(database, source, *time_range(start, end))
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
