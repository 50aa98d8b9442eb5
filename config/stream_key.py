"""The key that tells one stream of samples from another."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self


class StreamKey(NamedTuple):
    """Identifies a stream. Each stream has its own results, verdict, log rows and recording."""

    source: str = ""
    """The daemon's name, or the name of a saved measurement."""
    frequency: float | None = None
    """The carrier in Hz, where known."""
    channel: str | None = None
    """The measured parameter, such as "S21", where known."""

    @classmethod
    def of(cls, message: Mapping[str, Any]) -> Self:
        """Return the key of a result or a spectrum in its JSON form."""
        return cls(message.get("source", ""), message.get("frequency"), message.get("channel"))

    def sort_key(self) -> tuple[str, float, str]:
        """Return what sorts streams by source, carrier and channel, with unknown parts first."""
        return self.source, self.frequency or 0, self.channel or ""
