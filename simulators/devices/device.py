"""What a server needs of a simulated device, and the SCPI parser that instruments share."""

import re
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar

from .settings import ScpiError, Setting, pattern_to_regex

Delivery = Literal["whole", "silence", "late", "drip", "close", "reset", "reboot"]
Method = TypeVar("Method", bound=Callable[..., Any])

_ERROR_QUEUE_LENGTH = 20
_COMMANDS = re.compile(r"""(?:[^;'"]|'[^']*'|"[^"]*")+""")


@dataclass
class DeviceReply:
    """The bytes of a reply with its terminator, and how the server should deliver them."""

    data: bytes
    delivery: Delivery = "whole"


@dataclass
class LinkQuirks:
    """Ways in which a real link is slower or more fragmented than loopback."""

    stall: float = 0.0
    """Seconds for which a reply pauses, as when a packet is sent again."""
    stall_after: int = 1400
    """The bytes after which it does so. A shorter reply is not delayed."""
    largest_piece: int = 2**15
    """The maxRecvSize of VXI-11, in bytes. A client may apply it to reads too."""
    round_trip: float = 0.0
    """Seconds that each VXI-11 read takes."""
    splits_replies: bool = False
    """Whether each reply comes as two messages, as through a gateway to a serial device."""


class Device(ABC):
    """A simulated device, which receives lines of text and may reply to them."""

    greeting = b""
    """What it sends unasked to each new client of a raw socket."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        """Guards the state, and wakes whoever waits for a sweep."""
        self.link = LinkQuirks()
        self.received: deque[str] = deque(maxlen=1000)
        """The latest lines, for tests to inspect."""

    def respond(self, line: str, raw_socket: bool = True) -> DeviceReply | None:
        """Carry out one line."""
        with self.lock:
            self.received.append(line)
            self.raw_socket = raw_socket
            return self.execute(line)

    @abstractmethod
    def execute(self, line: str) -> DeviceReply | None:
        """Carry out one line, with the lock held."""

    @abstractmethod
    def reset(self) -> None:
        """Return to the state after power-on."""


def command(*patterns: str) -> Callable[[Method], Method]:
    """Mark a method as the handler of headers. It takes the parameters as strings."""

    def mark(method: Method) -> Method:
        method.patterns = patterns  # type: ignore[attr-defined]
        return method

    return mark


class ScpiDevice(Device):
    """Headers in short and long form, chained commands, settings and an error queue."""

    identity: str
    settings: ClassVar[dict[str, Setting]] = {}
    signed_numbers = False
    """Keysight's reply style, as in `+201` and `+1.23000000000E+008`."""
    separator = ","
    """What stands between the parameters of a command."""
    reply_separator = b";"
    lacks: ClassVar[tuple[str, ...]] = ()
    """Headers of the family that this model does not have."""
    setting_time = 0.0
    """Seconds that each change of a setting takes."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: deque[ScpiError] = deque()
        self.without: list[re.Pattern[str]] = [*map(pattern_to_regex, self.lacks)]
        with self.lock:
            self.reset()

    def lack(self, *patterns: str) -> None:
        """Stop understanding headers, as a model or firmware without them would."""
        self.without += map(pattern_to_regex, patterns)

    @command("*RST", "SYSTem:PRESet")
    def reset(self) -> None:
        self.values: dict[str, Any] = {key: item.default for key, item in self.settings.items()}

    def changing(self, key: str, value: Any) -> Any:
        """Return the value to store for a setting, or raise `ScpiError`."""
        return value

    def execute(self, line: str) -> DeviceReply | None:
        replies: list[Any] = []
        path = ""
        for text in filter(None, map(str.strip, _COMMANDS.findall(line))):
            header, _, parameters = text.replace("\t", " ").partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                replies.append(self._dispatch(header, parameters.strip()))
            except ScpiError as error:
                self.report(error)
                break
        replies = [reply for reply in replies if reply is not None]
        if not replies:
            return None
        if not isinstance(last := replies.pop(), DeviceReply):
            last = DeviceReply(self._encode(last) + b"\n")
        if replies:
            last.data = self.reply_separator.join([*map(self._encode, replies), last.data])
        return last

    def report(self, error: ScpiError) -> None:
        """Queue an error."""
        if len(self.errors) < _ERROR_QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def text(self, value: Any) -> str:
        """Return a value in the family's reply style."""
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            return f"{value:+d}" if self.signed_numbers else str(value)
        if isinstance(value, float) and self.signed_numbers:
            mantissa, exponent = f"{value:+.11E}".split("E")
            return f"{mantissa}E{int(exponent):+04d}"
        if isinstance(value, float):
            return f"{value:.12G}"
        return re.sub(r"^(ASC|REAL),", r"\1,+", value) if self.signed_numbers else str(value)

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("SYSTem:ERRor[:NEXT]?")
    def _next_error(self) -> str:
        error = self.errors.popleft() if self.errors else ScpiError(0)
        return f'{self.text(error.code)},"{error.text}"'

    def _encode(self, reply: Any) -> bytes:
        return (
            reply.data[:-1]
            if isinstance(reply, DeviceReply)
            else self.text(reply).encode("latin-1")
        )

    def _dispatch(self, header: str, parameters: str) -> Any:
        if any(pattern.fullmatch(header) for pattern in self.without):
            raise ScpiError(-113)
        for pattern, name in self._handlers():
            if found := pattern.fullmatch(header):
                self.suffix = int(found.groupdict().get("suffix") or 1)
                return self._call(getattr(self, name), parameters)
        for pattern, key in self._setting_headers():
            if pattern.fullmatch(header.removesuffix("?")):
                return self._access(key, parameters, query=header.endswith("?"))
        raise ScpiError(-113)

    def _call(self, method: Any, parameters: str) -> Any:
        arguments = (
            [part.strip() for part in parameters.split(self.separator)] if parameters else []
        )
        most = method.__code__.co_argcount - 1
        if len(arguments) > most:
            raise ScpiError(-108)
        if len(arguments) < most - len(method.__defaults__ or ()):
            raise ScpiError(-109)
        return method(*arguments)

    def _access(self, key: str, parameters: str, *, query: bool) -> Any:
        if query:
            return self.settings[key].parse(parameters) if parameters else self.values[key]
        if not parameters:
            raise ScpiError(-109)
        time.sleep(self.setting_time)
        self.values[key] = self.changing(key, self.settings[key].parse(parameters))
        return None

    @classmethod
    @cache
    def _handlers(cls) -> list[tuple[re.Pattern[str], str]]:
        return [
            (pattern_to_regex(pattern), name)
            for base in cls.__mro__
            for name, member in vars(base).items()
            for pattern in getattr(member, "patterns", ())
        ]

    @classmethod
    @cache
    def _setting_headers(cls) -> list[tuple[re.Pattern[str], str]]:
        return [(pattern_to_regex(item.header), key) for key, item in cls.settings.items()]
