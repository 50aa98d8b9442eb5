"""Injecting faults into a running simulator at regular intervals."""

import itertools
import threading
import time
from collections.abc import Iterator, Sequence

from .simulation import Simulator


def inject_in_turn(
    simulator: Simulator, faults: Sequence[str], interval: float, stop: threading.Event
) -> Iterator[str]:
    """Inject one fault every `interval` seconds until `stop` is set, and yield its name.

    The list repeats. A fault is held back until the one before it has happened.
    """
    turns, due = itertools.cycle(faults), time.monotonic() + interval
    while faults and not stop.wait(min(interval, 0.1)):
        if time.monotonic() >= due and not simulator.pending_faults:
            simulator.inject(name := next(turns))
            yield name
            due = time.monotonic() + interval
