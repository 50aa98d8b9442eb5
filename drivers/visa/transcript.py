"""Records the whole exchange with the devices, in a form that is safe to send to others.

The file is JSON Lines. The first line describes the trial, and each later line is one command with
its reply. docs/transcripts.md gives the keys.
"""

import base64
import json
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..source import Block, Notice
from .resource import Resource

FORMAT = "stirscope-transcript-1"
_ADDRESS = re.compile(
    r"(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\w|\.\d)|\b[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}\b", re.I
)
_SERIAL_FIELD = re.compile(
    r"^(?:[^,\n]*,[^,\n]*,\s*|innco[^,/\n]*/)([^,\n]*?)(?=,|/[^,\n]*$|\s*$)", re.M
)
"""The third field of an identity. innco separates the fields by slashes, and has one fewer."""
_NUMBERS = re.compile(r"[-+.,;\deE\s\[\]]*")
_SIGN_OF_DATA = re.compile(rb"[\0-\x08\x0e-\x1f]|^#")
"""What marks a reply as a block of numbers, with or without a header."""
_SHORTEST_SECRET = 5
"""A shorter serial number or host name cannot be told from other words, and identifies nothing."""


@dataclass
class _Exchange:
    device: str
    sent_at: float
    command: str
    reply: bytearray = field(default_factory=bytearray)
    replied_at: float = 0.0


class Transcript:
    """Collects what the links send and receive. Links opened within `recording` report to it."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._exchanges: list[_Exchange] = []
        self._device = ""
        self._outcome: list[dict[str, Any]] = []
        self._links: dict[str, Resource] = {}

    @contextmanager
    def recording(self, device: str) -> Iterator[None]:
        """Record the links that this thread opens, as those of "instrument" or "stirrer"."""
        self._device = device
        token = current_transcript.set(self)
        try:
            yield
        finally:
            current_transcript.reset(token)

    def add_command(self, resource: Resource, line: str) -> None:
        """Note a line that was sent."""
        self._links[self._device] = resource
        self._exchanges.append(_Exchange(self._device, time.monotonic() - self._began, line))

    def add_reply(self, data: bytes) -> None:
        """Note bytes that were received, as part of the reply to the last line."""
        if self._exchanges:
            self._exchanges[-1].reply += data
            self._exchanges[-1].replied_at = time.monotonic() - self._began

    def add_item(self, item: Block | Notice) -> None:
        """Note what the driver made of the exchange, so that a later version can be compared."""
        self._outcome.append(summarise(item))

    def write(self, file: TextIO, description: Mapping[str, Any]) -> None:
        """Write the transcript, without serial numbers and addresses."""
        secrets = self._secrets()
        links = {device: _kind_of_link(resource) for device, resource in self._links.items()}
        header = {"format": FORMAT, "links": links, **_anonymise_all(description, secrets)}
        header["outcome"] = self._outcome
        print(json.dumps(header), file=file)
        for exchange in self._exchanges:
            entry = {
                "device": exchange.device,
                "time": round(exchange.sent_at, 4),
                "command": _anonymise(exchange.command, secrets),
            }
            if exchange.reply:
                entry["delay"] = round(exchange.replied_at - exchange.sent_at, 4)
                entry |= _reply_entry(exchange, secrets)
            print(json.dumps(entry), file=file)

    def _secrets(self) -> re.Pattern[str]:
        """Return a pattern for the serial numbers and host names that the exchange may repeat."""
        found = set()
        for exchange in self._exchanges:
            if exchange.command == "*IDN?":
                for serial in _SERIAL_FIELD.findall(exchange.reply.decode("latin-1")):
                    found |= {serial, *serial.split("/")}
        for resource in self._links.values():
            found |= {resource.name, resource.name.split("::")[1].split(",")[0]}
        long_enough = [word for word in found - {"INSTR"} if len(word) >= _SHORTEST_SECRET]
        words = "|".join(map(re.escape, sorted(long_enough, key=len, reverse=True))) or "(?!)"
        return re.compile(rf"(?<![A-Za-z\d])(?:{words})(?![A-Za-z\d])", re.IGNORECASE)


current_transcript: ContextVar[Transcript | None] = ContextVar("transcript", default=None)


def is_transcript(path: Path) -> bool:
    """Return whether a file begins as a transcript does."""
    with suppress(OSError), path.open("rb") as file:
        return FORMAT.encode() in file.read(64)
    return False


def summarise(item: Block | Notice) -> dict[str, Any]:
    """Return a block or a notice as the `outcome` of a transcript lists it."""
    if isinstance(item, Notice):
        return {"event": item.code, **({"timed": True} if item.details.get("timed") else {})}
    stream = item.stream
    return {
        "frequency": stream.frequency,
        "channel": stream.channel,
        "step": stream.step,
        "samples": len(item.samples),
        "rms": float(np.sqrt(np.mean(np.abs(np.nan_to_num(item.samples)) ** 2, dtype=float))),
    }


def _kind_of_link(resource: Resource) -> str:
    if resource.is_raw_socket:
        return "socket"
    if resource.name.upper().startswith("TCPIP"):
        return "hislip" if "::HISLIP" in resource.name.upper() else "vxi11"
    return "serial" if resource.is_serial else re.split(r"[\d:]", resource.name)[0].lower()


def _reply_entry(exchange: _Exchange, secrets: re.Pattern[str]) -> dict[str, str]:
    if exchange.command != "*IDN?" and _SIGN_OF_DATA.search(exchange.reply.rstrip(b"\0")):
        return {"data": base64.b64encode(exchange.reply).decode()}
    text = exchange.reply.decode("latin-1")
    if exchange.command == "*IDN?":
        # The rest stays as it is, since a firmware version can look like an address.
        text = _SERIAL_FIELD.sub(lambda found: found[0].removesuffix(found[1]) + "REMOVED", text)
        return {"reply": secrets.sub("REMOVED", text)}
    return {"reply": _anonymise(text, secrets)}


def _anonymise(text: str, secrets: re.Pattern[str]) -> str:
    """Remove secrets from text. A plain number stays, even if it equals a serial number."""
    pieces = re.split(r"([ ;])", _ADDRESS.sub("REMOVED", text))
    return "".join(p if _NUMBERS.fullmatch(p) else secrets.sub("REMOVED", p) for p in pieces)


def _anonymise_all(value: Any, secrets: re.Pattern[str]) -> Any:
    if isinstance(value, Mapping):
        return {key: _anonymise_all(item, secrets) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_anonymise_all(item, secrets) for item in value]
    return _anonymise(value, secrets) if isinstance(value, str) else value
