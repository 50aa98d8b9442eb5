"""Follows the state of the instrument, from its blocks and notices."""

import time

from ..config.instrument import InstrumentSettings
from ..drivers.source import Block, Notice
from .wire.messages import Counters

_PATIENCE_SECONDS = 5.0
_MOST_PASSES = 4
"""A four-port correction measures each sweep this many times."""


class InstrumentHealth:
    """Tells whether the instrument answers, and whether its next block is overdue."""

    def __init__(self, counters: Counters, instrument: InstrumentSettings) -> None:
        self.connected = False
        self.identity: str | None = None
        self.driver: str | None = None
        self._counters = counters
        self._live = not instrument.is_recording
        self._sweep_time = instrument.sweep_time or 0.0
        self._block_time = 0.0
        self._arrival: float | None = None
        self._started = time.monotonic()
        self._trouble = ""
        self._interrupted = False
        self._overdue = False

    @property
    def data_age(self) -> float | None:
        """Seconds since the newest block."""
        return None if self._arrival is None else time.monotonic() - self._arrival

    @property
    def stale(self) -> bool:
        """Whether samples are overdue, so that the last results no longer hold."""
        if not self._live:
            return False  # Otherwise the verdicts of a replay would depend on its speed.
        measuring = 2 * max(self._sweep_time, self._block_time) if self.connected else 0
        silence = time.monotonic() - (self._arrival or self._started)
        # A connection brings more patience, but only samples bring the results back.
        self._overdue |= silence > _PATIENCE_SECONDS + measuring
        return self._overdue

    @property
    def stale_reason(self) -> str:
        """Why the results are stale, with the instrument's last complaint."""
        return f"No usable samples are arriving. {self._trouble}".strip()

    def see_block(self, block: Block) -> None:
        """Note a block's arrival."""
        # A corrected sweep may take several times as long as its samples span.
        if block.stream.axis_unit == "s":
            waited = 0.0 if self._interrupted else self.data_age or 0.0
            taken = min(max(waited, block.length), _MOST_PASSES * block.length)
            self._block_time = max(self._block_time, taken)
        self._arrival, self._trouble = time.monotonic(), ""
        self._interrupted = self._overdue = False

    def see_notice(self, notice: Notice) -> None:
        """Note a change of the connection, and remember the latest complaint."""
        if notice.code == "connected":
            self.connected = True
            self.identity = str(notice.details.get("identity", "")) or None
            self.driver = str(notice.details.get("driver", "")) or None
        elif notice.code == "disconnected":
            self.connected = False
            self._counters.disconnections += 1
        if notice.level != "info" and not notice.code.startswith(
            ("log_", "recording_", "stirrer_")
        ):
            self._trouble, self._interrupted = notice.message, True
