"""`stirscope run`: run the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import FAILURE, fail
from .journal import Journal
from .options import Seconds
from .signals import quit_on_signal, stop_on_signal, wait_for


def run(
    config: Annotated[Path, typer.Argument(help="The settings file; `init` writes one.")],
    duration: Seconds = None,
) -> None:
    """Measure, analyse and publish until Ctrl-C."""
    with quit_on_signal():
        from ..config import SettingsError, load_settings

        try:
            settings = load_settings(config)
        except SettingsError as error:
            fail(str(error))
        from ..acquire.daemon import Daemon, DaemonError

    with stop_on_signal() as stop, Journal() as journal:
        try:
            with Daemon(settings, stop, listeners=[journal.add_packet]):
                wait_for(stop, duration)
        except ValueError as error:
            fail(f"{config}: {error}")
        except DaemonError as error:
            journal.close()
            fail(str(error), FAILURE)
