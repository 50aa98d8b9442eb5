"""Runs `stirscope …` in this process, and shows the harness the error behind a message."""

import gc
import io
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from unittest.mock import patch

import typer

from stirscope.acquire.offline import measurement
from stirscope.cli.main import app
from stirscope.drivers.files import FileError
from tests.fuzz.harness import Refused

_COMMAND = typer.main.get_command(app)


@contextmanager
def watching(owner, name, errors):
    """Add to `errors` what a function raises, before its caller turns that into a text."""
    function = getattr(owner, name)

    def watched(*arguments, **keywords):
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            errors.append(error)
            raise

    with patch.object(owner, name, watched):
        yield


def stirscope(*arguments):
    """Run a command. Raises Refused if it ends with the status for bad input."""
    errors = []
    # As in a terminal, standard output fails on what UTF-8 cannot hold.
    output = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with (
        watching(measurement, "_analyze", errors),
        # It would take a third of each case's time, and the worker has one BLAS thread anyway.
        patch.object(measurement, "threadpool_limits", nullcontext),
        redirect_stdout(output),
        redirect_stderr(io.StringIO()) as said,
    ):
        try:
            with _COMMAND.make_context("stirscope", list(map(str, arguments))) as context:
                _COMMAND.invoke(context)
        except typer.Exit as end:
            if errors and not isinstance(errors[0], FileError):
                raise errors[0] from None
            if end.exit_code == 2:
                raise Refused from next(iter(errors), end.__context__ or _said(said))
        finally:
            gc.unfreeze()  # `analyze` expects its process to end.


def _said(stream):
    """Return an error for a message that had no exception behind it."""
    try:
        raise ValueError(stream.getvalue().strip())
    except ValueError as error:
        return error
