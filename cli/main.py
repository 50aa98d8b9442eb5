"""The entry point. Commands import what is heavy only when they run, so that help is quick."""

import os
import sys

import typer

from . import analyze, control, daemon, demo, instruments, log, views
from .errors import FAILURE, discard_output, note

app = typer.Typer(
    help="Live stir spectrum, kurtosis and corner frequency of a reverberation chamber.",
    context_settings={"max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # Loading Rich would double the time that help takes.
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(instruments.simulate)
app.command()(instruments.init)
app.command()(instruments.check)
app.command()(daemon.run)
app.command()(views.watch)
app.command()(views.dashboard)
app.command()(views.metrics)
# So that a mark such as "-3 dB pad" is not taken for an option.
app.command(context_settings={"ignore_unknown_options": True})(control.ctl)
app.command()(control.keys)
app.command()(log.log)
app.command()(log.export)
app.command()(views.report)
app.command()(analyze.analyze)


def main() -> None:
    """Run the command line."""
    # Before NumPy loads: its threads gain nothing on small products, and spin between them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        # With no standard error, `print` would put its lines among the results.
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", encoding="utf-8"))
    try:
        app()
    except OSError as error:  # Such as a full disk under standard output.
        note(f"error: {error}")
        discard_output()
        sys.exit(FAILURE)
