"""The key that tells one stream of samples from another."""

from typing import NamedTuple


class StreamKey(NamedTuple):
    """Identifies a stream. Each stream has its own results, verdict, log rows and recording."""

    source: str = ""
    """The daemon's name, or the name of a saved measurement."""
    frequency: float | None = None
    """The carrier in Hz, where known."""
    channel: str | None = None
    """The measured parameter, such as "S21", where known."""
