"""A driver joined to its simulator, with a record of what the chamber really did."""

import copy
import threading
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from stirscope.config.examples import example_settings
from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers import Block, Notice, open_instrument
from stirscope.simulators import Chamber, simulate

PATIENCE = 30
"""Seconds after which a test stops waiting for what must happen."""
CARRIER = 2.45e9


class Draw(NamedTuple):
    start: float
    step: float
    frequency: float
    samples: np.ndarray
    channel: int


class WitnessedChamber(Chamber):
    """Keeps every stretch of samples that an instrument takes from it."""

    def __post_init__(self):
        super().__post_init__()
        self.draws = []

    def field(self, start, step, count, frequency=None, *, channel=0):
        samples = super().field(start, step, count, frequency, channel=channel)
        self.draws.append(Draw(start, step, frequency, samples.copy(), channel))
        return samples

    def power(self, start, step, count, frequency=None, *, channel=0):
        samples = super().power(start, step, count, frequency, channel=channel)
        self.draws.append(Draw(start, step, frequency, samples.copy(), channel))
        return samples


@dataclass(frozen=True)
class Family:
    driver: str
    transport: str = "socket"
    gap_free: bool = False

    def __str__(self):
        return "-".join([self.driver, *["stream"] * self.gap_free, self.transport])


FAMILIES = [
    Family("keysight-pna"),
    Family("keysight-pna", gap_free=True),
    Family("keysight-e5071c"),
    Family("rs-znb"),
    Family("copper-mountain", "hislip"),
    Family("anritsu"),
    Family("librevna"),
    Family("rs-fsw"),
    Family("keysight-xseries"),
    Family("rs-fsw-zero-span"),
    Family("keysight-xseries-zero-span"),
    Family("rs-nrp"),
    Family("rs-nrp", gap_free=True),
    Family("keysight-u2000x"),
    Family("scpi"),
]
OTHER_MODELS = {
    "keysight-streamline": "keysight-pna",
    "keysight-pxi": "keysight-pna",
    "keysight-e5080": "keysight-pna",
    "keysight-e836x": "keysight-pna",
    "rs-zva": "rs-znb",
    "rs-zvl": "rs-znb",
    "anritsu-shockline": "anritsu",
}
"""Simulators of further models, with the driver for each."""
ANTENNAS = {None: 0, "S21": 0, "S12": 0, "S31": 1, "S41": 2}
"""The chamber's channel that each parameter is connected to."""
DESCRIPTION = tomllib.loads(example_settings("scpi", ()))["instrument"]["scpi"]


def user_settings(device):
    """Return the instrument's state, less a sweep time that it chooses by itself."""
    values = copy.deepcopy(device.values)
    if values.get("auto"):
        del values["time"]
    return values


class Rig:
    """Reads a source on the test's own thread, so that the test decides when things happen."""

    def __init__(self, simulator, settings):
        self.simulator, self.device = simulator, simulator.device
        self.source = open_instrument(settings)
        self.stop = threading.Event()
        self.blocks, self.notices = [], []
        self._items = self.source.read(self.stop)

    @property
    def codes(self):
        return [notice.code for notice in self.notices]

    def notice(self, code):
        """Read until there is a notice with this code, and return it."""
        self.read_until(lambda: code in self.codes)
        return self.notices[self.codes.index(code)]

    def read_blocks(self, count=1):
        """Read `count` more blocks, and return the last."""
        wanted = len(self.blocks) + count
        self.read_until(lambda: len(self.blocks) >= wanted)
        return self.blocks[-1]

    def read_until(self, condition):
        while not condition():
            assert self._take(), f"the source ended, after {self.notices[-5:]}"

    def finish(self):
        self.stop.set()
        while self._take():
            pass

    def abandon(self):
        """Leave as an exception in the reader's thread would."""
        self._items.close()

    def draws_delivered(self, channel=None):
        """Return the chamber's draw behind each block. Fails if a block has a wrong sample."""
        blocks = [block for block in self.blocks if channel in (None, block.stream.channel)]
        unused, delivered = iter(self.device.chamber.draws), []
        for number, block in enumerate(blocks):
            draw = next((draw for draw in unused if _agrees(block, draw, self.step_error)), None)
            assert draw, f"block {number} is not what the chamber did, after {self.codes}"
            delivered.append(draw)
        for block, before, draw in zip(blocks[1:], delivered, delivered[1:], strict=False):
            pause = (draw.start - before.start) / before.step - len(before.samples)
            assert not block.continues or abs(pause) < 1e-3, "a gap was passed off as none"
        return delivered

    @property
    def step_error(self):
        """How far off the step may be. A LibreVNA rounds the times of its points to 0.1 ms."""
        if "LibreVNA" not in self.device.identity:
            return 1e-6
        return 1e-4 / self.blocks[0].stream.step / len(self.blocks[0].samples)

    def _take(self):
        item = next(self._items, None)
        if item is not None:
            (self.notices if isinstance(item, Notice) else self.blocks).append(item)
        return item is not None


def _agrees(block: Block, draw, step_error):
    valid = np.isfinite(block.samples)
    return (
        len(block.samples) == len(draw.samples)
        and block.stream.frequency == draw.frequency
        and abs(block.stream.step / draw.step - 1) < step_error
        and ANTENNAS[block.stream.channel] == draw.channel
        and np.count_nonzero(~valid) <= 4
        # A line feed in place of the lowest byte is the largest harmless change.
        and np.allclose(block.samples[valid], draw.samples[valid], rtol=4e-5, atol=0)
    )


@contextmanager
def rig_for(family, *, realtime=False, chamber=None, **settings):
    family = Family(family) if isinstance(family, str) else family
    chamber = chamber or WitnessedChamber(period=0.5)
    defaults = {"frequency": CARRIER, "sample_rate": 1e4, "sweep_time": 0.02, "timeout": PATIENCE}
    defaults |= {"gap_free": family.gap_free}
    if family.driver == "scpi":
        defaults["scpi"] = DESCRIPTION
    with (
        patch("stirscope.drivers.visa.scpi._USUAL_REPLY_TIME", 0.02),
        patch("stirscope.simulators.transport.server._REBOOT_TIME", 0.02),
        simulate(family.driver, chamber, realtime=realtime, transport=family.transport) as served,
    ):
        served.device.stream_batch = 1600
        rig = Rig(served, InstrumentSettings(resource=served.resource, **defaults | settings))
        watchdog = threading.Timer(2 * PATIENCE, rig.stop.set)
        watchdog.start()
        try:
            yield rig
        finally:
            watchdog.cancel()
            rig.finish()
