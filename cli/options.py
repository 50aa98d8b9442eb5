"""Arguments and options that several commands share."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal

import typer

from .errors import fail


def a_number(value: float | None) -> float | None:
    """Refuse "nan", which passes every range check."""
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it is not a number")
    return value


Addresses = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="ADDRESS",
        help="The address at which each daemon publishes.",
        show_default="tcp://127.0.0.1:5556",
    ),
]
Key = Annotated[
    Path | None,
    typer.Option(
        envvar="STIRSCOPE_KEY",
        help="This client's .key_secret file, for an encrypted daemon. Keep daemon.key beside it.",
    ),
]
Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take the address and key from a daemon's settings file."),
]
Seconds = Annotated[
    float | None,
    typer.Option("--duration", min=0, metavar="S", callback=a_number, help="Stop after S seconds."),
]
JsonLines = Annotated[bool, typer.Option("--json", help="Print only results, as lines of JSON.")]
Database = Annotated[Path, typer.Argument(help="The quality log.")]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="Use only the daemon with this name.")
]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Start at a time such as 2030-01-31T08:00 (UTC unless it has an offset), "
        'or at an age such as "12 h".',
    ),
]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="End at this time, written as for --start.")
]
Port = Annotated[
    int,
    typer.Option(min=0, max=65535, metavar="N", help="The port to listen on; 0 picks a free one."),
]
Host = Annotated[
    str, typer.Option(help="Where to listen. Anyone who can reach it can read the results.")
]
INSTRUMENTS = (
    "keysight-pna, keysight-e5071c, rs-znb, copper-mountain, anritsu, librevna, rs-fsw, "
    "rs-fsw-zero-span, keysight-xseries, keysight-xseries-zero-span, rs-nrp, keysight-u2000x, "
    "or scpi for any other instrument"
)


def connection(
    config: Path | None,
    addresses: list[str] | None,
    key: Path | None,
    socket: Literal["address", "control"] = "address",
) -> tuple[list[str], Path | None]:
    """Return the addresses and the key to connect with. `config` supplies what was not given."""
    if config is None:
        return addresses or [], key
    from ..config import SettingsError, load_settings
    from ..config.client import client_address, client_key

    try:
        publish = load_settings(config).publish
    except SettingsError as error:
        fail(str(error))
    try:
        return addresses or [client_address(publish, socket)], key or client_key(publish)
    except SettingsError as error:
        fail(f"{config}: {error}")


def time_range(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """Parse --start and --end into UTC times. Raises ValueError."""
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
        if age[-1:].isalpha():  # An age needs a unit, since a bare number might be a year.
            return datetime.now(UTC) - timedelta(seconds=abs(parse_quantity(age, "s")))
    raise ValueError(f'{flag}: {text!r} is not a time: write 2030-01-31T08:00, or an age as "12 h"')
