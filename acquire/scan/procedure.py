"""Steps the stirrer through a revolution, and saves a sweep at each position."""

import threading
from collections.abc import Callable
from pathlib import Path

from ...config.base import SettingsError
from ...config.settings import Settings
from ...drivers.instruments.families.network_analyser import Span
from ...drivers.stirrers.controller import SteppedStirrer
from ...drivers.stirrers.positioner import Positioner
from ...drivers.sweeper import Sweep, Sweeper, open_sweeper
from .folder import ScanFolder, two_port
from .movement import MovementCheck

_CHANGED = (
    "the sweep at {:g} degrees is not as it was saved. If the chamber, an antenna or the stirrer's "
    "zero has changed since then, the two parts do not belong together: scan into a new folder"
)


class Scan:
    """One scan into a folder. Creating it touches no device, and may raise ValueError."""

    def __init__(self, settings: Settings, path: Path) -> None:
        if settings.scan is None:
            raise SettingsError(
                'a scan needs the section [scan], with lines such as start = "1 GHz" and '
                'stop = "1.1 GHz"'
            )
        if not settings.instrument.is_visa:
            raise SettingsError("instrument.resource: a scan needs a network analyser")
        if not (settings.stirrer and settings.stirrer.resource):
            raise SettingsError("a scan needs the stirrer's controller: set resource in [stirrer]")
        self.settings, self._instrument = settings.scan, settings.instrument
        self._stirrer = SteppedStirrer(settings.stirrer)
        self._transmissions = _transmissions(settings.instrument.parameters)
        self.folder = ScanFolder(path, settings.scan, self._transmissions)

    def run(
        self, stop: threading.Event, warn: Callable[[str], None], saved: Callable[[float], None]
    ) -> None:
        """Measure the missing positions, and call `saved` with each one's angle in degrees.

        Raises `Interrupted` once `stop` is set, a `Fault` of a device, ValueError or OSError.
        However it ends, the stirrer is stopped and then the analyser's settings are put back.
        """
        scan = self.settings
        span = Span(scan.start, scan.stop, scan.points)
        with open_sweeper(self._instrument, span, self._choices(), stop, warn) as sweeper:
            self.folder.prepare(sweeper.setup)
            with self._stirrer.stepping(stop, scan.angle_tolerance, scan.settle) as positioner:
                self._step(sweeper, positioner, warn, saved)

    def _choices(self) -> list[tuple[str, ...]]:
        """Return the sets of parameters to try: all, those of a one-path analyser, those asked."""
        asked = (*self._transmissions, *self._instrument.parameters)
        counts = (4, 2, 0) if self.settings.reflections else (0,)
        sets = (
            (*asked, *(name for each in self._transmissions for name in two_port(each)[:count]))
            for count in counts
        )
        return list(dict.fromkeys(tuple(dict.fromkeys(names)) for names in sets))

    def _step(
        self,
        sweeper: Sweeper,
        positioner: Positioner,
        warn: Callable[[str], None],
        saved: Callable[[float], None],
    ) -> None:
        def measure() -> Sweep:
            sweep = sweeper.measure()
            positioner.confirm_standing()
            return sweep

        def save(positions: list[tuple[float, float, Sweep]]) -> None:
            while positions:
                self.folder.save(*positions[0])
                saved(positions.pop(0)[0])

        # A resumed scan begins at a saved position, to see whether the chamber is still the same.
        angles, name = self.settings.angles, self._transmissions[0]
        first = angles[max(angles.index(self.folder.missing[0]) - 1, 0)]
        later = [angle for angle in self.folder.missing if angle > first]
        reached, sweep = positioner.move_to(first), measure()
        movement = MovementCheck(first, sweep[name], measure()[name])
        # A position is held back until the field has shown that the stirrer turns.
        held = [(first, reached, sweep)] if first in self.folder.missing else []
        if not held and not movement.resembles(self.folder.load(first)):
            warn(_CHANGED.format(first))
        for angle in later:
            reached, sweep = positioner.move_to(angle), measure()
            held.append((angle, reached, sweep))
            if movement.has_moved(angle, sweep[name]):
                save(held)
        save(held)


def _transmissions(parameters: tuple[str, ...]) -> list[str]:
    """Return the parameters that each get a series of files. One such as S12 is in that of S21."""
    found: list[str] = []
    for name in parameters:
        if name[1] != name[2] and not any(name in two_port(other) for other in found):
            found.append(name)
    if len({name[2] for name in found}) != 1:
        raise SettingsError(
            'instrument.parameter: a scan needs transmissions from one port, such as "S21" or '
            '["S21", "S31"]'
        )
    return found
