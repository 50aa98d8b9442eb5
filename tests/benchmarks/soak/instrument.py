"""A simulated analyser that streams as fast as it is allowed to, and keeps its own accounts."""

import threading
import time
from dataclasses import dataclass, field

import numpy as np

from stirscope.simulators import Chamber
from stirscope.simulators.devices.families.keysight_pna import KeysightPna
from tests.benchmarks.soak.sizes import CHANNELS, GRAIN, SLOWER

_TRICKLE_SECONDS = 0.03
_LEVEL_STEP_DB = 1.5
_RADIANS_PER_REVOLUTION = 500


@dataclass
class Connection:
    """Times are in seconds since 1970."""

    opened: float
    last_served: float | None = None


@dataclass
class Account:
    """The dealings with one run of the daemon. Samples are summed over the channels."""

    offered: int = 0
    """Said to be ready. A driver that then fails to fetch them counts them as discarded."""
    served: int = 0
    limit: float = 0
    """Beyond this many served samples, the stream slows to a trickle."""
    connections: list[Connection] = field(default_factory=list)


class PacedAnalyser(KeysightPna):
    """Streams both channels through its FIFO. New connections are booked to `account`."""

    def __init__(self, size, seed):
        period = size.revolution / size.rate
        bandwidth = _RADIANS_PER_REVOLUTION / period
        # The last state has a speed of 1, at which the memory holds whole revolutions.
        speed = SLOWER if size.rounds % 2 else 1.0
        chamber = Chamber(period=period, bandwidth=bandwidth, k_factor=0.2, speed=speed, seed=seed)
        super().__init__(chamber, realtime=False)
        self.account = Account()
        self._size = size
        self._usual_amplitude, self._speed = chamber.amplitude, speed
        self._client = threading.local()

    @property
    def step(self):
        return 1 / self._size.rate

    def reset(self):
        super().reset()
        self.values["traces"] = {"Trc1": CHANNELS[0]}  # A third trace would fill the FIFO too.

    def execute(self, line):
        client = self._client
        if not vars(client):
            client.account, client.connection = self.account, Connection(time.time())
            client.account.connections.append(client.connection)
            client.ready, client.is_fresh = 0, True
        if "FIFO:DATA:COUN" in line:
            # A stream begins with a whole batch, which puts it far ahead of the clock.
            flows = client.is_fresh or self._has_credit(client.account)
            client.ready = self._size.batch if flows else self._size.trickle
            client.is_fresh = False
            client.account.offered += len(CHANNELS) * self.waiting(0)
        return super().execute(line)

    def start_stream(self):
        super().start_stream()
        self._client.is_fresh = True

    def waiting(self, capacity):
        return self._client.ready if self.stream else 0

    def serve(self, sweep, longest=0):
        reply = super().serve(sweep, longest)
        self._client.account.served += len(CHANNELS) * sweep.count
        self._client.connection.last_served = time.time()
        return reply

    def allow(self, account, limit):
        with self.lock:
            account.limit = limit
            self.lock.notify_all()

    def change(self, cause):
        """Change the chamber from the next sample on. Returns the size that should be told."""
        chamber = self.chamber
        with self.lock:
            if cause == "level":
                size = _LEVEL_STEP_DB * (-1 if chamber.amplitude > self._usual_amplitude else 1)
                chamber.amplitude = self._usual_amplitude * 10 ** (max(size, 0) / 20)
                chamber.snr_db += size  # The receiver's noise stays as it is.
                return size
            if cause == "stopped":
                chamber.stop(self._next_moment_out_of_a_fade())
                return -100.0
            before = self._speed
            if cause == "speed":
                self._speed = SLOWER if before == 1 else 1.0
            chamber.set_speed(self._speed, self.now())
            return 100 * (self._speed / before - 1) if cause == "speed" else 100.0

    def _has_credit(self, account):
        return self.lock.wait_for(lambda: account.served < account.limit, _TRICKLE_SECONDS)

    def _next_moment_out_of_a_fade(self):
        """A stirrer that stops in a deep fade looks like a source that was switched off."""
        now, chamber = self.now(), self.chamber
        fields = [chamber.field(now, self.step, 100 * GRAIN, channel=n) for n in (0, 1)]
        weakest = np.abs(fields)[:, ::GRAIN].min(axis=0)
        return now + self.step * GRAIN * int(np.argmax(weakest > 0.1 * chamber.amplitude))
