"""Finds the carrier, the sample rate and other settings in header lines and column names."""

import re
from collections.abc import Iterable
from contextlib import suppress

from ....config.units import parse_quantity
from ..reading import positive
from .cells import tidy
from .columns import UNITS

_CARRIER = re.compile(
    r"^\W*(?:ch1_)?(?:cw[ _]?freq|cent(?:er|re)[ _]?freq|carrier(?:[ _]?freq)?|freq)(?:uency)?"
)
_START, _STOP = (re.compile(rf"^\W*{end}(?:[ _]?freq(?:uency)?)?") for end in ("start", "stop"))
_SPAN = re.compile(r"^\W*(?:freq(?:uency)?[ _]?)?span(?:[ _]?freq(?:uency)?)?")
_RATE = re.compile(r"^\W*(?:ch1_)?(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|clock|fs)")
_STEP = re.compile(
    r"\W*(?:dt|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period))[\s\":;,=]+"
    r"(\d[\d.]*(?:e[-+]?\d+)?)[\s\";,]*([munμ]?s|)[\s\";,]*$"
)
_VALUE_IN_HERTZ = re.compile(
    r"[ _]?[\[(]?(?P<before>[kmg]?hz)?[\])]?[\s\":;,=]+(?P<number>\d[\d.]*(?:,\d+)?(?:e[-+]?\d+)?)"
    r"[\s\";,]*(?P<after>[kmg]?(?:hz|sa?/s))?[\s\";,]*$"
)


def stated_carrier(lines: Iterable[str]) -> float | None:
    """Return the carrier in Hz from a line such as `!CW Freq: 2450000000 Hz`."""
    return _stated(_CARRIER, lines)


def stated_band(lines: list[str]) -> tuple[float, float] | None:
    """Return the start and stop frequency in Hz from an analyser's settings, if they are there."""
    start, stop = _stated(_START, lines), _stated(_STOP, lines)
    centre, span = stated_carrier(lines), _stated(_SPAN, lines)
    if centre and span:
        return centre - span / 2, centre + span / 2
    if stop and re.search(r"(?im)^\W*stop.*(freq|hz)", "\n".join(lines)):
        return start or 0.0, stop
    return None


def stated_setting(name: str, lines: Iterable[str]) -> list[str]:
    """Return the words that follow a name in a line such as `Trace Type,Maxhold`."""
    for line in lines:
        line = tidy(line[:200]).lstrip('"!# ')
        if found := re.match(rf'{name}[\s",;:|=]+(.*)', line, re.IGNORECASE):
            return re.findall(r'[^\s",;|]+', found[1])
    return []


def named_carrier(name: str) -> float | None:
    """Return the carrier in Hz from a column's name such as `S21 at 2.45 GHz`."""
    found = re.search(r"(?<![\d.,])(\d+(?:\.\d+)?)[ _]?([mg]hz)", name.lower())
    return positive(float(found[1]) * UNITS["frequency"][found[2]]) if found else None


def stated_rate(lines: list[str]) -> float | None:
    """Return the sample rate in Hz from a line such as `Ch1_Clock[Hz];3,2E+007` or `dt = 1 ms`."""
    for line in lines:
        if found := _STEP.match(tidy(line[:200]).lower()):
            with suppress(ValueError, ZeroDivisionError):
                return positive(1 / parse_quantity(found[1] + found[2].replace("μ", "u"), "s"))
    return _stated(_RATE, lines)


def _stated(key: re.Pattern[str], lines: Iterable[str]) -> float | None:
    """Return the value in Hz from the first line that has `key` followed by a number."""
    for line in lines:
        line = line[:200].lower()
        if not (found := key.match(line)) or not (
            value := _VALUE_IN_HERTZ.match(line, found.end())
        ):
            continue
        unit = (value["after"] or value["before"] or "").replace("mhz", "MHz")
        # A comma before three digits may mark decimals or thousands, so such a number is not used.
        if not re.search(r",\d{3}$", value["number"]):
            try:
                return positive(parse_quantity(value["number"].replace(",", ".") + unit, "Hz"))
            except ValueError:
                continue
    return None
