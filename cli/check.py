"""`stirscope check`: try a settings file on the hardware that it names."""

import math
from pathlib import Path
from typing import Annotated

import typer

from .errors import FAILURE, fail
from .signals import stop_on_signal


def check(
    config: Annotated[Path, typer.Argument(help="The settings file.")],
    duration: Annotated[
        float, typer.Option(min=0, metavar="S", help="How many seconds of samples to take.")
    ] = 4.0,
) -> None:
    """Validate a settings file, probe the instrument, and say whether its rate suits the stirrer.

    The instrument's settings are put back afterwards, and the stirrer is never moved.
    """
    from ..config import load_settings
    from .check_output import check_hardware

    if math.isnan(duration):
        fail("--duration must be a number")
    with stop_on_signal() as stop:
        try:
            check_hardware(load_settings(config), duration, stop)
        except ValueError as error:
            fail(str(error))
        if stop.is_set():
            fail("the check was interrupted", FAILURE)
