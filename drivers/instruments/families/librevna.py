"""The LibreVNA, through the SCPI server of its PC program."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...visa.blocks import Numbers, read_numbers
from ...visa.faults import SetupFault, SweepFault
from ...visa.scpi import same_value
from ..driver import Alarm, Plan, ReadySamples
from .network_analyser import NetworkAnalyser, plain_parameter

_TIME_RESOLUTION = 1e-4
"""Seconds to which the program rounds the time of each point."""
_STEP_TOLERANCE = 0.01
"""By how much a sweep's step may differ from the first one's, and still be the same stream."""


class LibreVna(NetworkAnalyser):
    """Its rate follows from the IF bandwidth alone, and each point comes with its time."""

    identity = r"^LibreVNA"
    has_error_queue = False
    hold = ("VNA:ACQ:SINGLE", "TRUE")
    abort = ()
    trigger = ("VNA:ACQ:SINGLE TRUE",)
    progress_query = "VNA:ACQ:FIN?"
    alarms = (
        Alarm("DEV:STA:ADCOVER?", 1),
        Alarm("DEV:STA:UNLO?", 1, "instrument_error", "an unlocked source"),
        Alarm("DEV:STA:UNLEV?", 1, "instrument_error", "an unlevelled source"),
    )
    point_limits = (4501,)
    points_header = "VNA:ACQ:POINTS"
    edge_headers = ("VNA:FREQ:START", "VNA:FREQ:STOP")
    bandwidth_header = "VNA:ACQ:IFBW"
    power_header = "VNA:STIM:LVL"
    correction_header = output_header = None
    no_averaging = ("VNA:ACQ:AVG", "1")
    _step, _is_even = 0.0, True

    def keep_coupled(self) -> None:
        self.setup.enforce("DEV:MODE", "VNA")
        self.setup.keep("VNA:FREQ:SPAN", "VNA:FREQ:CENT")

    def choose_traces(self, parameters: tuple[str, ...]) -> list[str]:
        return [f"VNA:TRAC:DATA? {self._trace_for(parameter)}" for parameter in parameters]

    def set_linear_sweep(self) -> None:
        self.setup.enforce("VNA:SWEEP", "FREQUENCY", optional=True)
        self.setup.enforce("VNA:SWEEPTYPE", "LIN", optional=True)

    def set_carrier(self, frequency: float) -> float:
        self.set_linear_sweep()
        self.scpi.require("VNA:FREQ:ZERO")
        self.setup.set("VNA:FREQ:CENT", frequency)
        return self.read_carrier("VNA:FREQ")

    @classmethod
    def bandwidth_for(cls, rate: float) -> float:
        return max(2 * rate, 10)  # It drives both ports at each point.

    def set_timing(self, described: str) -> float:
        """Return only a first guess, since the true step comes with the data."""
        return self.guessed_step

    def set_automatic_timing(self) -> float:
        return self.guessed_step

    def set_format(self) -> None:
        return None

    def is_over(self, reply: str) -> bool:
        return same_value(reply, "TRUE")

    def acquire(self, plan: Plan) -> ReadySamples:
        start = time.monotonic()
        self.sweep(plan.step * plan.points)
        self.setup.verify(status=False)
        elapsed = time.monotonic() - start
        counts = range(3 * plan.points, 3 * plan.points + 1)
        try:
            self._rows = {
                q: read_numbers(self.scpi.link, q, None, counts) for _, q in plan.channels
            }
        except SetupFault:
            self.setup.verify()  # A changed setting is the better explanation.
            raise
        if self.span:  # Each point then comes with its frequency instead.
            return ReadySamples(plan.points, plan.step, start)
        step, self._is_even = _fit_times(self._rows[plan.data_query].values[::3])
        if self._is_even and abs(step - self._step) > _STEP_TOLERANCE * step:
            self._step = step
        outran_clock = elapsed < 0.8 * step * plan.points
        return ReadySamples(plan.points, self._step, None if outran_clock else start)

    def fetch(self, plan: Plan, count: int) -> Numbers:
        rows = self._rows[plan.data_query]
        return Numbers(rows.values.reshape(-1, 3)[:, 1:].ravel(), rows.invalid, rows.irregularities)

    def inspect(self) -> None:
        super().inspect()
        if not self._is_even:
            raise SweepFault("bad_block", "the points of a sweep are not evenly spaced in time")

    def _trace_for(self, parameter: str) -> str:
        """Return the name of a trace that follows `parameter`, and add one if the user has none."""
        names = self.scpi.require_answer("VNA:TRAC:LIST?").split(",")
        usable = (n for n in sorted(names, key=parameter.__ne__) if self._follows(n, parameter))
        if (name := next(usable, None)) is None:
            name = f"stirscope_{parameter}"
            if name.upper() not in map(str.upper, names):
                self.scpi.require(f"VNA:TRAC:NEW {name}")
            self.setup.undo_with(f"VNA:TRAC:DEL {name}")
            if not self.scpi.accepts(f"VNA:TRAC:PARAM {name} {parameter}"):
                raise self.cannot_measure(parameter)
            self.scpi.accepts(f"VNA:TRAC:TYPE {name} OVERWRITE")
            self.scpi.accepts(f"VNA:TRAC:RESUME {name}")
        elif name.lower().startswith("stirscope_"):  # It was left by a run that was killed.
            self.setup.undo_with(f"VNA:TRAC:DEL stirscope_{name[-3:].upper()}")
        self.confirm_trace(parameter, self._parameter_of(name))
        self.setup.watch(*(f"VNA:TRAC:{part}? {name}" for part in ("PARAM", "TYPE", "PAUSED")))
        return name

    def _parameter_of(self, name: str) -> str | None:
        reply = self.setup.ask(f"VNA:TRAC:PARAM? {name}")
        return reply if reply and reply[0].isalpha() else None

    def _follows(self, name: str, parameter: str) -> bool:
        """Return whether a trace shows the latest sweep of a parameter, whatever its name says."""
        if not name.replace("_", "").isalnum():
            return False  # The program has no way to quote such a name.
        return (
            plain_parameter(self._parameter_of(name) or name) == parameter
            and not (self.setup.ask(f"VNA:TRAC:TYPE? {name}") or "").upper().endswith("HOLD")
            and not same_value(self.setup.ask(f"VNA:TRAC:PAUSED? {name}") or "FALSE", "TRUE")
        )


def _fit_times(times: NDArray[Any]) -> tuple[float, bool]:
    """Return the seconds between points, and whether all of them lie where that puts them."""
    index = np.flatnonzero(np.isfinite(times))
    if len(index) < 2:
        return 0.0, False
    step, offset = np.polyfit(index, times[index], 1)
    worst = np.abs(times[index] - offset - step * index).max()
    return float(step), bool(1e-7 < step < 1e3 and worst <= _TIME_RESOLUTION + step / 2)
