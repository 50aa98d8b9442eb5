"""The kinds of setting that a simulated instrument has, and the errors that they raise."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

_ERROR_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable;Input Overload",
    -241: "Hardware missing",
    -350: "Queue overflow",
    0: "No error",
    103: "CALC measurement selection set to none",
    104: "Duplicate measurement name",
    106: "Requested measurement not found",
    118: "Measurement is not in the specified channel",
    149: "Option not installed",
    159: "Port does not exist",
    221: "Port 1 receiver overload",
    332: "Receiver overload warning",
}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "S": 1, "MS": 1e-3, "US": 1e-6}
_UNITS |= {"DBM": 1}


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int) -> None:
        self.code = code
        self.text = _ERROR_TEXTS[code]


def short_form(word: str) -> str:
    """Return "FREQ" for "FREQuency"."""
    return re.sub("[a-z]", "", word)


def pattern_to_regex(pattern: str) -> re.Pattern[str]:
    """Compile the manuals' notation, such as "[SENSe#:]SWEep:TIME?", where # is an optional 1.

    "<n>" stands for any number, which the group "suffix" captures.
    """
    words = re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?", re.sub(r"([*?])", r"\\\1", pattern))
    words = words.replace("[", "(?:").replace("]", ")?").replace("#", "1?")
    return re.compile(words.replace("<n>", r"(?P<suffix>\d{0,4})"), re.I)


def unquote(text: str) -> str:
    """Return the content of a string parameter, which must be in quotes."""
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise ScpiError(-104)
    return text[1:-1]


class Setting(Protocol):
    """A header that can be written and queried."""

    @property
    def header(self) -> str: ...

    @property
    def default(self) -> Any: ...

    def parse(self, text: str) -> Any:
        """Return the value that the instrument takes, or raise `ScpiError`."""


@dataclass(frozen=True)
class Number:
    """A number within limits, raised to the next of `steps` or rounded to `resolution`."""

    header: str
    default: float
    low: float
    high: float
    resolution: float = 0
    steps: Sequence[float] = ()

    def parse(self, text: str) -> float:
        for word, limit in (("MINimum", self.low), ("MAXimum", self.high)):
            if pattern_to_regex(word).fullmatch(text):
                return type(self.default)(limit)
        match = _NUMBER.fullmatch(text.upper())
        if not match or match[2] not in _UNITS:
            raise ScpiError(-104)
        value = float(match[1]) * _UNITS[match[2]]
        if not self.low <= value <= self.high:
            raise ScpiError(-222)
        if self.resolution:
            value = float(f"{round(value / self.resolution) * self.resolution:.15g}")
        return type(self.default)(next((step for step in self.steps if step >= value), value))


@dataclass(frozen=True)
class Switch:
    """On or off."""

    header: str
    default: bool

    def parse(self, text: str) -> bool:
        if text.upper() not in ("ON", "OFF", "1", "0", "TRUE", "FALSE"):
            raise ScpiError(-224)
        return text.upper() in ("ON", "1", "TRUE")


@dataclass(frozen=True)
class Choice:
    """One of some words, separated by blanks. The first is the default."""

    header: str
    words: str
    quoted: bool = False

    @property
    def default(self) -> str:
        return self._stored(self.words.split()[0])

    def parse(self, text: str) -> str:
        given = unquote(text) if self.quoted else re.sub(r"[ +]", "", text)
        for word in self.words.split():
            if pattern_to_regex(word).fullmatch(given):
                return self._stored(word)
        raise ScpiError(-224)

    def _stored(self, word: str) -> str:
        short = re.sub(r"[][]", "", short_form(word))
        return f'"{short}"' if self.quoted else short
