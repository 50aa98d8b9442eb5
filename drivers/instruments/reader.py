"""Turns an instrument's sweeps into blocks, letting through only those that pass every check."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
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


class BlockReader:
    """Fetches and checks each sweep. It remembers earlier sweeps, so as to notice a repeat."""

    def __init__(self, settings: InstrumentSettings) -> None:
        self._asked_rate = settings.sample_rate or 0.0
        self._fingerprints: deque[bytes] = deque(
            maxlen=_SWEEPS_REMEMBERED * len(settings.parameters)
        )
        self._spoilt = 0
        self._swapped = False
        self._irregularities: set[str] = set()
        self._step: float | None = None
        self._in_flight = 0
        self._follows_clock = True
        self._unbroken_stream: Stream | None = None

    def restart(self) -> None:
        """Note that the next block does not follow the last."""
        self._unbroken_stream = None

    def abandon(self) -> int:
        """Return how many samples were asked for and will never be delivered."""
        lost, self._in_flight = self._in_flight, 0
        self.restart()
        return lost

    def next_items(self, driver: Driver, plan: Plan) -> Iterator[Block | Notice]:
        """Measure once, and yield a block for each channel.

        Raises a `Fault` if a new set-up or a new connection is needed.
        """
        ready = driver.acquire(plan)
        while driver.notices:
            yield driver.notices.pop(0)
        self._in_flight = ready.samples * max(len(plan.channels), 1)
        fetched = self._fetch(driver, plan, ready.samples)
        channels = {name: driver.samples(numbers.values) for name, numbers in fetched.items()}
        self._in_flight = sum(map(len, channels.values()))
        count = self._in_flight // len(channels)
        overflowed = isinstance(driver, StreamDriver) and driver.overflowed(plan, count)
        try:
            self._check(driver, list(fetched.values()))
        except SweepFault as fault:
            # A new set-up can cure an ignored trigger, but it cannot cure an overload.
            self._spoilt += fault.code != "overload"
            if self._spoilt >= _MOST_SPOILT_IN_A_ROW:
                self._spoilt = 0
                raise SetupFault(fault.code, str(fault)) from None
            yield replace(fault.notice(self.abandon()), details={"frequency": plan.frequency})
            return
        self._in_flight = self._spoilt = 0
        yield from self._notices_about(list(fetched.values()), channels.values(), ready.step)
        if overflowed:
            # No manual says whether a full buffer loses its oldest or its newest samples.
            self.restart()
            yield Notice(
                "instrument_overrun", "the instrument's buffer filled up, so there is a gap"
            )
        # Rounded, so that the same settings always give an equal stream.
        stream = Stream(
            driver.input,
            float(f"{ready.step:.9g}"),
            frequency=plan.frequency,
            setup=plan.setup,
            if_bandwidth=plan.if_bandwidth,
            level_unit=driver.level_unit or ("dBW" if driver.input == "power" else None),
        )
        self._follows_clock &= ready.start is not None
        start = ready.start if self._follows_clock else None
        for name, samples in channels.items():
            setup = f"{name}, {plan.setup}" if plan.channels else plan.setup
            named = replace(stream, setup=setup, channel=name)
            yield Block(samples, named, continues=stream == self._unbroken_stream, start=start)
        unbroken = isinstance(driver, StreamDriver) and not overflowed
        self._unbroken_stream = stream if unbroken else None

    def _fetch(self, driver: Driver, plan: Plan, count: int) -> dict[str | None, Numbers]:
        try:
            return driver.fetch_channels(plan, count)
        except SetupFault:
            driver.setup.verify()  # A changed setting is the better explanation.
            raise

    def _check(self, driver: Driver, fetched: list[Numbers]) -> None:
        """Raise if a sweep must be discarded. Its channels stand or fall together."""
        repeats = [self._is_repeat(numbers.values) for numbers in fetched]
        swapped_before = self._swapped
        self._swapped = any(OTHER_ORDER in numbers.irregularities for numbers in fetched)
        driver.inspect()
        # A block that has slipped by one byte also looks swapped. So the other byte order is
        # accepted only when two sweeps in a row have it.
        if self._swapped and not swapped_before:
            raise SweepFault("bad_block", f"the instrument seems to have sent {OTHER_ORDER}")
        if any(repeats):
            raise SweepFault("stale_data", "the instrument sent the same samples again")

    def _is_repeat(self, values: NDArray[Any]) -> bool:
        """Return whether a sweep equals a recent one. Constant data do not count as a repeat."""
        picked = values[:: len(values) // _FINGERPRINT_LENGTH + 1]
        repeated = picked.tobytes() in self._fingerprints and len(np.unique(picked)) > 2
        self._fingerprints.append(picked.tobytes())
        return repeated

    def _notices_about(
        self, fetched: list[Numbers], channels: Iterable[NDArray[Any]], step: float
    ) -> Iterator[Notice]:
        irregularities = {text for numbers in fetched for text in numbers.irregularities}
        for text in sorted(irregularities - self._irregularities):
            yield Notice("unusual_reply", f"the instrument sent {text}; it was read", "info")
        self._irregularities = irregularities
        if any(numbers.invalid for numbers in fetched):
            message = "the instrument marked samples as not a number or infinite; they are gaps"
            count = sum(int(np.isnan(samples).sum()) for samples in channels)
            yield Notice("invalid_samples", message, details={"count": count})
        if step != self._step and not math.isclose(1 / step, self._asked_rate, rel_tol=0.05):
            message = f"the sample rate is {1 / step:.6g} Hz, for {self._asked_rate:.6g} Hz asked"
            yield Notice("sample_rate", message, "info")
        self._step = step
