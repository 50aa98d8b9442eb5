"""Keeps a lasting fault from flooding the log."""

from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

from ..source import Block, Notice

_QUIET = {"unreachable": 600.0, "setup_failed": 60.0}
_QUIET |= dict.fromkeys(("uncalibrated", "slow_sweep", "unverified"), 3600.0)
_QUIET |= dict.fromkeys(("connected", "disconnected", "tuned", "tune_failed"), 0.0)
_USUAL_QUIET = 2.0
"""Seconds for which a notice is not repeated."""


def without_repeats(items: Iterator[Block | Notice]) -> Iterator[Block | Notice]:
    """Hold back a notice that repeats a recent one. Its lost samples are reported later."""
    quiet_until: dict[str, float] = {}
    held: dict[str, Notice] = {}
    for item in items:
        now = monotonic()
        for key in [key for key, until in quiet_until.items() if until <= now]:
            del quiet_until[key]
            if notice := held.pop(key, None):
                quiet_until[key] = now + _QUIET.get(notice.code, _USUAL_QUIET)
                yield notice
        if isinstance(item, Block):
            yield item
            continue
        key = f"{item.message} {item.details.get('frequency')}"
        if key in quiet_until:
            earlier = held[key].lost_samples if key in held else 0
            held[key] = replace(item, lost_samples=item.lost_samples + earlier)
            continue
        if item.code == "connected":
            # After a new connection, the same words tell of a new fault.
            yield from _losses(held)
            quiet_until.clear()
        quiet_until[key] = now + _QUIET.get(item.code, _USUAL_QUIET)
        yield item
    yield from _losses(held)


def _losses(held: dict[str, Notice]) -> Iterator[Notice]:
    yield from (notice for notice in held.values() if notice.lost_samples)
    held.clear()
