"""The dialects of stirrer controllers, which are not SCPI."""

import re
import time
from dataclasses import dataclass

from ..visa.faults import LinkFault, SetupFault, excerpt
from ..visa.link import Link

_ANGLE = re.compile(r"([-+]?\d+(?:\.\d*)?)\s*[A-Za-z]*")
_REFUSAL = re.compile(r"ERROR|E ?- ?[A-Z]")


@dataclass(frozen=True)
class Dialect:
    """A controller's commands. `{device}`, `{speed}` and `{angle}` are filled in."""

    identity: str
    """A regular expression found in the answer to `*IDN?`."""
    angle: str
    speed: str
    device: str = ""
    """The axis to use where the settings name none."""
    prefix: str = ""
    prepare: tuple[str, ...] = ()
    """Commands that move nothing."""
    rotate: tuple[str, ...] = ("CW",)
    acknowledges: bool = False
    """Whether commands are answered too."""
    pause: float = 0.0
    """Seconds that the controller needs after a command."""
    seek: tuple[str, ...] = ("SK {angle}",)
    moving: tuple[str, str] = ("*OPC?", "0")
    """A query, and its answer while the stirrer moves."""
    fine_angle: str | None = None
    """The query for an angle with decimals, where `angle` gives whole degrees."""


# On ETS controllers "CP" with a value redefines the position, so only "CP?" is ever sent.
DIALECTS = {
    "ets-2090": Dialect(
        r"^EMCO,\s*20[09]", "CP?", "S{speed}", prepare=("N2",), rotate=("TT NRM CONT", "CW")
    ),
    "ets-emcenter": Dialect(
        r"^ETS.Lindgren.*EMC(enter|ontrol)", "CP?", "S{speed}", "1A", "{device}", acknowledges=True
    ),
    "maturo": Dialect(
        r"^Maturo",
        "CP",
        "LD {speed} SP",
        "1",
        prepare=("LD {device} DV",),
        pause=0.1,
        seek=("LD {angle} DG NP GO",),
        moving=("BU", "1"),
        fine_angle="RP",
    ),
    "innco": Dialect(
        r"^innco",
        "CP",
        "LD {speed} SP",
        "DT1",
        prepare=("LD {device} DV",),
        acknowledges=True,
        seek=("LD {angle} DG NP", "GO"),
        moving=("BU", "1"),
    ),
}


class Controller:
    """A conversation with one axis of a controller."""

    def __init__(self, link: Link, driver: str | None, device: str | None) -> None:
        self.link = link
        self.identity = self._query("*IDN?")
        known = (n for n, d in DIALECTS.items() if re.search(d.identity, self.identity, re.I))
        if not (name := driver or next(known, None)):
            raise SetupFault(
                "setup_failed",
                f"no stirrer driver knows {excerpt(self.identity, 200)}; "
                f"set stirrer.driver to one of {', '.join(DIALECTS)}",
            )
        self.name = name
        self._dialect = DIALECTS[name]
        self._device = device or self._dialect.device
        for command in self._dialect.prepare:
            self._command(command)

    def angle(self, fine: bool = False) -> float:
        """Return the angle in degrees, from 0 to 360. Unless `fine`, it may lack decimals."""
        query = (self._dialect.fine_angle if fine else None) or self._dialect.angle
        reply = self._query(self._line(query))
        if not (angle := _ANGLE.fullmatch(reply)):
            raise LinkFault("bad_reply", f"the controller gave {excerpt(reply)} for an angle")
        return float(angle[1]) % 360

    def is_moving(self) -> bool:
        """Return whether the controller says that the stirrer moves."""
        query, answer = self._dialect.moving
        return self._query(self._line(query)).lstrip("+") == answer

    def set_speed(self, speed: int | None) -> None:
        """Choose a speed step for later moves, if one is given."""
        if speed is not None:
            self._command(self._dialect.speed.replace("{speed}", str(speed)))

    def rotate(self) -> None:
        """Start turning clockwise."""
        for command in self._dialect.rotate:
            self._command(command)

    def seek(self, angle: float) -> None:
        """Start moving to an angle in degrees."""
        for command in self._dialect.seek:
            self._command(command.replace("{angle}", f"{angle:g}"))

    def stop(self) -> None:
        """Stop the stirrer, and return once the controller has had the command."""
        self._command("ST")
        self.angle()

    def _line(self, command: str) -> str:
        return (self._dialect.prefix + command).replace("{device}", self._device)

    def _command(self, command: str) -> None:
        if self._dialect.acknowledges:
            self._query(self._line(command))
        else:
            self.link.write(self._line(command))
            time.sleep(self._dialect.pause)

    def _query(self, line: str) -> str:
        self.link.write(line)
        # The second byte of a CR LF is left over from the reply before.
        for _ in range(2):
            self.link.await_reply()
            if reply := self.link.read_line(1024, b"\n\r\0").decode("latin-1").strip():
                break
        if _REFUSAL.match(reply):
            raise SetupFault("setup_failed", f"the controller said {excerpt(reply)} at {line!r}")
        return reply
