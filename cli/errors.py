"""How commands end: on a mistake, on a failure and on Ctrl-C."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

BAD_INPUT = 2
FAILURE = 1
# SIGBREAK is Ctrl-Break on Windows; SIGHUP is a closed terminal elsewhere.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")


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
def stop_on_signal(duration: float | None = None) -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM or the end of `duration` seconds sets.

    A second Ctrl-C is not caught. Wait on the event with `wait_for`.
    """
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        if number == signal.SIGINT:
            signal.signal(number, signal.default_int_handler)
        # The interrupted code may hold the event's lock, so another thread sets it.
        threading.Thread(target=stop.set).start()

    with _handling(handle), stop_after(duration, stop):
        yield stop


@contextmanager
def quit_on_signal() -> Iterator[None]:
    """End the process at once on Ctrl-C or SIGTERM. For slow imports, before anything is begun."""
    with _handling(lambda *_: os._exit(0)):
        yield


@contextmanager
def _handling(handler: Callable[[int, object], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # Under nohup.
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def stop_after(duration: float | None, stop: threading.Event) -> Iterator[None]:
    """Set `stop` once the body has run for `duration` seconds, unless that is None."""
    timer = threading.Timer(min(duration or 0, threading.TIMEOUT_MAX), stop.set)
    if duration is not None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def wait_for(stop: threading.Event, duration: float | None = None) -> None:
    """Block until `stop` is set, in short waits, since Windows cannot interrupt a long one."""
    with stop_after(duration, stop):
        while not stop.wait(0.2):
            pass
