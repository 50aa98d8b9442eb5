"""The clock by which a controller moves a chamber's stirrer, and an analyser finds it."""

import time
from weakref import WeakKeyDictionary

from ..chambers.chamber import Chamber

_origins: WeakKeyDictionary[Chamber, float] = WeakKeyDictionary()


def stirrer_time(chamber: Chamber) -> float:
    """Return the real seconds since any device first asked, even if sweeps take no time."""
    now = time.monotonic()
    return now - _origins.setdefault(chamber, now)
