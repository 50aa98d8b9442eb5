"""What a column's name says about its role and unit."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .cells import tidy

Role = Literal[
    "time", "frequency", "stirrer", "angle", "sweep", "index",
    "complex", "real", "imaginary", "phase", "magnitude", "power", "level",
]  # fmt: skip

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
UNITS: dict[Role, dict[str, float]] = {
    "time": {f"{prefix}{s}": scale for prefix, scale in _PREFIXES.items() for s in ("s", "sec")}
    | dict.fromkeys(("secs", "second", "seconds"), 1.0)
    | {"millis": 1e-3, "milliseconds": 1e-3, "micros": 1e-6, "microseconds": 1e-6}
    | {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "d": 86400.0, "days": 86400.0},
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "angle": dict.fromkeys(("deg", "degree", "degrees", "grad"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    "power": {f"{prefix}w": scale for prefix, scale in _PREFIXES.items()}
    | {"watt": 1.0, "watts": 1.0},
    "magnitude": {f"{p}{v}": scale for p, scale in _PREFIXES.items() for v in ("v", "vpm")}
    | {"volt": 1.0, "volts": 1.0, "u": 1.0},
    "level": dict.fromkeys(("db", "dbw", "dbc", "dbfs", "dbv", "dbvpm"), 1.0)
    | {"dbm": 1e-3, "dbmv": 1e-6, "dbuv": 1e-12, "dbuvpm": 1e-12},
}
"""Factors to seconds, hertz, degrees, watts and volts; for a level, the power at 0 dB."""

# Where a name has words of several roles, the first role counts.
_WORDS: dict[Role, str] = {
    "real": "re real i inphase realteil",
    "imaginary": "im imag imaginary q quadrature imaginärteil",
    "phase": "phase arg pha",
    "time": "time t timestamp datetime date stamp elapsed zeit temps tiempo",
    "frequency": "frequency frequencies freq freqs f frequenz fréquence carrier",
    "stirrer": "stirrer tuner paddle position positions pos",
    "angle": "angle angles ang theta phi azimuth rotation winkel",
    "level": "log logmag level rssi pegel",
    "power": "power pwr p leistung puissance",
    "magnitude": "magnitude mag linmag amplitude amp abs betrag",
    "sweep": "sweep run trace segment repeat repetition revolution",
    "index": "index idx sample n no point row unnamed",
}
_FILLERS = {"part", "lin", "linear", "of", "in", "value", "number", "id", "nr", "mlog", "mlin"}
_ROLE_OF_WORD = {word: role for role, words in _WORDS.items() for word in words.split()}
_ROLE_OF_UNIT = {unit: role for role, units in UNITS.items() for unit in units}
_UNITS_OF_ROLE: dict[Role, tuple[Role, ...]] = {
    "phase": ("angle",),
    "stirrer": ("angle",),
    **dict.fromkeys(("real", "imaginary"), ("magnitude",)),
    **dict.fromkeys(("level", "power", "magnitude"), ("level", "power", "magnitude")),
}


@dataclass(frozen=True)
class Column:
    """The meaning of a column. A `level` is in decibels; an `angle` is a phase or the stirrer's."""

    name: str
    role: Role | None
    unit: str | None
    trace: str
    """The rest of the name, such as "s21", which the parts of one signal share."""
    is_only_unit: bool = False

    @property
    def scale(self) -> float:
        return UNITS[_ROLE_OF_UNIT[self.unit]][self.unit] if self.unit else 1.0


def words(name: str) -> list[str]:
    """Split a name into lower-case words, with each unit as one word."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?=dB)", " ", re.sub("(?<=[a-z])dB", " dB", tidy(name)))
    name = re.sub("[μæ]", "u", name.lower())
    for pattern, replacement in (
        (r"(°|deg\W?)[cf]\b", " celsius "),
        (r"[°ø]", " deg "),
        (r"\bd b", "db"),
        (r"(?<=[a-z])(dbm?|part)\b", r" \1"),
        (r"\b(time(?=[mu]s\b)|power(?=m?w\b)|freq(?=[kmg]?hz)|(angle|phase)(?=deg|rad))", r"\1 "),
        (r"db[ (_]+(?=[um]v|m\b)", "db"),
        (r"v(/|[ _]per[ _]|_)m(?![a-z])", "vpm"),
        (r"\bin[-_ ]phase", "inphase"),
        (r"\|(.+)\|(\^?2)", r" power \1 "),
        (r"\|(.+)\|", r" magnitude \1 "),
        (r"(s\d\d)(?!\d)", r" \1 "),
    ):
        name = re.sub(pattern, replacement, name)
    return re.findall(r"[^\W_]+", name)


@lru_cache(maxsize=4096)
def describe(name: str) -> Column:
    """Interpret a name such as `S21 Log Mag(dB)`, `re:Trc1_S21` or `ex_v_per_m`."""
    parts = words(name[:200])
    named = {_ROLE_OF_WORD.get(word) for word in parts}
    # A short word such as "h" or "min" is a unit only at the end.
    units = [
        word
        for position, word in enumerate(parts, 1)
        if word in _ROLE_OF_UNIT and (position == len(parts) or (len(word) > 1 and word != "min"))
    ]
    rest = [w for w in parts if w not in units and w not in _ROLE_OF_WORD and w not in _FILLERS]
    roles = [role for role in _WORDS if role in named]
    unit = units[-1] if units else None
    role = roles[0] if roles else None
    if unit:
        kind = _ROLE_OF_UNIT[unit]
        fitting = [role for role in roles if kind in _UNITS_OF_ROLE.get(role, (role,))]
        if fitting and fitting[0] in ("real", "imaginary", "phase", "stirrer"):
            role = fitting[0]
        elif fitting or kind not in ("time", "frequency") or not (rest or roles):
            role = kind
        else:
            role, unit = (role, None) if role in _UNITS_OF_ROLE else (None, None)
    if role in ("sweep", "index") and rest:
        role = None
    is_only_unit = len(parts) == len(units) <= 1 or parts in (["a", "u"], ["1"])
    return Column(name, role, unit, " ".join(rest), is_only_unit)


def first_with_role(columns: list[Column], role: Role) -> int | None:
    """Return the index of the first column that has a role."""
    return next((index for index, column in enumerate(columns) if column.role == role), None)
