"""`stirscope scan`: measure a sweep over frequency at each position of the stirrer."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import fail
from .signals import stop_on_signal


def scan(
    config: Annotated[Path, typer.Argument(help="The settings file, with a [scan] section.")],
    folder: Annotated[Path, typer.Argument(help="Where the Touchstone files go.")],
) -> None:
    """Step the stirrer, save a wide-band sweep at each position, and print the summary.

    The stirrer moves only with rotate = true in [stirrer]. The same command resumes a scan that
    was cut off.
    """
    from ..config.settings import load_scan_settings
    from .scan_output import measure, summarise

    try:
        settings = load_scan_settings(config)
    except ValueError as error:
        fail(str(error))
    with stop_on_signal() as stop:
        measure(settings, folder, stop)
    raise typer.Exit(summarise(folder))
