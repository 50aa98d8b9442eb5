"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Addresses = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[ADDRESS]...", help="Where daemons publish.", show_default="tcp://127.0.0.1:5556"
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
    float | None, typer.Option("--duration", min=0, metavar="S", help="Stop after S seconds.")
]
JsonLines = Annotated[bool, typer.Option("--json", help="Print only results, as lines of JSON.")]
