"""A simulated instrument or stirrer controller, served for the length of a `with` block."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from .chambers.chamber import Chamber
from .devices.families.copper_mountain import CopperMountain
from .devices.families.digitiser import Digitiser
from .devices.families.keysight_e5071c import KeysightE5071c
from .devices.families.keysight_pna import KeysightPna
from .devices.families.keysight_u2000x import KeysightU2000x
from .devices.families.keysight_xseries import KeysightXSeries
from .devices.families.rs_fsw import RsFsw
from .devices.families.rs_nrp import RsNrp
from .devices.families.rs_znb import RsZnb
from .devices.faults import FAULTS
from .devices.instrument import Instrument
from .devices.stirrers import Controller, Ets2090, EtsEmcenter, Innco, Maturo
from .transport.protocols import PROTOCOLS
from .transport.server import Server

INSTRUMENTS: dict[str, type[Instrument]] = {
    "keysight-pna": KeysightPna,
    "keysight-e5071c": KeysightE5071c,
    "rs-znb": RsZnb,
    "copper-mountain": CopperMountain,
    "rs-fsw": RsFsw,
    "keysight-xseries": KeysightXSeries,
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
    if transport not in PROTOCOLS:
        raise ValueError(f"there is no transport {transport!r}; choose from {', '.join(PROTOCOLS)}")
    chamber = chamber or Chamber()
    device = (
        INSTRUMENTS[driver](chamber, realtime)
        if driver in INSTRUMENTS
        else CONTROLLERS[driver](chamber)
    )
    with closing(Simulator(device, PROTOCOLS[transport], port)) as simulator:
        yield simulator
