"""Arguments and options that several commands share."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer


def a_number(value: float | None) -> float | None:
    """Refuse "nan", which passes every range check."""
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it is not a number")
    return value


Addresses = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="ADDRESS", help="Where daemons publish.", show_default="tcp://127.0.0.1:5556"
    ),
]
Key = Annotated[
    Path | None,
    typer.Option(
        envvar="STIRSCOPE_KEY",
        help="This client's .key_secret file, with daemon.key beside it, for an encrypted daemon.",
    ),
]
Seconds = Annotated[
    float | None,
    typer.Option("--duration", min=0, metavar="S", callback=a_number, help="Stop after S seconds."),
]
JsonLines = Annotated[bool, typer.Option("--json", help="Print only results, as lines of JSON.")]
Database = Annotated[Path, typer.Argument(help="The quality log.")]
Source = Annotated[str | None, typer.Option(metavar="NAME", help="Only the daemon with this name.")]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help='From a time such as 2030-01-31T08:00 (UTC unless it has an offset), or "12 h" ago.',
    ),
]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time.")]


def time_range(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """Return the times given as `Start` and `End`. Raises ValueError."""
    first, last = _time(start, "--start"), _time(end, "--end")
    if first and last and first >= last:
        raise ValueError(f"--start {start} is not before --end {end}")
    return first, last


def _time(text: str | None, flag: str) -> datetime | None:
    from ..config.units import parse_quantity

    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text.strip().upper())
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    with suppress(ValueError, OverflowError):
        age = text.strip().removesuffix("ago").strip()
        if age[-1:].isalpha():  # A bare number could as well be a year.
            return datetime.now(UTC) - timedelta(seconds=abs(parse_quantity(age, "s")))
    raise ValueError(f'{flag}: {text!r} is not a time: write 2030-01-31T08:00, or an age as "12 h"')
