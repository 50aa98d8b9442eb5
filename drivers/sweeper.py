"""A network analyser that takes a sweep over frequency whenever it is asked to."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.base import SettingsError
from ..config.instrument import InstrumentSettings
from .instrument import Instrument
from .instruments.driver import Driver
from .instruments.families.network_analyser import NetworkAnalyser, Span
from .instruments.reader import BlockReader
from .source import Block, Notice
from .visa.faults import Fault, Interrupted, SetupFault, SweepFault, excerpt

Sweep = dict[str, NDArray[Any]]
"""The complex values of each S-parameter against frequency."""

_RETRY_PAUSES = (0.0, 0.5, 2.0, 5.0)
"""Seconds before each further attempt at a sweep."""
_ABOUT_TIMING = ("sample_rate", "slow_sweep")
"""Notices that do not matter while the stirrer stands."""
_UNCALIBRATED = (
    "the analyser's error correction is off for this sweep. The level, Q from the gain and the "
    "mismatch correction then include the cables and the analyser, so calibrate at the antennas"
)


class SweepSetup(NamedTuple):
    """All that must stay the same for sweeps to belong together."""

    identity: str
    parameters: tuple[str, ...]
    span: Span
    receiver: str
    """The IF bandwidth, source power and correction, in words."""

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """In Hz."""
        return np.linspace(*self.span)


class Sweeper:
    """Gives only sweeps that pass every check, and tries a spoilt one again a few times."""

    def __init__(
        self,
        instrument: Instrument,
        driver: Driver,
        span: Span,
        stop: threading.Event,
        warn: Callable[[str], None],
    ) -> None:
        self._instrument, self._span, self._stop, self._warn = instrument, span, stop, warn
        self._reader = BlockReader(driver.settings)
        self.setup = self._set_up(driver)
        if self._driver.correction_header and not self.setup.receiver.endswith("calibrated"):
            warn(_UNCALIBRATED)

    def measure(self) -> Sweep:
        """Take one sweep. Raises the last `Fault` if every attempt fails."""
        pauses = iter(_RETRY_PAUSES)
        last: Fault | None = None
        while True:
            try:
                if last and not isinstance(last, SweepFault):
                    self._set_up_again(last)
                return self._sweep()
            except Fault as fault:
                if (pause := next(pauses, None)) is None:
                    raise
                self._warn(f"a sweep is taken again: {fault}")
                last = fault
            if self._stop.wait(pause):
                raise Interrupted

    def _set_up(self, driver: Driver) -> SweepSetup:
        if not isinstance(driver, NetworkAnalyser):
            raise SettingsError(
                f"a scan needs a network analyser with a driver of its own, and "
                f"{excerpt(driver.model, 200)} is none"
            )
        self._driver = driver
        self._plan, span = driver.start_span(self._span)
        return SweepSetup(driver.model, driver.settings.parameters, span, self._plan.setup)

    def _set_up_again(self, fault: Fault) -> None:
        if (setup := self._set_up(self._instrument.recover(fault))) != self.setup:
            raise SetupFault(
                "settings_changed",
                f"the analyser was set to {self.setup.receiver}, and now {excerpt(setup.identity)} "
                f"has {setup.receiver}",
            )

    def _sweep(self) -> Sweep:
        items = list(self._reader.next_items(self._driver, self._plan))
        sweep = {str(i.stream.channel): i.samples for i in items if isinstance(i, Block)}
        notices = [item for item in items if isinstance(item, Notice)]
        if not sweep:
            raise SweepFault(notices[-1].code, notices[-1].message)
        for notice in notices:
            if notice.code not in (*_ABOUT_TIMING, "uncalibrated", "unusual_reply"):
                self._warn(notice.message)
        return sweep


@contextmanager
def open_sweeper(
    settings: InstrumentSettings,
    span: Span,
    choices: list[tuple[str, ...]],
    stop: threading.Event,
    warn: Callable[[str], None],
) -> Iterator[Sweeper]:
    """Set an analyser up for the first of `choices` of S-parameters that it can measure.

    The user's settings are put back however the block ends.
    """
    refusals: list[SetupFault] = []
    for parameters in choices:
        changes = {"parameter": parameters, "gap_free": False}
        instrument = Instrument(settings.model_copy(update=changes))
        with ExitStack() as stack:
            driver = stack.enter_context(instrument.connected(stop))
            try:
                sweeper = Sweeper(instrument, driver, span, stop, warn)
            except SetupFault as fault:
                refusals.append(fault)
                continue
            if refusals:
                warn(f"only {', '.join(parameters)} can be measured: {refusals[0]}")
            yield sweeper
            return
    raise refusals[-1]
