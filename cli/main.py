"""The entry point. Commands import what is heavy only when they run, so that help is quick."""

import os

import typer

from . import analyze, control, daemon, demo, instruments, log, views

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
app.command()(control.ctl)
app.command()(control.keys)
app.command()(log.log)
app.command()(log.export)
app.command()(views.report)
app.command()(analyze.analyze)


def main() -> None:
    """Run the command line."""
    # Before NumPy loads: its threads gain nothing on small products, and spin between them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app()
