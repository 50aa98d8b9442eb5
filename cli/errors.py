"""How commands print messages and errors, and the exit statuses that they use."""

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
    """Escape control characters, so that a terminal shows them and does not act on them."""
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
    """End the command quietly when a reader such as `head` closes the pipe."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in _CLOSED_PIPE:
            raise
        discard_output()
        raise typer.Exit(status) from None


def discard_output() -> None:
    """Send standard output to the null device, so that the flush at exit cannot fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
