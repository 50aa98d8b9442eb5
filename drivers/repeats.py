"""Keeps a lasting fault from flooding the log."""

import time
from collections.abc import Iterator
from dataclasses import replace

from .source import Block, Notice

_QUIET = {"unreachable": 600.0, "setup_failed": 60.0, "connected": 0.0, "disconnected": 0.0}
_USUAL_QUIET = 2.0
"""Seconds for which a notice is not repeated."""


def without_repeats(items: Iterator[Block | Notice]) -> Iterator[Block | Notice]:
    """Hold back a notice that repeats a recent one, and send later the samples that it lost."""
    quiet_until: dict[str, float] = {}
    held: dict[str, Notice] = {}
    for item in items:
        now = time.monotonic()
        if isinstance(item, Notice) and item.message in quiet_until:
            earlier = held[item.message].lost_samples if item.message in held else 0
            held[item.message] = replace(item, lost_samples=item.lost_samples + earlier)
        else:
            if isinstance(item, Notice) and item.code == "connected":
                # After a new connection, the same words tell of a new fault.
                yield from _losses(held)
                quiet_until.clear()
            elif isinstance(item, Notice) and (quiet := _QUIET.get(item.code, _USUAL_QUIET)):
                quiet_until[item.message] = now + quiet
            yield item
        for message in [message for message, until in quiet_until.items() if until <= now]:
            del quiet_until[message]
            if notice := held.pop(message, None):
                quiet_until[message] = now + _QUIET.get(notice.code, _USUAL_QUIET)
                yield notice
    yield from _losses(held)


def _losses(held: dict[str, Notice]) -> Iterator[Notice]:
    yield from (notice for notice in held.values() if notice.lost_samples)
    held.clear()
