"""The entry point. Commands import what is heavy only when they run, so that help is quick."""

import typer

app = typer.Typer(
    help="Live stir spectrum, kurtosis and corner frequency of a reverberation chamber.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
    """Run the command line."""
    app()
