"""`stirscope log`: keep the quality log of daemons that run elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import FAILURE, fail
from .journal import Journal
from .options import Addresses, Config, Key, Seconds, connection
from .signals import quit_on_signal, stop_on_signal


def log(
    addresses: Addresses = None,
    path: Annotated[Path, typer.Option(help="The log file. It is created if needed.")] = Path(
        "quality.sqlite"
    ),
    retention: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Delete what is older than this, such as "90 d".'),
    ] = None,
    spectrum_interval: Annotated[
        str, typer.Option(metavar="TIME", help="The time between stored spectra of a carrier.")
    ] = "60 s",
    key: Key = None,
    duration: Seconds = None,
    config: Config = None,
    result_interval: Annotated[
        str,
        typer.Option(
            metavar="TIME", help="The time between stored results of a steady chamber; 0 keeps all."
        ),
    ] = "0 s",
) -> None:
    """Keep the quality log of one or more daemons."""
    with quit_on_signal():
        from pydantic import ValidationError

        from ..config.daemon import LogSettings
        from ..config.mistakes import explain_values
        from ..subscribers.logger import RemoteLogger

        addresses, key = connection(config, addresses, key)

    with stop_on_signal(duration) as stop, Journal() as journal:
        given = {"path": path, "retention": retention, "spectrum_interval": spectrum_interval}
        given["result_interval"] = result_interval
        try:
            settings = LogSettings.model_validate(given)
            logger = RemoteLogger(addresses, settings, key, journal.add)
        except ValidationError as error:
            name, _, advice = explain_values(error, LogSettings).partition(":")
            fail(f"--{name.replace('_', '-')}:{advice}")
        except ValueError as error:
            fail(str(error))
        logger.run(stop)
    if lost := logger.writer.waiting:
        fail(f"the last {lost} messages could not be written to {path}", FAILURE)
