"""A stirrer controller as a source of angle and speed."""

import atexit
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...config.base import SettingsError
from ...config.stirrer import StirrerSettings
from ..source import Notice
from ..visa.backoff import Backoff
from ..visa.faults import Fault, Interrupted
from ..visa.link import Link
from ..visa.resource import find_resource
from .dialects import Controller
from .positioner import Positioner

_log = logging.getLogger(__name__)

_POLL = 0.1
"""Seconds between readings of the angle. This resolves up to five revolutions a second."""
_WINDOW, _SLOW_WINDOW = 6.0, 60.0
"""Seconds of angles that a speed is fitted to."""
_PRECISION = 0.003
_STOP_TIME = 1.2
_STANDSTILL = 3.0


@dataclass(frozen=True)
class StirrerReading:
    """The stirrer's angle, and the speed and period fitted to recent angles."""

    angle: float
    """In degrees, from 0 to 360."""
    speed: float | None
    """In degrees per second, once there are enough angles."""
    period: float | None
    """Seconds per revolution while the speed is steady. It holds until that changes by 1 %."""


class Tachometer:
    """Fits a speed to recent angles, since controllers report only a speed step from 1 to 8."""

    def __init__(self) -> None:
        self._track: deque[tuple[float, float]] = deque(maxlen=round(_SLOW_WINDOW / _POLL))
        self._period: float | None = None

    def add(self, when: float, angle: float) -> StirrerReading:
        """Take an angle in degrees, read at a time in seconds."""
        track = self._track
        if track and when - track[-1][0] > 10 * _POLL:
            track.clear()  # Whole turns may have passed unseen.
        last = track[-1][1] if track else angle
        track.append((when, last + (angle - last + 180) % 360 - 180))
        if len(track) < 8:
            return StirrerReading(angle, None, None)
        speed, error = _fit(list(track)[-round(_WINDOW / _POLL) :])
        self._update_period(speed, error)
        return StirrerReading(angle, speed, self._period)

    def _update_period(self, speed: float, error: float) -> None:
        if not error < _PRECISION * abs(speed):
            # A slow stirrer needs the whole track, provided that it has kept its speed.
            recent, tolerance = speed, 4 * error
            speed, error = _fit(list(self._track))
            if not (
                error < _PRECISION * abs(speed) and abs(speed - recent) < tolerance < abs(speed)
            ):
                self._period = None
                return
        if self._period is None or abs(self._period * abs(speed) / 360 - 1) > 0.01:
            self._period = 360 / abs(speed)


def _fit(track: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the slope of angle against time, and its standard error."""
    times, angles = (np.array(track) - track[0]).T
    (speed, _), covariance = np.polyfit(times, angles, 1, cov=True)
    return float(speed), float(np.sqrt(covariance[0, 0]))


class Stirrer:
    """Reads a controller. It moves the stirrer only with `rotate`, and then stops it at the end."""

    def __init__(self, settings: StirrerSettings) -> None:
        self._resource = find_resource(settings, "stirrer")
        self._settings = settings
        self._link: Link | None = None
        self._controller: Controller | None = None
        self._started = False

    def read(self, stop: threading.Event) -> Iterator[StirrerReading | Notice]:
        """Yield until `stop` is set, reconnecting for ever. Notices' codes start `stirrer_`."""
        # This stops the stirrer even if the interpreter ends without closing this generator.
        atexit.register(self._halt)
        try:
            yield from self._run(stop)
        finally:
            last_notices = self._halt()
            atexit.unregister(self._halt)
        yield from last_notices

    def _run(self, stop: threading.Event) -> Iterator[StirrerReading | Notice]:
        backoff, reported = Backoff(), ""
        while not stop.is_set():
            try:
                for item in self._follow(stop):
                    if isinstance(item, StirrerReading):
                        backoff.reset()
                        reported = ""
                    yield item
            except Interrupted:
                return
            except Fault as fault:
                self._close()
                if str(fault) != reported:
                    reported = str(fault)
                    yield replace(fault.notice(), code=f"stirrer_{fault.code}")
                backoff.wait(stop)

    def _follow(self, stop: threading.Event) -> Iterator[StirrerReading | Notice]:
        controller = self._connect(stop.is_set)
        last_angle = controller.angle()
        identity = "".join(filter(str.isprintable, controller.identity))
        details = {"identity": identity, "driver": controller.name}
        yield Notice("stirrer_connected", f"connected to {identity}", "info", details=details)
        # Once only: after a power cut or an emergency stop, someone may be in the chamber.
        if self._settings.rotate and not self._started:
            self._started = True
            controller.set_speed(self._settings.speed)
            controller.rotate()
            yield Notice("stirrer_started", "started the stirrer", "info")
        tachometer, moved, standing = Tachometer(), time.monotonic(), False
        while not stop.wait(_POLL):
            asked = time.monotonic()
            angle = controller.angle()
            if angle != last_angle:
                last_angle, moved, standing = angle, asked, False
            elif not standing and asked - moved > _STANDSTILL:
                standing = True
                yield Notice("stirrer_still", f"the stirrer stands still at {angle:g} degrees")
            yield tachometer.add((asked + time.monotonic()) / 2, angle)

    def _connect(self, interrupted: Callable[[], bool]) -> Controller:
        self._close()
        self._link = Link(self._resource, interrupted)
        self._controller = Controller(self._link, self._settings.driver, self._settings.device)
        return self._controller

    def _close(self) -> None:
        self._controller = None
        if self._link:
            self._link.close()

    def _halt(self) -> list[Notice]:
        """Disconnect, and first stop the stirrer if we started it."""
        if not self._started:
            self._close()
            return []
        self._started = False
        deadline, cause = time.monotonic() + _STOP_TIME, "no answer in time"
        while time.monotonic() < deadline:
            try:
                self._send_stop(lambda: time.monotonic() > deadline)
            except (Fault, Interrupted) as fault:
                cause = str(fault) or cause
            else:
                return [Notice("stirrer_stopped", "stopped the stirrer", "info")]
            finally:
                self._close()
            time.sleep(_POLL)
        return [
            Notice("stirrer_stop_failed", f"the stirrer may still be turning: {cause}", "error")
        ]

    def _send_stop(self, out_of_time: Callable[[], bool]) -> None:
        controller = self._controller
        if controller is None or controller.link.closed:
            controller = self._connect(out_of_time)
        else:
            # A link that has died unnoticed must leave time to try a new one.
            controller.link.interrupted = lambda: True
        controller.stop()


class SteppedStirrer(Stirrer):
    """A stirrer that is moved from angle to angle. Creating one needs `rotate` in the settings."""

    def __init__(self, settings: StirrerSettings) -> None:
        if not settings.rotate:
            raise SettingsError(
                "a scan moves the stirrer, which the settings do not allow. Once nobody is in the "
                "chamber, add rotate = true to [stirrer]"
            )
        super().__init__(settings)

    @contextmanager
    def stepping(
        self, stop: threading.Event, tolerance: float, settle: float
    ) -> Iterator[Positioner]:
        """Yield a positioner, and stop the stirrer however the block ends. Faults are raised."""
        atexit.register(self._halt)
        try:
            controller = self._connect(stop.is_set)
            controller.angle()  # A wrong axis shows here, before anything is moved.
            self._started = True
            controller.set_speed(self._settings.speed)
            yield Positioner(controller, stop, tolerance, settle)
        finally:
            for notice in self._halt():
                if notice.level != "info":
                    _log.error("%s", notice.message)
            atexit.unregister(self._halt)
