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
    transcript: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also save the whole exchange, less serial numbers and addresses.",
        ),
    ] = None,
) -> None:
    """Validate a settings file, try the instrument, and suggest settings that suit the chamber.

    The instrument's settings are put back afterwards, and the stirrer is never moved.
    """
    from ..config import load_settings
    from .check_output import check_hardware, saving_transcript

    if math.isnan(duration):
        fail("--duration must be a number")
    with stop_on_signal() as stop:
        try:
            settings = load_settings(config)
            with saving_transcript(transcript, settings, duration) as recorder:
                check_hardware(settings, duration, stop, recorder)
        except ValueError as error:
            fail(str(error))
        if stop.is_set():
            fail("the check was interrupted", FAILURE)
