"""Turns an instrument's sweeps into blocks, letting through only those that pass every check."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.instrument import InstrumentSettings
from ..source import Block, Notice, Stream
from ..visa.blocks import OTHER_ORDER, Numbers
from ..visa.faults import SetupFault, SweepFault
from .driver import Driver, Plan, StreamDriver

_SWEEPS_REMEMBERED = 8
_FINGERPRINT_LENGTH = 64
_MOST_SPOILT_IN_A_ROW = 3


class Reader:
    """Remembers what one sweep is compared with: the sweeps, stream and oddities before it."""

    def __init__(self, settings: InstrumentSettings) -> None:
        self._asked_rate = settings.sample_rate or 0.0
        self._fingerprints: deque[bytes] = deque(maxlen=_SWEEPS_REMEMBERED)
        self._spoilt = 0
        self._swapped = False
        self._oddities: list[str] = []
        self._step: float | None = None
        self._in_flight = 0
        self._clock_holds = True
        self._joins: Stream | None = None

    def restart(self) -> None:
        """Note that the next block does not follow the last."""
        self._joins = None

    def abandon(self) -> int:
        """Return how many samples were asked for and will never be delivered."""
        lost, self._in_flight = self._in_flight, 0
        self.restart()
        return lost

    def next_items(self, driver: Driver, plan: Plan) -> Iterator[Block | Notice]:
        """Measure once. Raises the faults that call for more than another sweep."""
        ready = driver.acquire(plan)
        while driver.notices:
            yield driver.notices.pop(0)
        self._in_flight = ready.samples
        numbers = self._fetch(driver, plan, ready.samples)
        samples = driver.samples(numbers.values)
        self._in_flight = len(samples)
        overflowed = isinstance(driver, StreamDriver) and driver.overflowed(plan, len(samples))
        repeated = self._is_repeat(numbers.values)
        swapped_before, self._swapped = self._swapped, OTHER_ORDER in numbers.oddities
        try:
            driver.inspect()
            # A block that has slipped by one byte looks the same, so only a habit is believed.
            if self._swapped and not swapped_before:
                raise SweepFault("bad_block", f"the instrument seems to have sent {OTHER_ORDER}")
            if repeated:
                raise SweepFault("stale_data", "the instrument sent the same samples again")
        except SweepFault as fault:
            # Setting up again mends no overload, but does mend a trigger that is ignored.
            self._spoilt += fault.code != "overload"
            if self._spoilt >= _MOST_SPOILT_IN_A_ROW:
                self._spoilt = 0
                raise SetupFault(fault.code, str(fault)) from None
            yield replace(fault.notice(self.abandon()), details={"frequency": plan.frequency})
            return
        self._in_flight = self._spoilt = 0
        yield from self._remarks(numbers, samples, ready.step)
        if overflowed:
            # No manual says whether the oldest or the newest samples give way.
            self.restart()
            yield Notice(
                "instrument_overrun", "the instrument's buffer filled up, so there is a gap"
            )
        # Rounded, so that the same settings always give an equal stream.
        stream = Stream(driver.input, float(f"{ready.step:.9g}"), "s", plan.frequency, plan.setup)
        self._clock_holds &= ready.start is not None
        start = ready.start if self._clock_holds else None
        yield Block(samples, stream, continues=stream == self._joins, start=start)
        self._joins = stream if isinstance(driver, StreamDriver) and not overflowed else None

    def _fetch(self, driver: Driver, plan: Plan, count: int) -> Numbers:
        try:
            return driver.fetch(plan, count)
        except SetupFault:
            driver.setup.verify()  # A changed setting is the better explanation.
            raise

    def _is_repeat(self, values: NDArray[Any]) -> bool:
        """Whether a sweep equals a recent one, as noise never allows. A constant is let through."""
        picked = values[:: len(values) // _FINGERPRINT_LENGTH + 1]
        repeated = picked.tobytes() in self._fingerprints and len(np.unique(picked)) > 2
        self._fingerprints.append(picked.tobytes())
        return repeated

    def _remarks(self, numbers: Numbers, samples: NDArray[Any], step: float) -> Iterator[Notice]:
        for oddity in numbers.oddities:
            if oddity not in self._oddities:
                yield Notice("unusual_reply", f"the instrument sent {oddity}; it was read", "info")
        self._oddities = numbers.oddities
        if numbers.invalid:
            message = "the instrument marked samples as not a number or infinite; they are gaps"
            yield Notice(
                "invalid_samples", message, details={"count": int(np.isnan(samples).sum())}
            )
        if step != self._step and not math.isclose(1 / step, self._asked_rate, rel_tol=0.05):
            message = f"the sample rate is {1 / step:.6g} Hz, for {self._asked_rate:.6g} Hz asked"
            yield Notice("sample_rate", message, "info")
        self._step = step
