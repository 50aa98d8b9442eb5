"""Takes a stirrer from one angle to the next, and makes sure that it got there."""

import math
import threading
import time

from ..visa.faults import Fault, Interrupted, SetupFault
from .dialects import Controller

_POLL = 0.05
_START = 0.5
"""Seconds that a controller may take to begin a move and to raise its flag for motion."""
_STALL = 5.0
"""Seconds without progress after which a move has failed."""
_FLICKER = 0.11
"""Degrees by which the readings of a stirrer at rest may differ: one step of their last digit."""
_LONGEST_MOVE = 3 * 360


class MoveFault(Fault):
    """The stirrer is not where it should be."""

    def __init__(self, message: str) -> None:
        super().__init__("move_failed", message)


class Positioner:
    """Moves a stirrer. It never repeats a failed move, since someone may have stopped it."""

    def __init__(
        self, controller: Controller, stop: threading.Event, tolerance: float, settle: float
    ) -> None:
        """`tolerance` is the degrees by which it may miss, `settle` the seconds it must stand."""
        self._controller, self._stop = controller, stop
        self._tolerance, self._settle = tolerance, settle
        self._target = self._angle = 0.0
        self._tells_motion = True
        try:
            if controller.is_moving():
                controller.stop()
        except SetupFault:  # The angle alone must then show when the stirrer stands.
            self._tells_motion = False
            controller.stop()

    def move_to(self, angle: float) -> float:
        """Go to an angle in degrees, wait until the stirrer stands, and return where it does."""
        self._target = round(angle, 1)
        start = passed = resting = self._read()
        if self._stop.is_set():
            raise Interrupted
        self._controller.seek(self._target)
        if self._is_at_target(start):
            self._stop.wait(_START)  # The angle is right already, but the last bit is yet to come.
        progressed, standing, travel = time.monotonic(), math.inf, 0.0
        while not self._stop.wait(_POLL):
            self._angle, now = self._read(), time.monotonic()
            # The flag for motion rises late, so it proves nothing until the angle is right.
            is_there = self._is_at_target(self._angle)
            if not is_there or self._is_moving():
                standing = math.inf
            elif standing == math.inf or _distance(self._angle, resting) > _FLICKER:
                standing, resting = now, self._angle
            elif now - standing >= self._settle:
                return self._angle
            else:
                continue
            if (advance := _distance(self._angle, passed)) > 2 * self._tolerance:
                passed, progressed, travel = self._angle, now, travel + advance
            if travel > _LONGEST_MOVE or now - progressed > _STALL + self._settle:
                raise MoveFault(self._failure(start, is_there, travel))
        raise Interrupted

    def confirm_standing(self) -> None:
        """Raise if the stirrer has left the place at which `move_to` found it."""
        if _distance(angle := self._read(), self._angle) > 2 * _FLICKER or self._is_moving():
            raise MoveFault(
                f"the stirrer moved during the sweep, from {self._angle:g} to {angle:g} degrees. "
                "If nobody else moved it, raise scan.settle",
            )

    def _read(self) -> float:
        return self._controller.angle(fine=self._target % 1 != 0)

    def _is_at_target(self, angle: float) -> bool:
        return _distance(angle, self._target) <= self._tolerance + 1e-9

    def _is_moving(self) -> bool:
        return self._tells_motion and self._controller.is_moving()

    def _failure(self, start: float, is_there: bool, travel: float) -> str:
        if is_there or travel > _LONGEST_MOVE:
            return f"the stirrer does not come to rest at {self._target:g} degrees"
        where = f"it stands at {self._angle:g} degrees, and was sent to {self._target:g}"
        if _distance(self._angle, start) <= _FLICKER:
            return f"the stirrer did not move: {where}. Check its drive, limits and emergency stop"
        return (
            f"the stirrer did not arrive: {where}. Check its drive and limits, or raise "
            "scan.tolerance if that is as close as it gets"
        )


def _distance(first: float, second: float) -> float:
    """Return the degrees between two angles, by the shorter way."""
    return abs((first - second + 180) % 360 - 180)
