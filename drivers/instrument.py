"""An instrument as a source of blocks. It reports each fault, and never stops retrying."""

import threading
import time
from collections.abc import Callable, Generator, Iterator

from ..config.instrument import InstrumentSettings
from .instruments.driver import Driver, Plan
from .instruments.reader import BlockReader
from .registry import check_driver_name, choose_driver
from .source import Block, Notice
from .visa.backoff import Backoff
from .visa.faults import Fault, Interrupted, LinkFault, SetupFault
from .visa.link import Link
from .visa.repeats import without_repeats
from .visa.resource import POLL, resource_manager
from .visa.scpi import Scpi, quote_errors

_RESTORE_TIME = 0.9
"""Seconds for putting settings back, which leaves the daemon time to end within two."""
_OPTIONS = {"power", "if_bandwidth", "parameter", "reference_level", "gap_free"}


class Instrument:
    """A `Source` over VISA. Creating one raises SettingsError if it could never connect."""

    def __init__(self, settings: InstrumentSettings) -> None:
        check_driver_name(settings)
        self._manager = resource_manager(settings.resource, settings.visa_library, "instrument")
        self._settings = settings
        self._frequencies = list(settings.frequency)
        """The carriers in Hz. The one in use comes first."""
        self._requested: float | None = None
        self._tuning = threading.Lock()
        self._link: Link | None = None
        self._driver: Driver | None = None
        self._identity = ""
        self._connected = False
        self._prepared = False
        self._reader = BlockReader(settings)

    def tune(self, frequency: float) -> None:
        """Stay at this carrier in Hz from now on, instead of those in the settings."""
        if not 0 < frequency < 1e13:
            raise ValueError(f"{frequency:g} Hz is no carrier frequency")
        if self._settings.scpi and not self._settings.scpi.can_tune:
            raise ValueError("instrument.scpi.configure has no command with {frequency}")
        with self._tuning:
            self._requested = frequency

    def read(self, stop: threading.Event) -> Iterator[Block | Notice]:
        """Yield until `stop` is set. The user's settings are put back however the loop ends."""
        self._stop = stop
        try:
            yield from without_repeats(self._run())
        finally:
            last_notices = self._restore_and_close()
        yield from last_notices

    def _run(self) -> Iterator[Block | Notice]:
        backoff = Backoff()
        while not self._stop.is_set():
            try:
                driver = yield from self._connect()
                plan = yield from self._configure(driver)
                for item in self._dwell(driver, plan):
                    if isinstance(item, Block):
                        backoff.reset()
                    yield item
            except Interrupted:
                if lost := self._reader.abandon():
                    yield Notice("interrupted", "stopped in the middle of a block", "info", lost)
            except Fault as fault:
                self._prepared = False
                yield fault.notice(self._reader.abandon())
                if isinstance(fault, LinkFault) or not self._connected:
                    yield from self._disconnect()
                backoff.wait(self._stop)

    def _connect(self) -> Generator[Notice, None, Driver]:
        if self._driver and self._connected:
            return self._driver
        scpi = self._open(self._stop.is_set)
        identity = scpi.query("*IDN?")
        if self._driver and identity != self._identity:
            # The answer may be the tail of an old reply. Ask again, since a new identity makes us
            # forget the user's settings.
            scpi.errors()
            identity = scpi.query("*IDN?")
        name, family = choose_driver(self._settings, identity)
        if self._driver is None or identity != self._identity:
            streaming = family.gap_free if self._settings.gap_free else None
            self._driver = (streaming or family)(self._settings, self._pause)
            self._driver.model = self._identity = identity
            yield from self._ignored_settings(name, family)
        self._driver.setup.attach(scpi)
        self._connected = True
        shown = "".join(filter(str.isprintable, identity[:200]))
        details = {"identity": shown, "driver": name}
        yield Notice("connected", f"connected to {shown} as {name}", "info", details=details)
        return self._driver

    def _open(self, interrupted: Callable[[], bool]) -> Scpi:
        settings = self._settings
        self._link = Link(self._manager, settings.resource, settings.timeout, interrupted)
        return Scpi(self._link)

    def _ignored_settings(self, name: str, family: type[Driver]) -> Iterator[Notice]:
        given = self._settings.model_dump(include=_OPTIONS, exclude_defaults=True)
        for option in sorted(given.keys() - family.understood_settings()):
            yield Notice("setting_ignored", f"instrument.{option} has no effect with {name}")

    def _configure(self, driver: Driver) -> Generator[Notice, None, Plan]:
        if not self._prepared:
            driver.scpi.clear()
            for command in self._settings.setup:
                driver.scpi.require(command)
            self._prepared = True
        with self._tuning:
            requested, self._requested = self._requested, None
        plan = (yield from self._retune(driver, requested)) if requested else None
        try:
            plan = plan or driver.start(self._frequencies[0])
        except SetupFault:
            self._next_frequency()
            raise
        if remarks := driver.scpi.remarks:
            yield Notice(
                "instrument_error", f"during set-up the instrument said {quote_errors(remarks)}"
            )
            remarks.clear()
        while driver.notices:
            yield driver.notices.pop(0)
        return plan

    def _retune(self, driver: Driver, frequency: float) -> Generator[Notice, None, Plan | None]:
        try:
            plan = driver.start(frequency)
        except SetupFault as fault:
            yield Notice("tune_failed", f"cannot go to {frequency:g} Hz: {fault}")
            return None
        except (LinkFault, Interrupted):
            with self._tuning:
                self._requested = self._requested or frequency
            raise
        self._frequencies = [frequency]
        message = f"now measuring at {plan.frequency:.12g} Hz"
        yield Notice("tuned", message, "info", details={"frequency": plan.frequency})
        return plan

    def _dwell(self, driver: Driver, plan: Plan) -> Iterator[Block | Notice]:
        """Measure at this carrier for the dwell time, and for one sweep at least."""
        dwell = self._settings.dwell if len(self._frequencies) > 1 else float("inf")
        leave, measured = time.monotonic() + dwell, 0.0
        self._reader.restart()
        while True:
            self._pause(0)
            for item in self._reader.next_items(driver, plan):
                if isinstance(item, Block):
                    measured += len(item.samples) * item.stream.step
                yield item
            if time.monotonic() >= leave or measured >= dwell:
                break
        self._next_frequency()

    def _next_frequency(self) -> None:
        self._frequencies = self._frequencies[1:] + self._frequencies[:1]

    def _pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while not self._stop.is_set() and self._requested is None:
            if (remaining := end - time.monotonic()) <= 0:
                return
            self._stop.wait(min(remaining, 2 * POLL))
        raise Interrupted

    def _disconnect(self) -> Iterator[Notice]:
        if self._link:
            self._link.close()
        if self._connected:
            self._connected = False
            yield Notice("disconnected", f"disconnected from {self._settings.resource}")

    def _restore_and_close(self) -> list[Notice]:
        deadline = time.monotonic() + _RESTORE_TIME
        try:
            if self._driver is None:
                return []
            self._restore(self._driver, lambda: time.monotonic() > deadline)
        except (Fault, Interrupted) as fault:
            cause = str(fault) or "the instrument did not confirm in time"
            return [Notice("restore_failed", f"the settings may not all be put back: {cause}")]
        else:
            return [Notice("restored", "the instrument's settings are put back", "info")]
        finally:
            self._connected = self._prepared = False
            self._driver = None
            if self._link:
                self._link.close()

    def _restore(self, driver: Driver, out_of_time: Callable[[], bool]) -> None:
        if self._connected and self._link and not self._link.closed:
            self._link.interrupted = out_of_time
        else:
            if self._link:
                self._link.close()
            driver.setup.scpi = self._open(out_of_time)
            if driver.scpi.query("*IDN?") != self._identity:
                raise LinkFault("restore_failed", "another instrument answers now")
        driver.scpi.clear()
        driver.restore()
