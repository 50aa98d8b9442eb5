"""How commands tell of a mistake or a failure, and their exit statuses."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

BAD_INPUT = 2
FAILURE = 1
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def printable(text: str) -> str:
    """Make control characters visible, so that no text can command the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Print a line on standard output, whatever its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(message).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def note(message: str) -> None:
    """Print a line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def fail(message: str, status: int = BAD_INPUT) -> NoReturn:
    """End the command with a message and no traceback."""
    note(f"error: {message}")
    raise typer.Exit(status)


@contextmanager
def quit_on_closed_pipe(status: int = 0) -> Iterator[None]:
    """End the command quietly once a reader such as `head` has had enough."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in _CLOSED_PIPE:
            raise
        discard_output()
        raise typer.Exit(status) from None


def discard_output() -> None:
    """Give up on standard output, so that Python's last flush does not fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
