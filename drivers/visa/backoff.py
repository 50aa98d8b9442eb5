"""The pause between attempts to reach a device."""

import random
import threading

_FIRST, _LONGEST = 0.05, 5.0


class Backoff:
    """A delay that starts at zero and doubles after each attempt, up to five seconds."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Let the next attempt come at once."""
        self._delay = 0.0

    def wait(self, stop: threading.Event) -> None:
        """Sleep, unless told to stop."""
        stop.wait(self._delay * random.uniform(0.8, 1.0))
        self._delay = min(max(2 * self._delay, _FIRST), _LONGEST)
