"""Quantities as people write them: "2.45 GHz", "10 ms", "-10 dBm", or a plain number."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

Unit = Literal["Hz", "s", "dBm", "B"]

_SCALES: dict[Unit, dict[str, float]] = {
    "Hz": {"Hz": 1, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
    | {
        f"{prefix}{samples}/s": scale
        for prefix, scale in {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}.items()
        for samples in ("S", "Sa")
    },
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "min": 60, "h": 3600, "d": 86400, "ns": 1e-9}
    | {"μs": 1e-6, "sec": 1, "week": 604800, "weeks": 604800}
    | {
        word + plural: scale
        for word, scale in {"second": 1, "minute": 60, "hour": 3600, "day": 86400}.items()
        for plural in ("", "s")
    },
    "dBm": {"dBm": 1},
    "B": {"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}
    | {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40},
}
_EXAMPLES: dict[Unit, str] = {"Hz": "2.45 GHz", "s": "10 s", "dBm": "-10 dBm", "B": "500 MB"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\D*)", re.ASCII)


def parse_quantity(text: object, unit: Unit) -> float:
    """Return a number, or a text such as "2.45 GHz", in `unit`. Raises ValueError."""
    advice = f'write a number in {unit}, or a text such as "{_EXAMPLES[unit]}"'
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"{text!r} is not a quantity: {advice}")
    # NFKC turns no-break spaces into spaces and the micro sign into μ.
    plain = unicodedata.normalize("NFKC", str(text)).replace("\N{MINUS SIGN}", "-").strip()
    if re.search(r"\d,\d", plain):
        raise ValueError(f"{text!r} has a comma: use a decimal point and no thousands separator")
    match = _QUANTITY.fullmatch(plain)
    if not match:
        raise ValueError(f"{text!r} is not a quantity: {advice}")
    # In decimal, so that "2.45 GHz" and "2450 MHz" are the same float.
    value = float(Decimal(match[1]) * Decimal(str(_scale(match[2], unit))))
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large: {advice}")
    return value


def _scale(symbol: str, unit: Unit) -> float:
    scales = _SCALES[unit]
    if not symbol or symbol in scales:
        return scales.get(symbol, 1)
    alike = [known for known in scales if known.lower() == symbol.lower()]
    if len(alike) == 1:
        return scales[alike[0]]
    choices = alike or list(scales)[:6]
    raise ValueError(f"the unit {symbol!r} is not clear here: use {' or '.join(choices)}")


Frequency = Annotated[float, BeforeValidator(partial(parse_quantity, unit="Hz")), Field(gt=0)]
"""In Hz, above zero."""
Duration = Annotated[float, BeforeValidator(partial(parse_quantity, unit="s")), Field(ge=0)]
"""In seconds, zero or more."""
PositiveDuration = Annotated[Duration, Field(gt=0)]
"""In seconds, above zero."""
PowerDbm = Annotated[float, BeforeValidator(partial(parse_quantity, unit="dBm"))]
"""In dBm."""
ByteSize = Annotated[float, BeforeValidator(partial(parse_quantity, unit="B")), Field(gt=0)]
"""In bytes, above zero."""
