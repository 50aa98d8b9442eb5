"""An instrument as a source of blocks. It reports each fault, and never stops retrying."""

import atexit
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from ..config.instrument import InstrumentSettings
from .instruments.driver import Driver, Plan
from .instruments.reader import BlockReader
from .registry import check_driver_name, choose_driver, load_driver, other_driver_hint
from .source import Block, Notice
from .visa.backoff import Backoff
from .visa.faults import Fault, Interrupted, LinkFault, MissingOption, SetupFault, excerpt
from .visa.link import Link
from .visa.repeats import without_repeats
from .visa.resource import find_resource
from .visa.scpi import Scpi, quote_errors
from .visa.session import POLL

_log = logging.getLogger(__name__)

_SLOW_RESTORE = 2.0
"""Seconds after which the user is told why the program has not ended yet."""
_STILL_RESTORING = "Putting the instrument's settings back. Another Ctrl-C skips that."
_LOWEST_CARRIER = 1e5
"""Hz. A carrier below this is probably a number of MHz or GHz that lacks its unit."""
_OPTIONS = {"power", "if_bandwidth", "parameter", "reference_level", "gap_free"}


class Instrument:
    """A `Source` over VISA. Creating one raises SettingsError if it could never connect."""

    def __init__(self, settings: InstrumentSettings) -> None:
        check_driver_name(settings)
        self._resource = find_resource(settings, "instrument")
        self._settings = settings
        self._frequencies = list(settings.frequency)
        """The carriers in Hz. The one in use comes first."""
        self._requested: float | None = None
        self._tuning = threading.Lock()
        self._link: Link | None = None
        self._driver: Driver | None = None
        self._name = ""
        self._ignored: list[Notice] = []
        """The notices, yet to be given, of settings that the driver does not use."""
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
        # If a second Ctrl-C ends the interpreter first, this says what was left changed.
        atexit.register(self._report_unrestored)
        try:
            yield from without_repeats(self._run())
        finally:
            last_notices = self._restore_and_close()
            atexit.unregister(self._report_unrestored)
        yield from last_notices

    @contextmanager
    def connected(self, stop: threading.Event) -> Iterator[Driver]:
        """Yield the driver, for a caller that measures by itself. Faults are raised, not retried.

        Setting `stop` makes the driver's waits raise `Interrupted`. The user's settings are put
        back however the block ends, and a failure to do so is logged.
        """
        self._stop = stop
        atexit.register(self._report_unrestored)
        try:
            driver, _ = self._connect()
            self._prepare(driver)
            yield driver
        finally:
            for notice in self._restore_and_close():
                if notice.level != "info":
                    _log.warning("%s", notice.message)
            atexit.unregister(self._report_unrestored)

    def recover(self, fault: Fault) -> Driver:
        """Within `connected`, make the driver ready for a new set-up after a fault."""
        self._prepared = False
        if isinstance(fault, LinkFault) or not self._connected:
            self._close()
        driver, _ = self._connect()
        self._prepare(driver)
        return driver

    def _run(self) -> Iterator[Block | Notice]:
        backoff = Backoff()
        while not self._stop.is_set():
            try:
                driver, notices = self._connect()
                yield from notices
                plan = yield from self._configure(driver)
                # Only now is it known that no other driver takes over.
                yield from self._ignored
                self._ignored = []
                for item in self._dwell(driver, plan):
                    if isinstance(item, Block):
                        backoff.reset()
                    yield item
            except Interrupted:
                if lost := self._reader.abandon():
                    yield Notice("interrupted", "stopped in the middle of a block", "info", lost)
            except Fault as fault:
                if isinstance(fault, MissingOption) and not self._settings.driver:
                    yield from self._fall_back(driver, fault)
                    continue
                self._prepared = False
                yield self._explained(fault.notice(self._reader.abandon()))
                if isinstance(fault, LinkFault) or not self._connected:
                    yield from self._disconnect()
                backoff.wait(self._stop)

    def _explained(self, notice: Notice) -> Notice:
        """Add any likely mistake in the settings to the notice of a failed set-up."""
        if notice.code != "setup_failed" or not self._driver:
            return notice
        hint = other_driver_hint(self._name, self._driver.model)
        if (lowest := min(self._frequencies, default=_LOWEST_CARRIER)) < _LOWEST_CARRIER:
            hint += f'. instrument.frequency is {lowest:g} Hz; give its unit, as in "2.45 GHz"'
        return replace(notice, message=notice.message + hint)

    def _connect(self) -> tuple[Driver, list[Notice]]:
        if self._driver and self._connected:
            return self._driver, []
        scpi = self._open(self._stop.is_set)
        identity = scpi.identify(self._driver.model if self._driver else "")
        driver = self._driver
        if driver is None or identity != driver.model:
            driver = self._new_driver(*choose_driver(self._settings, identity), identity)
        driver.attach(scpi)
        self._connected = True
        return driver, [self._connected_notice(identity)]

    def _connected_notice(self, identity: str) -> Notice:
        shown = "".join(filter(str.isprintable, identity[:200]))
        details = {"identity": shown, "driver": self._name}
        return Notice("connected", f"connected to {shown} as {self._name}", "info", details=details)

    def _new_driver(self, name: str, family: type[Driver], identity: str) -> Driver:
        streaming = family.gap_free if self._settings.gap_free else None
        self._driver = (streaming or family)(self._settings, self._pause)
        self._name, self._driver.model = name, identity
        self._ignored = list(self._ignored_settings(name, family))
        return self._driver

    def _fall_back(self, old: Driver, missing: MissingOption) -> Iterator[Notice]:
        """Change to the driver that needs no option. It takes over the user's saved settings."""
        new = self._new_driver(missing.fallback, load_driver(missing.fallback), old.model)
        new.setup = old.setup
        yield Notice("driver_changed", f"{missing.cause}, so {missing.fallback} is used", "info")
        yield self._connected_notice(old.model)

    def _open(self, interrupted: Callable[[], bool]) -> Scpi:
        self._link = Link(self._resource, interrupted)
        return Scpi(self._link)

    def _ignored_settings(self, name: str, family: type[Driver]) -> Iterator[Notice]:
        given = self._settings.model_dump(include=_OPTIONS, exclude_defaults=True)
        for option in sorted(given.keys() - family.understood_settings()):
            yield Notice("setting_ignored", f"instrument.{option} has no effect with {name}")

    def _prepare(self, driver: Driver) -> None:
        """Clear old errors and send the user's own commands, at the start and after a fault."""
        if not self._prepared:
            driver.scpi.clear()
            for command in self._settings.setup:
                driver.scpi.require(command)
            self._prepared = True

    def _configure(self, driver: Driver) -> Generator[Notice, None, Plan]:
        self._prepare(driver)
        with self._tuning:
            requested, self._requested = self._requested, None
        plan = (yield from self._retune(driver, requested)) if requested else None
        try:
            plan = plan or driver.start(self._frequencies[0])
        except SetupFault as fault:
            if not isinstance(fault, MissingOption):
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
                    measured += len(item.samples) * item.stream.step / max(len(plan.channels), 1)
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
        """Put the user's settings back. There is no time limit while the instrument answers."""
        if (driver := self._driver) is None:
            self._close()
            return []
        reminder = threading.Timer(_SLOW_RESTORE, _log.warning, [_STILL_RESTORING])
        reminder.daemon = True
        reminder.start()
        try:
            self._restore(driver)
        except Fault as fault:
            notice = Notice("restore_failed", f"{_left_changed(driver)}. The cause: {fault}")
        else:
            notice = Notice("restored", "the instrument's settings are put back", "info")
        finally:
            reminder.cancel()
            self._close()
        self._driver = None
        return [notice]

    def _restore(self, driver: Driver) -> None:
        # The query that was interrupted may keep the instrument busy for a while yet.
        busy = max(0.0, driver.scpi.busy_until - time.monotonic())
        if self._connected and self._link and not self._link.closed:
            self._link.interrupted = lambda: False
            with suppress(LinkFault):  # The link may have died unnoticed, so try a new one.
                driver.scpi.clear(busy)
                driver.restore()
                return
        self._close()
        scpi = self._open(lambda: False)
        if scpi.identify(driver.model, busy) != driver.model:
            raise LinkFault("restore_failed", "another instrument answers now")
        driver.attach(scpi)
        scpi.clear()
        driver.restore()

    def _close(self) -> None:
        self._connected = self._prepared = False
        if self._link:
            self._link.close()

    def _report_unrestored(self) -> None:
        if (driver := self._driver) and driver.setup.unrestored:
            _log.warning("Stopped early, so %s", _left_changed(driver))


def _left_changed(driver: Driver) -> str:
    commands = "; ".join(excerpt(command, 200) for command in driver.setup.unrestored)
    if not commands:
        return "the instrument may still be measuring"
    return f"some of the instrument's settings are not put back. To do that, send it {commands}"
