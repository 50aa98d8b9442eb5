"""Works out a column's role and unit from its name."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .cells import tidy

Role = Literal[
    "time", "frequency", "stirrer", "angle", "sweep", "index", "channel", "label",
    "complex", "real", "imaginary", "phase", "magnitude", "power", "level",
]  # fmt: skip
"""What a column holds.

A `level` is in decibels. An `angle` is either a phase or the stirrer's angle, which the name alone
does not settle. `sweep` numbers the sweeps, and `index` numbers the rows. A `channel` says which
antenna or probe a row belongs to, and a `label` is any other text.
"""
AMPLITUDE_ROLES: tuple[Role, ...] = ("level", "power", "magnitude")
"""The roles of a column that gives the strength of a signal without its phase."""

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
UNITS: dict[Role, dict[str, float]] = {
    "time": {f"{prefix}s": scale for prefix, scale in _PREFIXES.items()}
    | {"min": 60.0, "h": 3600.0, "d": 86400.0},
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "angle": {"deg": 1.0, "mdeg": 1e-3, "rad": 180 / math.pi, "mrad": 0.18 / math.pi},
    "power": {f"{prefix}w": scale for prefix, scale in _PREFIXES.items()},
    "magnitude": {f"{p}{v}": scale for p, scale in _PREFIXES.items() for v in ("v", "vpm", "apm")}
    | {"u": 1.0},
    "level": dict.fromkeys(("db", "dbw", "dbv", "dbvpm"), 1.0)
    | {"dbm": 1e-3, "dbmv": 1e-6, "dbuv": 1e-12, "dbuvpm": 1e-12},
}
"""The factor from each unit to seconds, hertz, degrees, watts or volts.

For a unit of level, it is the linear power that 0 dB stands for.
"""

# Where a name has words of several roles, the first role counts.
_WORDS: dict[Role, str] = {
    "real": "re real i inphase realteil",
    "imaginary": "im imag imaginary q quadrature imaginärteil",
    "phase": "phase arg argument pha ph phs",
    "time": "time times t timestamp datetime date stamp elapsed zeit temps tiempo",
    "frequency": "frequency frequencies freq freqs f frequenz fréquence carrier",
    "stirrer": "stirrer tuner paddle position positions pos azimuth rotation turntable",
    "angle": "angle angles ang theta phi winkel",
    "level": "log log10 logmag level rssi pegel",
    "power": "power pwr p intensity leistung puissance",
    "magnitude": "magnitude mag linmag amplitude ampl amp abs modulus envelope voltage betrag",
    "sweep": "sweep run trace segment repeat repetition revolution",
    "index": "index idx sample n no point row unnamed",
}
_IGNORED_WORDS = re.compile(
    "part|m?lin|linear|of|in|value|number|id|nr|mlog|arb|(un)?wrapped|squared|sqrt"
)
_NO_UNIT = re.compile(r"|1|a u|arb( u| units?)?|lin(ear)?|none|celsius")
_SPELT_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n", "pico": "p"}
_SPELT_PREFIXES |= {"kilo": "k", "mega": "m", "giga": "g"}
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
# These replacements give each unit and role one spelling. They are applied in this order to a name
# in lower case.
_SPELLINGS = [
    (r"(°|deg\W?)[cf]\b", " celsius "),
    (r"[°ø]", " deg "),
    (r"[∠φϕ]", " phi "),
    (r"\bd b|de[cz]ibels?", "db"),
    (r"\b[12]0\W?log(10)?", " db "),
    (r"(?<=[a-z])(dbm?|part)\b", r" \1"),
    (r"\b(time(?=[mun]s(ec)?\b)|power(?=m?w\b)|freq(?=[kmg]?hz))", r"\1 "),
    (r"\b(angle|phase)(?=deg|rad)", r"\1 "),
    *((rf"{_START}{word}[- ]?(?=s|v|w|h|deg|rad)", p) for word, p in _SPELT_PREFIXES.items()),
    *(
        (rf"{_START}([kmgunp]?)(?:{spelt}){_END}", rf"\1{unit}")
        for unit, spelt in {
            "s": "secs?|seconds?|sek|sekunden?",
            "hz": "hertz",
            "w": "watts?",
            "v": "volts?|vrms",
            "deg": "degs|degrees?|grad",
            "rad": "rads|radians?",
        }.items()
    ),
    (rf"{_START}(mins|minutes?|minuten){_END}", "min"),
    (rf"{_START}(hrs?|hours?){_END}", "h"),
    (rf"{_START}days?{_END}(?<!of.day)", "d"),
    ("dbmicro ?", "dbu"),
    (r"db[ (_]+(?:(?:re[fl]?\W*|rel. )1 ?)?(?=[um]?v(?![a-z]{2})|m?w\b|m\b)", "db"),
    (r"dbmw\b", "dbm"),
    (r"([va])(?:(?:/|[ _]per[ _])m|[ ·*]?m\^?-1)(?![a-z])", r"\1pm"),
    (r"v_m(?![a-z])", "vpm"),
    (r"field[ _]?strength", "field magnitude"),
    (r"\bin[-_ ]phase", "inphase"),
    (r"\|(.+)\|", r" magnitude (\1)"),
    (rf"(\^|\*\*) ?2|(?<=\))2|{_START}(sq|sqr|square){_END}", " squared "),
    (rf"{_START}(abs|mag)2{_END}", r"\1 squared"),
    (r"(s\d\d)[ _]?r$", r"\1 re"),
    (r"(s\d\d)[ _]?i$", r"\1 im"),
    (r"(s\d\d)(?!\d)", r" \1 "),
    (rf"{_START}(re|im|real|imag|i|q|phase)(\d+|data){_END}", r"\1 \2"),
]
_ROLE_OF_WORD = {word: role for role, words in _WORDS.items() for word in words.split()}
_ROLE_OF_UNIT = {unit: role for role, units in UNITS.items() for unit in units}
_UNITS_OF_ROLE: dict[Role, tuple[Role, ...]] = {
    "phase": ("angle",),
    "stirrer": ("angle",),
    **dict.fromkeys(("real", "imaginary"), ("magnitude",)),
    **dict.fromkeys(AMPLITUDE_ROLES, AMPLITUDE_ROLES),
}


@dataclass(frozen=True)
class Column:
    """The meaning of a column. The role and the unit are None where they are not known."""

    name: str
    role: Role | None
    unit: str | None
    trace: str
    """What is left of the name without role and unit, such as `s21`.

    The columns of one signal, such as its real and imaginary parts, have the same trace.
    """
    is_only_unit: bool = False
    """Whether the name is only a unit, or a mark for no unit, as in a header's row of units."""
    is_placed: bool = False
    """Whether the name gives the angle or the frequency of the column's readings, as `15 deg`."""

    @property
    def scale(self) -> float:
        """The factor to the base unit of `UNITS`, squared for a power that is given in volts."""
        if not self.unit:
            return 1.0
        kind = _ROLE_OF_UNIT[self.unit]
        exponent = {("magnitude", "power"): 2, ("power", "magnitude"): 0.5}
        return float(UNITS[kind][self.unit] ** exponent.get((kind, self.role or kind), 1))


def words(name: str) -> list[str]:
    """Split a name into lower-case words, with each unit as one word."""
    return list(_words(name))


@lru_cache(maxsize=4096)
def _words(name: str) -> list[str]:
    name = re.sub("(?<=[a-z])dB", " dB", tidy(name.replace("²", "^2")))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?=dB)", " ", name)
    name = re.sub("[μæ]", "u", name.lower())
    for pattern, replacement in _SPELLINGS:
        name = re.sub(pattern, replacement, name)
    # An unknown unit such as "dBFS" or "dBc" is still a level, so it is read as plain dB.
    return [
        "db" if re.fullmatch("db[a-z]{1,5}", word) and word not in _ROLE_OF_UNIT else word
        for word in re.findall(r"[^\W_]+", name)
    ]


@lru_cache(maxsize=4096)
def describe(name: str) -> Column:
    """Interpret a name such as `S21 Log Mag(dB)`, `re:Trc1_S21` or `ex_v_per_m`."""
    parts = words(name[:200])
    # A short word such as "h" or "min" is a unit only at the end.
    last = len(parts) - (parts[-1:] == ["squared"])
    units = [
        word
        for position, word in enumerate(parts, 1)
        if word in _ROLE_OF_UNIT and (position == last or (len(word) > 1 and word != "min"))
    ]
    rest = [
        w for w in parts if not (w in units or w in _ROLE_OF_WORD or _IGNORED_WORDS.fullmatch(w))
    ]
    role, unit = _role_and_unit(parts, units, bool(rest))
    if role in ("sweep", "index") and rest:
        role = None
    if role == "magnitude" and "squared" in parts and "sqrt" not in parts:
        role = "power"
    elif role == "power" and "sqrt" in parts:
        role = "magnitude"
    is_only_unit = len(parts) == len(units) == 1 or bool(_NO_UNIT.fullmatch(" ".join(parts)))
    return Column(name, role, unit, " ".join(rest), is_only_unit)


def _role_and_unit(
    parts: list[str], units: list[str], has_other_words: bool
) -> tuple[Role | None, str | None]:
    """Return the role and the unit that the words of a name give.

    Where the two disagree the unit decides, unless it is a time or a frequency, which may only
    describe the set-up.
    """
    named = {_ROLE_OF_WORD.get(word) for word in parts}
    roles = [role for role in _WORDS if role in named]
    if levels := [unit for unit in units if _ROLE_OF_UNIT[unit] == "level"]:
        return "level", levels[-1]
    role = roles[0] if roles else None
    if not units:
        return role, None
    # In "Power (mW) at 2.45 GHz", the last unit is not the column's.
    unit = next((u for u in units[::-1] if _ROLE_OF_UNIT[u] != "frequency"), units[-1])
    unit = units[-1] if role == "frequency" else unit
    kind = _ROLE_OF_UNIT[unit]
    fitting = [role for role in roles if kind in _UNITS_OF_ROLE.get(role, (role,))]
    if fitting and fitting[0] in ("real", "imaginary", "phase", "stirrer"):
        return fitting[0], unit
    if fitting or kind not in ("time", "frequency") or not (has_other_words or roles):
        return kind, unit
    return (role, None) if role in _UNITS_OF_ROLE else (None, None)


def first_with_role(columns: list[Column], role: Role) -> int | None:
    """Return the index of the first column that has a role."""
    return next((index for index, column in enumerate(columns) if column.role == role), None)
