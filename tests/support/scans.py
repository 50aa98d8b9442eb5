"""A simulated analyser and stirrer controller in one chamber, with the settings for a scan."""

import json
import re
import threading
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import skrf

from stirscope.acquire.scan.procedure import Scan
from stirscope.config.settings import load_scan_settings
from stirscope.simulators import Chamber, simulate
from stirscope.simulators.chambers.wideband import wide_band_of

FREQUENCIES = 2e9 + 2e6 * np.arange(51)
MOVES = re.compile(r"(1A)?(SK .*|CW|CC)|.*GO")


class Bench:
    def __init__(self, analyser, controller, home):
        self.analyser, self.controller = analyser, controller
        self.chamber = analyser.device.chamber
        self.config, self.folder = home / "scan.toml", home / "sweeps"
        self.stop, self.warnings, self.saved = threading.Event(), [], []

    def configure(self, **changes):
        """Write the settings file. A change to None removes a key or a section."""
        sections = {
            "instrument": {"resource": self.analyser.resource, "timeout": 30},
            "stirrer": {"resource": self.controller.resource, "timeout": 30, "rotate": True},
            "scan": {"start": "2 GHz", "stop": 2.1e9, "points": 51, "positions": 6, "settle": 0},
        }
        lines = []
        for name, keys in sections.items():
            if (change := changes.get(name, {})) is not None:
                pairs = ((k, v) for k, v in (keys | change).items() if v is not None)
                lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in pairs)]
        self.config.write_text("\n".join(lines))
        return self.config

    def scan(self, after=None, **changes):
        """Run a scan. `after` maps an angle to what happens once that has been saved."""

        def saved(angle):
            self.saved.append(angle)
            (after or {}).get(angle, lambda: None)()

        self.stop.clear()
        settings = load_scan_settings(self.configure(**changes))
        Scan(settings, self.folder).run(self.stop, self.warnings.append, saved)

    @property
    def moves(self):
        return [line for line in self.controller.device.received if MOVES.fullmatch(line)]

    def true_angles(self, names=("S11", "S21", "S12", "S22"), pattern="*.s2p"):
        """Return the angles in the file names. Fails if a file is not the chamber at its angle."""
        angles = []
        for path in sorted(self.folder.glob(pattern)):
            angles.append(float(re.search(r"_([\d.]+)deg", path.name)[1]))
            network = skrf.Network(str(path))
            assert network.f.tolist() == FREQUENCIES.tolist()
            for name, values in zip(names, network.s.T.reshape(4, -1), strict=True):
                if name is None:
                    assert np.isnan(values).all()
                    continue
                truth = wide_band_of(self.chamber).measure(FREQUENCIES, angles[-1:], name)[0]
                # The stirred field is about 0.03. Noise is 1 % of it, and so is 0.1 degrees.
                assert np.abs(values - truth).max() < 2e-3, (path.name, name)
        return angles


@contextmanager
def bench_for(home, analyser="keysight-pna", controller="innco", transport="socket", **chamber):
    chamber = Chamber(**{"period": 0.1, "speed": 0} | chamber)
    with (
        patch("stirscope.drivers.visa.scpi._USUAL_REPLY_TIME", 0.02),
        patch("stirscope.drivers.stirrers.positioner._POLL", 0.01),
        patch("stirscope.drivers.stirrers.positioner._START", 0.07),
        patch("stirscope.drivers.stirrers.controller._STOP_TIME", 10),
        patch("stirscope.drivers.sweeper._RETRY_PAUSES", (0, 0.1, 0.1)),
        patch("stirscope.simulators.transport.server._REBOOT_TIME", 0.02),
        simulate(analyser, chamber, realtime=False, transport=transport) as served,
        simulate(controller, chamber) as stirrer,
    ):
        yield Bench(served, stirrer, home)
