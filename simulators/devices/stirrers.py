"""Stirrer controllers: ETS-Lindgren 2090 and EMCenter, Maturo NCD and innco CO3000."""

import re
from abc import abstractmethod

from ..chambers.chamber import Chamber
from .clock import stirrer_time
from .device import Device, DeviceReply

_NOMINAL_SPEED_STEP = 4
_START_DELAY = 0.06
"""Seconds after a command to seek in which nothing moves, and the flag for motion is still off."""
_DEGREES = r"(-?\d+(?:\.\d+)?)"


class Controller(Device):
    """Turns a chamber's stirrer. At speed step 4 a revolution takes the chamber's `period`."""

    terminator = b"\n"

    def __init__(self, chamber: Chamber) -> None:
        super().__init__()
        self.chamber = chamber
        self._seeking = (0.0, 0.0)
        """The times at which the last move to an angle begins and ends."""
        stirrer_time(chamber)
        self.reset()

    def reset(self) -> None:
        self.speed_step = _NOMINAL_SPEED_STEP
        self.selected = False

    @abstractmethod
    def answer(self, line: str) -> str | None:
        """Carry out one line in the controller's dialect."""

    def execute(self, line: str) -> DeviceReply | None:
        text = self.answer(line)
        return None if text is None else DeviceReply(text.encode() + self.terminator)

    @property
    def angle(self) -> float:
        """Degrees from 0 to 360."""
        return self.chamber.angle(stirrer_time(self.chamber))

    @property
    def moving(self) -> bool:
        """Whether the stirrer turns."""
        begin, end = self._seeking
        return self.chamber.speed != 0 or begin <= stirrer_time(self.chamber) < end

    def move(self, word: str) -> bool:
        """Carry out CW, CC or ST, and return whether `word` is one of them."""
        direction = {"CW": 1, "CC": -1, "ST": 0}.get(word)
        if direction is not None:
            speed = direction * self.speed_step / _NOMINAL_SPEED_STEP
            self.chamber.set_speed(speed, at=stirrer_time(self.chamber))
            self._seeking = (0.0, 0.0)
        return direction is not None

    def seek(self, target: float) -> None:
        """Move to an angle in degrees by the shorter way, and stop there."""
        self.move("ST")
        chamber = self.chamber
        begin = end = stirrer_time(chamber) + _START_DELAY

        def remaining() -> float:
            return (target - chamber.angle(end) + 180) % 360 - 180

        speed = (1 if remaining() > 0 else -1) * self.speed_step / _NOMINAL_SPEED_STEP
        chamber.set_speed(speed, at=begin)
        for _ in range(8):  # With an uneven speed, the first guess misses.
            end = max(end + remaining() / 360 * chamber.period / speed, begin)
        chamber.stop(at=end)
        self._seeking = (begin, end)


class Ets2090(Controller):
    """An ETS-Lindgren 2090, whose `*OPC?` answers 0 while it moves."""

    identity = "EMCO,2090-TT,0,REV 3.12"

    def reset(self) -> None:
        super().reset()
        self.decimals = 0

    def answer(self, line: str) -> str | None:
        self.obey(line)
        return {
            "*IDN?": self.identity,
            "CP?": f"{self.angle:.{self.decimals}f}",
            "S?": str(self.speed_step),
            "*OPC?": str(int(not self.moving)),
            "ERR?": "0",
        }.get(line)

    def obey(self, line: str) -> bool:
        """Carry out a command, and return whether `line` is one."""
        if line in ("N1", "N2"):
            self.decimals = int(line[1]) - 1
        elif re.fullmatch("S[1-8]", line):
            self.speed_step = int(line[1])
        elif target := re.fullmatch(f"SK ?{_DEGREES}", line):
            self.seek(float(target[1]))
        else:
            return line == "TT NRM CONT" or self.move(line)
        return True


class EtsEmcenter(Ets2090):
    """An EMCenter with an EMControl card in slot 1, which answers every line."""

    identity = "ETS-Lindgren, EMControl 7006-001, 1.5.0"

    def answer(self, line: str) -> str | None:
        if line == "*IDN?":
            return "ETS-Lindgren EMCenter version 4.3.12"
        if not line.startswith("1A"):
            return "ERROR 3"
        if line == "1ACP?":
            return f"{self.angle:.1f} DEGREES"
        return "OK" if self.obey(line[2:]) else super().answer(line[2:]) or "ERROR 3"


class Maturo(Controller):
    """A Maturo NCD on TCP, where replies end in NUL."""

    identity = "Maturo,NCD_266"
    terminator = b"\0"
    devices: tuple[str, ...] = ("1",)
    acknowledgement: str | None = None
    _target: float | None = None

    def answer(self, line: str) -> str | None:
        if line == "*IDN?":
            return self.identity
        if device := re.fullmatch(r"LD (\w+) DV", line):
            self.selected = device[1] in self.devices
            return self.acknowledgement if self.selected else "E - D"
        if not self.selected:
            return "E - D"
        if speed := re.fullmatch("LD ([1-8]) SP", line):
            self.speed_step = int(speed[1])
        if target := re.fullmatch(f"LD {_DEGREES} DG NP( GO)?", line):
            self._target = float(target[1])
        goes = line == "GO" or bool(target and target[2])
        if goes and self._target is not None:
            self.seek(self._target)
        if speed or target or goes or self.move(line):
            return self.acknowledgement
        return self.readings().get(line, "E - S")

    def readings(self) -> dict[str, str]:
        """Return the answer to each query."""
        return {"CP": f"{self.angle:5.0f}", "RP": f"{self.angle:.2f}", "BU": f"{self.moving:5d}"}


class Innco(Maturo):
    """An innco CO3000, which has Maturo's commands but answers each of them."""

    identity = "inncoCO3000/SIMULATED/1.02.62"
    terminator = b"\n"
    devices = ("1", "DT1")
    acknowledgement = "1"

    def readings(self) -> dict[str, str]:
        return {"CP": f"{self.angle:.1f}", "BU": str(int(self.moving))}
