"""The threads that own the instrument and the stirrer's controller."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from ..config.base import SettingsError
from ..config.instrument import InstrumentSettings
from ..config.settings import Settings
from ..drivers import open_instrument, open_stirrer
from ..drivers.instrument import Instrument
from ..drivers.source import Block, Notice, Source
from .crashes import describe_crash
from .ring import Ring
from .wire.messages import StirrerStatus

_CONTROLLER_ERROR = 0.012
"""A controller's period is fitted to 0.3 %, and then holds until it is 1 % out."""
_STOP_TIME = 5.0
"""Seconds that a source other than a VISA instrument gets to clean up."""


class ReaderThreads:
    """Fills the ring until `stop` is set.

    Leaving the context waits until the stirrer has stopped and the user's settings are put back.
    """

    def __init__(
        self, settings: Settings, ring: Ring, stop: threading.Event, source: Source | None
    ) -> None:
        self.source = source or open_source(settings.instrument)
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
        # A second Ctrl-C ends the process without the instrument, but never without the stirrer.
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

    @property
    def period_error(self) -> float:
        """The share by which `period` may be wrong. One from the settings is taken as exact."""
        return _CONTROLLER_ERROR if self._read_period else 0.0

    def __enter__(self) -> Self:
        self._instrument_thread.start()
        self._stirrer_thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._stirrer_thread.join()
        # An instrument gives up by itself once it stops answering. Another source may hang.
        self._instrument_thread.join(None if isinstance(self.source, Instrument) else _STOP_TIME)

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


def open_source(instrument: InstrumentSettings) -> Source:
    """Return the source or the recording that the settings name. Raises ValueError."""
    if not instrument.is_recording:
        return open_instrument(instrument)
    from ..drivers.files import open_recording

    path = Path(instrument.resource)
    try:
        return open_recording(path, instrument.realtime)
    except ValueError as error:
        if path.suffix or path.exists():
            raise
        raise SettingsError(
            f"{error}. If {path.name!r} is an instrument, give its VISA resource name, such as "
            '"TCPIP::192.168.0.5::5025::SOCKET" or "ASRL3::INSTR" for COM3. An alias needs the '
            'VISA that defines it: add visa_library = "@ivi"'
        ) from error
