"""A simulated instrument or stirrer controller, served for the length of a `with` block."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from .chambers.chamber import Chamber
from .devices.families.anritsu import AnritsuShockLine, AnritsuVectorStar
from .devices.families.copper_mountain import CopperMountain
from .devices.families.digitiser import Digitiser
from .devices.families.keysight_e5071c import KeysightE5071c
from .devices.families.keysight_pna import (
    KeysightE836x,
    KeysightE5080,
    KeysightPna,
    KeysightPxi,
    KeysightStreamline,
)
from .devices.families.keysight_u2000x import KeysightU2000x
from .devices.families.keysight_xseries import KeysightXSeries, KeysightXSeriesWithoutIq
from .devices.families.librevna import LibreVna
from .devices.families.rs_fsw import RsFsvWithoutIq, RsFsw
from .devices.families.rs_nrp import RsNrp
from .devices.families.rs_znb import RsZnb, RsZva, RsZvl
from .devices.faults import FAULTS
from .devices.instrument import Instrument
from .devices.playback import Playback, SavedTranscript
from .devices.stirrers import Controller, Ets2090, EtsEmcenter, Innco, Maturo
from .transport.protocols import PROTOCOLS, Connection
from .transport.server import Server

INSTRUMENTS: dict[str, type[Instrument]] = {
    "keysight-pna": KeysightPna,
    "keysight-streamline": KeysightStreamline,
    "keysight-pxi": KeysightPxi,
    "keysight-e5080": KeysightE5080,
    "keysight-e836x": KeysightE836x,
    "keysight-e5071c": KeysightE5071c,
    "rs-znb": RsZnb,
    "rs-zva": RsZva,
    "rs-zvl": RsZvl,
    "copper-mountain": CopperMountain,
    "anritsu": AnritsuVectorStar,
    "anritsu-shockline": AnritsuShockLine,
    "librevna": LibreVna,
    "rs-fsw": RsFsw,
    "rs-fsw-zero-span": RsFsvWithoutIq,
    "keysight-xseries": KeysightXSeries,
    "keysight-xseries-zero-span": KeysightXSeriesWithoutIq,
    "rs-nrp": RsNrp,
    "keysight-u2000x": KeysightU2000x,
    "scpi": Digitiser,
}
CONTROLLERS: dict[str, type[Controller]] = {
    "ets-2090": Ets2090,
    "ets-emcenter": EtsEmcenter,
    "maturo": Maturo,
    "innco": Innco,
}


class Simulator(Server):
    """A running simulator, into which faults can be injected from any thread."""

    @property
    def samples_served(self) -> int:
        """Samples in all the data replies so far, counted before any fault spoilt them."""
        return self._instrument.samples_served

    @property
    def pending_faults(self) -> int:
        """Injected faults that have not happened yet."""
        return len(self._instrument.faults)

    def leave_untidy(self) -> None:
        """Take a state that an earlier user may have left: other traces, averaging and so on."""
        with self.device.lock:
            self._instrument.leave_untidy()

    def slow_down(self) -> None:
        """Make each setting take 0.2 s, stall long replies, and make VXI-11 links slow."""
        self._instrument.setting_time = 0.2
        link = self.device.link
        link.stall, link.largest_piece, link.round_trip = 0.4, 1024, 0.025

    def inject(self, fault: str) -> None:
        """Queue one of `FAULTS`. Each spoils one data reply."""
        if fault not in FAULTS:
            raise ValueError(f"there is no fault {fault!r}; choose from {', '.join(FAULTS)}")
        self._instrument.faults.append(fault)

    def inject_random(self, rng: Any) -> str:
        """Queue a fault drawn by a NumPy generator or a `random.Random`, and return its name."""
        fault = str(rng.choice(list(FAULTS)))
        self.inject(fault)
        return fault

    @property
    def _instrument(self) -> Instrument:
        if not isinstance(self.device, Instrument):
            raise ValueError("a stirrer controller serves no samples, and so has no faults")
        return self.device


@contextmanager
def play_back(
    transcript: SavedTranscript,
    device: str = "instrument",
    *,
    port: int = 0,
    realtime: bool = True,
    transport: str | None = None,
) -> Iterator[Simulator]:
    """Serve a device of a transcript on loopback. Without `realtime`, replies come at once."""
    playback = Playback(transcript.exchanges[device], realtime)
    protocol = _protocol(transport or transcript.transport(device))
    with closing(Simulator(playback, protocol, port)) as simulator:
        yield simulator


def _protocol(transport: str) -> type[Connection]:
    if transport not in PROTOCOLS:
        raise ValueError(f"there is no transport {transport!r}; choose from {', '.join(PROTOCOLS)}")
    return PROTOCOLS[transport]


@contextmanager
def simulate(
    driver: str,
    chamber: Chamber | None = None,
    *,
    port: int = 0,
    realtime: bool = True,
    transport: str = "socket",
) -> Iterator[Simulator]:
    """Serve the device that `driver` speaks to on loopback; port 0 picks a free one.

    Without `realtime`, every sweep is finished as soon as it is triggered.
    Raises ValueError for an unknown name, and OSError if the port is taken.
    """
    if driver not in INSTRUMENTS and driver not in CONTROLLERS:
        names = ", ".join([*INSTRUMENTS, *CONTROLLERS])
        raise ValueError(f"there is no simulator {driver!r}; choose from {names}")
    chamber = chamber or Chamber()
    device = (
        INSTRUMENTS[driver](chamber, realtime)
        if driver in INSTRUMENTS
        else CONTROLLERS[driver](chamber)
    )
    with closing(Simulator(device, _protocol(transport), port)) as simulator:
        yield simulator
