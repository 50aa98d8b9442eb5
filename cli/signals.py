"""How long-running commands stop: on Ctrl-C, on SIGTERM and after a duration."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# SIGBREAK is Ctrl-Break on Windows; SIGHUP is a closed terminal elsewhere.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
# Launchers such as `timeout` forward Ctrl-C, so one key press can arrive twice.
_ECHO_SECONDS = 1.0


@contextmanager
def stop_on_signal(duration: float | None = None) -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM or the end of `duration` seconds sets.

    A second Ctrl-C, at least a second later, aborts the shutdown. Wait with `wait_for`.
    """
    stop, first = threading.Event(), math.inf

    def handle(number: int, _frame: object) -> None:
        nonlocal first
        first = min(first, time.monotonic())
        if number == signal.SIGINT and time.monotonic() - first > _ECHO_SECONDS:
            raise KeyboardInterrupt
        # The interrupted code may hold the event's lock, so another thread sets it.
        threading.Thread(target=stop.set).start()

    with _handling(handle), stop_after(duration, stop):
        yield stop


@contextmanager
def quit_on_signal(status: int = 0) -> Iterator[None]:
    """Exit at once on Ctrl-C or SIGTERM. Use it only while there is nothing to clean up."""
    with _handling(lambda *_: os._exit(status)):
        yield


@contextmanager
def _handling(handler: Callable[[int, object], None]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # nohup has asked us to ignore it.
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
