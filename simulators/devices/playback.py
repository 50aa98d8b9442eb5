"""Plays back a transcript that `stirscope check --transcript` saved from a real device."""

import base64
import bisect
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .device import Device, DeviceReply

_FORMAT = "stirscope-transcript-1"
_LONGEST_DELAY = 3600.0


class Exchange(NamedTuple):
    """A line that the device received, with its reply, if any, and the seconds that took."""

    command: str
    reply: bytes
    delay: float


@dataclass(frozen=True)
class SavedTranscript:
    """The content of a transcript file."""

    header: dict[str, Any]
    exchanges: dict[str, list[Exchange]]
    """Those of the "instrument", and of any "stirrer"."""

    def transport(self, device: str) -> str:
        """Return the transport that is most like the link over which a device was recorded."""
        link = str(self.header["links"].get(device))
        return link if link in ("socket", "hislip", "vxi11") else "vxi11"


def load_transcript(path: Path) -> SavedTranscript:
    """Read a transcript, or raise ValueError that names what is wrong with it."""
    exchanges: dict[str, list[Exchange]] = {}
    number = 1
    try:
        with path.open(encoding="utf-8-sig") as file:
            header = json.loads(file.readline(2**24))
            if header["format"] != _FORMAT or not isinstance(header["links"], dict):
                raise ValueError("another format")
            for number, line in enumerate(file, 2):  # noqa: B007 (the error below names it)
                if line.strip():
                    entry = json.loads(line)
                    exchanges.setdefault(entry["device"], []).append(_exchange(entry))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        message = f"line {number} of {path} is not as `stirscope check --transcript` writes it"
        raise ValueError(message) from None
    if "instrument" not in exchanges:
        raise ValueError(f"{path} holds no exchange with an instrument")
    return SavedTranscript(header, exchanges)


def _exchange(entry: dict[str, Any]) -> Exchange:
    reply = base64.b64decode(entry.get("data", "")) or entry.get("reply", "").encode("latin-1")
    if not 0 <= (delay := float(entry.get("delay", 0))) <= _LONGEST_DELAY:
        raise ValueError("an impossible delay")
    return Exchange(entry["command"].strip(), reply, delay)


class Playback(Device):
    """Answers each line as the recorded device answered its next occurrence.

    A client may thus poll more or less often than the recorded one did. After the last occurrence
    it starts again from the first. A line that was never recorded is refused.
    """

    def __init__(self, exchanges: list[Exchange], realtime: bool) -> None:
        super().__init__()
        self.unknown: dict[str, None] = {}
        """The first hundred lines that were not in the transcript."""
        self._exchanges, self._realtime = exchanges, realtime
        self._places: dict[str, list[int]] = {}
        for place, exchange in enumerate(exchanges):
            self._places.setdefault(exchange.command, []).append(place)
        self.reset()

    def reset(self) -> None:
        self._next = 0
        self._refused = False

    def execute(self, line: str) -> DeviceReply | None:
        if self._refused and line in ("SYST:ERR?", "*ESR?"):
            self._refused = False
            return DeviceReply(b"32\n" if line == "*ESR?" else b'-113,"Not in the transcript"\n')
        if not (places := self._places.get(line)):
            self._refused = True
            if len(self.unknown) < 100:
                self.unknown[line] = None
            return None
        place = places[bisect.bisect_left(places, self._next) % len(places)]
        if line == "*IDN?" and place != self._next:
            # A driver also sends this whenever a reply is slow, so it says nothing of its place.
            return DeviceReply(self._identity())
        if place != self._next and self._next - 1 in places:
            place = self._next - 1  # A further poll gets the last answer again.
        self._next, exchange = place + 1, self._exchanges[place]
        if self._realtime:
            time.sleep(exchange.delay)
        return DeviceReply(exchange.reply) if exchange.reply else None

    def _identity(self) -> bytes:
        """Return the first answer to `*IDN?`, less any greeting before it."""
        lines = self._exchanges[self._places["*IDN?"][0]].reply.splitlines(keepends=True)
        return lines[-1] if lines else b""
