"""`stirscope watch`: show live results in the terminal."""

from enum import StrEnum
from typing import Annotated

import typer

from .errors import FAILURE, fail, note, quit_on_closed_pipe
from .options import Addresses, Config, JsonLines, Key, Seconds, connection
from .signals import quit_on_signal, stop_on_signal

_VERDICT_STATUSES = {"pass": 0, "warn": 3, "fail": 4, "unknown": 5}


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
        typer.Option(
            help="Exit with 0 once the verdict is at least this good. "
            "If watching ends before that, exit as with --verdict."
        ),
    ] = None,
    key: Key = None,
    config: Config = None,
) -> None:
    """Show live results in the terminal, or wait for a good chamber."""
    judging = verdict or until is not None
    cut_short = _VERDICT_STATUSES["unknown"] if judging else 0
    with quit_on_signal(cut_short):
        from ..acquire.wire.messages import Verdict
        from ..subscribers import subscribe, terminal

        addresses, key = connection(config, addresses, key)

    with quit_on_closed_pipe(cut_short), stop_on_signal(duration) as stop:
        goals: dict[str | None, list[Verdict]] = {"pass": ["pass"], "warn": ["pass", "warn"]}
        good = goals.get(until, [])
        try:
            subscription = subscribe(addresses, key=key)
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
