"""Any SCPI instrument, from its description in the settings."""

import math
import time
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ....config.instrument import PLACEHOLDER, InstrumentSettings
from ...source import Notice, rate_notice
from ..driver import Alarm, Driver, Plan, ReadySamples, dbm_to_watts

_FAR_OFF = 2.0
"""The factor by which two times must differ to contradict each other."""
_USUAL_OVERHEAD, _LONGEST_OVERHEAD = 0.1, 2.0
"""Seconds that a trigger may add to a sweep. A rate that is as asked for gets the longer."""
_TIMING_QUERIES = {
    "interval_query": "the seconds between samples",
    "rate_query": "the samples per second",
    "sweep_time_query": "the seconds of a whole sweep",
}


class Described(Driver):
    """Sends the commands that the user has listed in `[instrument.scpi]`."""

    hold = None

    def __init__(self, settings: InstrumentSettings, pause: Callable[[float], None]) -> None:
        super().__init__(settings, pause)
        assert settings.scpi is not None
        self.described = described = settings.scpi
        self.input = described.input
        self.trigger = described.trigger
        self._quickest, self._triggered, self._mismatch = math.inf, -math.inf, False
        if described.overload_query:
            self.alarms = (Alarm(described.overload_query, described.overload_mask),)

    def configure(self, frequency: float) -> Plan:
        described = self.described
        points = self.wanted_points(described.max_points)
        values = {
            "frequency": frequency,
            "sample_rate": self.rate,
            "interval": 1 / self.rate,
            "points": points,
            "sweep_time": (points - 1) / self.rate,
        }
        self.setup.keep(*described.restore)
        for template in described.configure:
            self.scpi.require(PLACEHOLDER.sub(lambda name: f"{values[name[1]]:.15g}", template))
        self.setup.watch(*described.watch)
        # A built-in driver skips a query that a model lacks. Here it is the user's mistake.
        restored = (f"{header}?" for header in described.restore)
        for query in filter(None, [*described.watch, *restored, described.overload_query]):
            self.scpi.require_answer(query)
        if described.frequency_query:
            frequency = self._watched_number(described.frequency_query)
        if described.points_query:
            points = int(self._watched_number(described.points_query))
        order = "<" if described.byte_order == "little" else ">"
        dtype = {"ascii": None, "float32": f"{order}f4", "float64": f"{order}f8"}[described.format]
        return Plan(frequency, self._step(points), points, described.data_query, dtype)

    def acquire(self, plan: Plan) -> ReadySamples:
        """Run a sweep, and tell whenever the clock begins or ceases to contradict its timing."""
        start = time.monotonic()
        ready = super().acquire(plan)
        self._quickest = min(self._quickest, time.monotonic() - start)
        # Some instruments measure only when the data are fetched, which a whole cycle includes.
        cycle, self._triggered = start - self._triggered, start
        stated = plan.step * (plan.points - 1)
        as_asked = 1 / _FAR_OFF < plan.step * self.rate < _FAR_OFF
        overhead = _LONGEST_OVERHEAD if as_asked else _USUAL_OVERHEAD
        is_slow = self._quickest > _FAR_OFF * stated + overhead
        is_quick = not as_asked and _FAR_OFF * cycle < stated  # A simulator may outrun the clock.
        if (mismatch := is_slow or is_quick) != self._mismatch:
            self._mismatch = mismatch
            self.notices.append(self._timing_notice(stated, self._quickest if is_slow else cycle))
        return ready

    def _timing_notice(self, stated: float, taken: float) -> Notice:
        if not self._mismatch:
            message = "the stated timing now agrees with the clock"
            return rate_notice(message, is_wrong=False)
        key = next(key for key in _TIMING_QUERIES if getattr(self.described, key))
        message = (
            f'by {key} = "{getattr(self.described, key)}" a sweep lasts {stated:.3g} s, but it '
            f"took {taken:.3g} s, so the figures are probably wrong. That query must answer with "
            f"{_TIMING_QUERIES[key]}"
        )
        return rate_notice(message, is_wrong=True)

    def samples(self, numbers: NDArray[Any]) -> NDArray[Any]:
        if self.input == "field":
            split = self.described.layout == "split"
            return super().samples(numbers.reshape(2, -1).T.ravel() if split else numbers)
        if self.described.unit == "dBm":
            return dbm_to_watts(numbers)
        return numbers * 1e-3 if self.described.unit == "mW" else numbers

    def _step(self, points: int) -> float:
        described = self.described
        if described.rate_query:
            rate = self._watched_number(described.rate_query)
            return 1 / rate if rate else 0
        if described.sweep_time_query:
            return self._watched_number(described.sweep_time_query) / max(points - 1, 1)
        return self._watched_number(described.interval_query or "")

    def _watched_number(self, query: str) -> float:
        self.setup.watch(query)
        return self.scpi.ask_number(query)
