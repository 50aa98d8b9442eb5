"""The entry point. Commands import what is heavy only when they run, so that help is quick."""

import os
import sys
from typing import Annotated

import typer

from . import (
    analyze,
    check,
    ctl,
    dashboard,
    demo,
    export,
    init,
    keys,
    log,
    metrics,
    report,
    run,
    scan,
    simulate,
    watch,
)
from .errors import FAILURE, discard_output, note, say
from .verbose import Verbose, with_verbose

app = typer.Typer(
    help="Live stir spectrum, kurtosis and corner frequency of a reverberation chamber.",
    context_settings={"max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # Loading Rich would double the time that help takes.
    pretty_exceptions_enable=False,
)
app.command()(with_verbose(demo.demo))
app.command()(with_verbose(simulate.simulate))
app.command()(with_verbose(init.init))
app.command()(with_verbose(check.check))
app.command()(with_verbose(run.run))
app.command()(with_verbose(scan.scan))
app.command()(with_verbose(watch.watch))
app.command()(with_verbose(dashboard.dashboard))
app.command()(with_verbose(metrics.metrics))
# Unknown options are let through, so that a mark such as "-3 dB pad" is not taken for one.
app.command(context_settings={"ignore_unknown_options": True})(with_verbose(ctl.ctl))
app.command()(with_verbose(keys.keys))
app.command()(with_verbose(log.log))
app.command()(with_verbose(export.export))
app.command()(with_verbose(report.report))
app.command()(with_verbose(analyze.analyze))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"stirscope {version('stirscope')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Declare the options that come before a command."""


def main() -> None:
    """Run the command line."""
    # BLAS threads only waste CPU on our small matrices. This must be set before NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        # A closed stream is None, and `print(file=None)` would mix errors into the results.
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", encoding="utf-8"))
    try:
        app()
    except OSError as error:  # Such as a full disk under standard output.
        note(f"error: {error}")
        discard_output()
        sys.exit(FAILURE)
