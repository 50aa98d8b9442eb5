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
_DEEPEST = 20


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
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = _header(_object(file.readline(2**24)))
            for number, line in enumerate(file, 2):  # noqa: B007 (the error below names it)
                if line.strip():
                    entry = _object(line)
                    exchanges.setdefault(_text(entry, "device"), []).append(_exchange(entry))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except _LineError as error:
        message = f"line {number} of {path} is not as `stirscope check --transcript` writes it"
        raise ValueError(f"{message}: {error}") from None
    if "instrument" not in exchanges:
        raise ValueError(f"{path} holds no exchange with an instrument")
    return SavedTranscript(header, exchanges)


class _LineError(Exception):
    """What is wrong with one line of a transcript."""


def _object(line: str) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and "\ufffd" not in line):
        raise _LineError("it is not a JSON object in UTF-8")
    _check_size(content, _DEEPEST)
    return content


def _check_size(value: object, depth: int) -> None:
    """Refuse what JSON can hold, but the code that prints or compares it cannot."""
    if isinstance(value, int) and abs(value) > 2**63:
        raise _LineError("a number is too large")
    if isinstance(value, dict | list):
        if not depth:
            raise _LineError("it is nested too deeply")
        for item in value.values() if isinstance(value, dict) else value:
            _check_size(item, depth - 1)


def _header(header: dict[str, Any]) -> dict[str, Any]:
    if header.get("format") != _FORMAT:
        raise _LineError(f'"format" is not "{_FORMAT}"')
    if not isinstance(header.get("links"), dict):
        raise _LineError('"links" is missing, or not an object')
    return header


def _text(entry: dict[str, Any], key: str, default: str | None = None) -> str:
    if not isinstance(text := entry.get(key, default), str):
        raise _LineError(f'"{key}" is missing, or not a text')
    return text


def _exchange(entry: dict[str, Any]) -> Exchange:
    try:
        data = base64.b64decode(_text(entry, "data", ""))
        reply = data or _text(entry, "reply", "").encode("latin-1")
    except ValueError:
        raise _LineError('"data" is not Base64, or "reply" is not Latin-1') from None
    delay = entry.get("delay", 0)
    if not (isinstance(delay, int | float) and 0 <= delay <= _LONGEST_DELAY):
        raise _LineError(f'"delay" is not from 0 to {_LONGEST_DELAY:g} seconds')
    return Exchange(_text(entry, "command").strip(), reply, delay)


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
