"""`stirscope run`."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import FAILURE, fail, stop_on_signal, wait_for
from .journal import Journal
from .options import Seconds


def run(
    config: Annotated[Path, typer.Argument(help="The settings file; `init` writes one.")],
    duration: Seconds = None,
) -> None:
    """Measure, analyse and publish until Ctrl-C."""
    with stop_on_signal() as stop, Journal() as journal:
        from ..acquire.daemon import Daemon, DaemonError
        from ..config import load_settings

        try:
            settings = load_settings(config)
        except ValueError as error:
            fail(str(error))
        try:
            with Daemon(settings, stop, listeners=[journal.add_packet]):
                wait_for(stop, duration)
        except ValueError as error:
            fail(f"{config}: {error}")
        except DaemonError as error:
            journal.close()
            fail(str(error), FAILURE)
