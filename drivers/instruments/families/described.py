"""Any SCPI instrument, from its description in the settings."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from ....config.instrument import PLACEHOLDER, InstrumentSettings
from ..driver import Alarm, Driver, Plan, dbm_to_watts


class Described(Driver):
    """Sends the commands that the user has listed in `[instrument.scpi]`."""

    hold = None

    def __init__(self, settings: InstrumentSettings, pause: Callable[[float], None]) -> None:
        super().__init__(settings, pause)
        assert settings.scpi is not None
        self.described = described = settings.scpi
        self.input = described.input
        self.trigger = described.trigger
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
