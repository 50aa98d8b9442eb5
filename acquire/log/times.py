"""Times as a log stores them, and lengths of time as people read them."""

from datetime import UTC, datetime
from itertools import pairwise

from ..wire.messages import format_time

_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))


def to_seconds(text: str) -> float:
    """Return an ISO 8601 time in seconds since 1970."""
    return datetime.fromisoformat(text).timestamp()


def to_text(seconds: float) -> str:
    """Return a time in seconds since 1970 as the log writes it."""
    return format_time(datetime.fromtimestamp(max(0, seconds), UTC))


def duration_text(seconds: float) -> str:
    """Return a length of time in its two largest units, such as "3 h 12 min" or "2.5 s"."""
    if seconds < 9.95:
        return f"{round(seconds, 1):g} s"
    for (name, size), (small_name, small) in pairwise(_UNITS):
        if round(seconds) >= size:
            whole, rest = divmod(round(seconds / small), size // small)
            return f"{whole} {name} {rest} {small_name}" if rest else f"{whole} {name}"
    return f"{seconds:.0f} s"
