"""Results in a terminal: a live table, plain lines or lines of JSON."""

import json
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..acquire.wire.history import keep_newest
from ..acquire.wire.messages import EventMessage, Message, ResultMessage, Verdict
from ..analysis.figures import FIGURES, HEADLINES
from ..config.stream_key import StreamKey
from .board import STREAMS_KEPT, Board, Feed
from .client import SILENCE, Subscription
from .readings import (
    MISSING,
    SUMMARY,
    Limits,
    Plain,
    averaging_text,
    baseline_differences,
    baseline_remark,
    channel_correlations,
    event_text,
    for_console,
    limit_text,
    missing_values,
    readings,
    stream_text,
)
from .remarks import remarks

_COLOURS = {"pass": "green", "warn": "yellow", "fail": "red", "unknown": "white"}
_REDRAW_SECONDS = 0.25
_EVENTS_SHOWN = 3

Show = Callable[[tuple[Feed, Message] | None], None]


class WatchSummary(NamedTuple):
    """How many results `watch` showed, and the verdict when it ended."""

    results: int
    verdict: Verdict
    """The worst verdict of all the daemons."""
    reasons: list[str]


def watch(
    subscription: Subscription,
    stop: threading.Event,
    *,
    truth: Plain | None = None,
    json_lines: bool = False,
    count: int | None = None,
    until: Collection[Verdict] = (),
    fresh_verdict: bool = False,
) -> WatchSummary:
    """Show results until `stop` is set, `count` were shown, or the verdict is among `until`.

    `truth` holds a simulator's true values under a result's keys. With `fresh_verdict`, wait
    after the last counted result for a verdict that takes it into account.
    """
    board, console, shown = Board(subscription), Console(), 0
    live = console.is_terminal and not console.is_dumb_terminal and not json_lines
    with _table(board, console, truth) if live else _lines(board, truth, json_lines) as show:
        while not stop.is_set() and shown != count and board.judgement().verdict not in until:
            received = board.receive()
            show(received)
            shown += bool(received and isinstance(received[1], ResultMessage))
    if fresh_verdict and shown == count:
        # A result has the verdict of one stream only. The next status has the whole chamber's.
        earlier = [(feed, feed.status) for feed in board.feeds.values()]
        while not stop.is_set() and any(feed.up and feed.status is old for feed, old in earlier):
            board.receive()
    verdict, reasons = board.judgement()
    alerts = [
        f"{feed.title}: {text}" for feed in board.feeds.values() if (text := feed.log_alert())
    ]
    return WatchSummary(shown, verdict, reasons + alerts)


@contextmanager
def _lines(board: Board, truth: Plain | None, json_lines: bool) -> Iterator[Show]:
    """Print results on standard output, and all else on standard error."""
    started, said = time.monotonic(), dict.fromkeys(board.feeds, "")
    log_failing = dict.fromkeys(board.feeds, False)
    causes: dict[StreamKey, str | None] = {}
    """Why each stream last differed from its baseline."""

    def tell(text: str) -> None:
        print(for_console(text, sys.stderr), file=sys.stderr, flush=True)

    def show(received: tuple[Feed, Message] | None) -> None:
        match received:
            case feed, ResultMessage() as message:
                result = message.to_dict()
                print(json.dumps(result) if json_lines else _line(result, truth), flush=True)
                if message.baseline and causes.get(message.stream, "") != message.baseline.cause:
                    keep_newest(causes, message.stream, message.baseline.cause, STREAMS_KEPT)
                    place = f"{feed.title} {stream_text(result)}".strip()
                    tell(f"{place}: {baseline_remark([result])[0]}")
            case feed, EventMessage() as event:
                tell(f"{feed.title}: {event.level}: {event_text(event.to_dict())}")
        for feed in board.feeds.values():
            if (alert := feed.log_alert()) and not log_failing[feed.address]:
                tell(f"{feed.title}: error: {alert}")
            log_failing[feed.address] = bool(alert)
            condition = feed.condition()
            due = feed.run or time.monotonic() - started > SILENCE
            # Changes of verdict arrive as events. A lost daemon sends none, so report that here.
            state = "" if condition.live or feed.stopped else condition.headline
            if due and said[feed.address] != state:
                said[feed.address] = state
                if state:
                    tell(" ".join([f"{feed.title}: {state}.", *condition.reasons]))

    yield show


def _line(result: Plain, truth: Plain | None) -> str:
    values = [
        f"{reading.label} {reading.value}"
        + (f" ({reading.decibels})" if reading.decibels else "")
        + (f" (true {reading.truth.split()[0]})" if reading.truth else "")
        for reading in readings(result, SUMMARY, truth)
    ]
    values += _correlation_texts(result)
    codes = [f"[{warning['code']}]" for warning in result["warnings"]]
    head = [result["time"][11:19], result["source"], stream_text(result)]
    return for_console("  ".join(filter(None, [*head, result["verdict"], *values, *codes])))


def _correlation_texts(result: Plain) -> list[str]:
    return [
        f"{reading.label} {reading.value}" + f" ({reading.note})" * (reading.value != MISSING)
        for reading in channel_correlations(result)
    ]


@contextmanager
def _table(board: Board, console: Console, truth: Plain | None) -> Iterator[Show]:
    drawn = 0.0

    def draw() -> None:
        nonlocal drawn
        parts = [part for feed in board.feeds.values() for part in _chamber(feed, truth)]
        live.update(Group(*parts), refresh=True)
        drawn = time.monotonic()

    def show(_: object) -> None:
        if time.monotonic() - drawn > _REDRAW_SECONDS:
            draw()

    with Live(console=console, auto_refresh=False) as live:
        yield show
        draw()


def _chamber(feed: Feed, truth: Plain | None) -> Iterator[RenderableType]:
    condition = feed.condition()
    newest = next(reversed(feed.results.values()), None)
    heading = Text.assemble(
        "\n",
        _text(f" {condition.headline.upper()} ", f"bold reverse {_COLOURS[condition.verdict]}"),
        _text(f"  {feed.title}", "bold"),
    )
    alone = len(feed.results) == 1
    if newest:
        facts = [stream_text(newest) if alone else "", f"{newest['time'][11:19]} UTC"]
        facts += [f"over {averaging_text(newest)}"] if alone else []
        yield heading + _text("".join(f"  {fact}" for fact in facts if fact))
        table = _stream_table(newest, truth, feed.limits) if alone else _overview_table(feed)
        table.row_styles = [] if condition.live else ["dim"]
        yield table
        # Among the rows of a list of carriers there is room only for the newest.
        for result in feed.ordered_results():
            if result["frequency"] == newest["frequency"] and (texts := _correlation_texts(result)):
                yield _text(f"{stream_text(result)}: {', '.join(texts)}", *table.row_styles)
    else:
        yield heading
    if alert := feed.log_alert():
        yield _text(f"! {alert}", "bold red")
    said = remarks(condition.reasons, newest if condition.live else None)
    for remark in said:
        yield _text(f"! {remark}", "yellow")
    comparison, differs = baseline_remark(feed.ordered_results())
    if comparison and condition.live:
        yield _text(comparison, "bold yellow" if differs else "")
    if newest and alone:
        yield from map(_text, missing_values(newest, SUMMARY, said))
    for event in list(feed.events)[-_EVENTS_SHOWN:]:
        yield _text(
            f"{event['time'][11:19]} {event_text(event)}",
            "bold" if event["code"] == "change" else "dim",
        )


def _stream_table(result: Plain, truth: Plain | None, limits: Limits) -> Table:
    rows, differences = readings(result, SUMMARY, truth), baseline_differences(result)
    columns = {
        "": [row.label for row in rows],
        "Measured": [row.value + (f" ({row.decibels})" if row.decibels else "") for row in rows],
        "True": [row.truth for row in rows],
        "95 % interval": ["" if row.value == MISSING else row.note for row in rows],
        "Scatter": [row.scatter for row in rows],
        "vs baseline": [differences[key].value if key in differences else "" for key in SUMMARY],
        "Limit": [limit_text(row.key, result, limits) for row in rows],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in columns:
        style = {"Measured": "bold", "True": "cyan"}.get(heading)
        table.add_column(heading, no_wrap=heading in ("", "Measured"), style=style, overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*map(_text, cells))
    return table


def _overview_table(feed: Feed) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False, padding=(0, 1, 0, 0))
    results = feed.ordered_results()
    rows = [[reading.value for reading in readings(result)] for result in results]
    table.add_column("Carrier", overflow="fold")
    table.add_column("Verdict")
    # So that a row fits in 80 columns, labels are short and a shared unit stands in the heading.
    for index, key in enumerate(HEADLINES):
        units = {row[index].partition(" ")[2] for row in rows if row[index] != MISSING}
        unit = units.pop() if len(units) == 1 else ""
        label = FIGURES[key].short_label or FIGURES[key].label
        table.add_column(_text(label) + "\n" + _text(unit), justify="right", overflow="fold")
        for row in rows:
            row[index] = row[index].removesuffix(unit).strip()
    for result, row in zip(results, rows, strict=True):
        verdict = _text(result["verdict"], _COLOURS[result["verdict"]])
        table.add_row(_text(stream_text(result)), verdict, *map(_text, row))
    return table


def _text(text: str, style: str = "") -> Text:
    return Text(for_console(text), style)
