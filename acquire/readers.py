"""The threads that own the instrument and the stirrer's controller."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from ..config.instrument import InstrumentSettings
from ..config.settings import Settings
from ..drivers import open_instrument, open_stirrer
from ..drivers.source import Block, Notice, Source
from .crashes import describe_crash
from .ring import Ring
from .wire.messages import StirrerStatus


class ReaderThreads:
    """Fills the ring until `stop` is set. Leaving the context waits for the stirrer to stop."""

    def __init__(
        self, settings: Settings, ring: Ring, stop: threading.Event, source: Source | None
    ) -> None:
        self.source = source or _open_source(settings.instrument)
        self.failures: list[str] = []
        """A description of each exception that ended one of the threads."""
        self._ring = ring
        self._stop = stop
        self._controller = open_stirrer(settings.stirrer) if settings.stirrer else None
        self.stirrer = StirrerStatus() if self._controller else None
        self._set_period = settings.stirrer.period if settings.stirrer else None
        self._read_period: float | None = None
        # A recording waits for room in the ring, and so loses nothing. An instrument cannot wait.
        self._waits = settings.instrument.is_recording
        # The process may exit while an instrument hangs, but not before the stirrer has stopped.
        self._instrument_thread = self._thread(self._read_source, "instrument", daemon=True)
        self._stirrer_thread = self._thread(self._read_stirrer, "stirrer", daemon=False)

    @property
    def reading(self) -> bool:
        """Whether more blocks may come."""
        return self._instrument_thread.is_alive()

    @property
    def period(self) -> float | None:
        """Seconds per revolution, from the controller or else from the settings."""
        return self._read_period or self._set_period

    def __enter__(self) -> Self:
        self._instrument_thread.start()
        self._stirrer_thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._stirrer_thread.join()

    def _thread(self, read: Callable[[], None], name: str, daemon: bool) -> threading.Thread:
        def guarded() -> None:
            try:
                read()
            except Exception as error:
                self.failures.append(describe_crash(f"reading the {name}", error))
                self._stop.set()

        return threading.Thread(target=guarded, name=name, daemon=daemon)

    def _read_source(self) -> None:
        for item in self.source.read(self._stop):
            if isinstance(item, Block):
                self._ring.put(item, self._stop if self._waits else None)
            else:
                self._ring.notify(item)

    def _read_stirrer(self) -> None:
        for item in self._controller.read(self._stop) if self._controller else ():
            if not isinstance(item, Notice):
                self.stirrer = StirrerStatus(item.angle, item.speed)
                self._read_period = item.period
                continue
            if item.level != "info":
                self.stirrer, self._read_period = StirrerStatus(), None
            self._ring.notify(item)


def _open_source(instrument: InstrumentSettings) -> Source:
    if not instrument.is_recording:
        return open_instrument(instrument)
    from ..drivers.files import open_recording

    return open_recording(Path(instrument.resource), instrument.realtime)
