"""How commands end: on a mistake, on a failure and on Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

BAD_INPUT = 2
FAILURE = 1
# SIGBREAK is Ctrl-Break on Windows; SIGHUP is a closed terminal elsewhere.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")


def note(message: str) -> None:
    """Print a line on standard error, with control characters made visible."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(shown, file=sys.stderr, flush=True)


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

    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # Under nohup.
    previous = {number: signal.signal(number, handle) for number in numbers}
    timer = threading.Timer(min(duration or 0, threading.TIMEOUT_MAX), stop.set)
    if duration is not None:
        timer.start()
    try:
        yield stop
    finally:
        timer.cancel()
        for number, handler in previous.items():
            signal.signal(number, handler)


def wait_for(stop: threading.Event) -> None:
    """Block until `stop` is set, in short waits, since Windows cannot interrupt a long one."""
    while not stop.wait(0.2):
        pass
