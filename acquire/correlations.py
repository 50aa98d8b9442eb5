"""Pairs the blocks that were measured together, and correlates their channels."""

import re

from ..analysis.channels import ChannelCorrelation
from ..analysis.result import Estimate, Result
from ..config.stream_key import StreamKey
from ..drivers.source import Block

_NOT_YET = Estimate(None, reason="The other channel has no result yet.")
_NOT_COMPLEX = Estimate(None, reason="The correlation between channels needs complex samples.")
_NOT_TOGETHER = Estimate(
    None, reason="The two parameters have different source ports, so they are measured in turn."
)


class Correlations:
    """The correlation of each pair of channels, at each carrier."""

    def __init__(self) -> None:
        self._sweep: dict[StreamKey, Block] = {}
        """The blocks so far of the newest sweep."""
        self._pairs: dict[StreamKey, dict[StreamKey, ChannelCorrelation | Estimate]] = {}
        """For each stream and each of its partners: their estimator, or why there is none."""
        self._results: dict[StreamKey, Result] = {}

    def feed(self, key: StreamKey, block: Block) -> None:
        """Take the next block. Those of one sweep follow each other, and have the same start."""
        if key.channel is None:
            return
        if key in self._sweep or not all(_coincide(block, b) for b in self._sweep.values()):
            self._sweep.clear()
        for other, earlier in self._sweep.items():
            partners = self._pairs.setdefault(key, {})
            if other not in partners:
                partners[other] = _obstacle(earlier, block) or ChannelCorrelation()
                self._pairs.setdefault(other, {})[key] = partners[other]
            if isinstance(pair := partners[other], ChannelCorrelation):
                ordered = (earlier, block) if str(other.channel) < key.channel else (block, earlier)
                pair.update(*(part.samples for part in ordered))
        self._sweep[key] = block

    def skip(self) -> None:
        """Note that blocks were lost, so that the next is not paired with an earlier one."""
        self._sweep.clear()

    def forget(self, key: StreamKey) -> None:
        """Drop all that concerns a stream."""
        self._sweep.pop(key, None)
        self._results.pop(key, None)
        for other in self._pairs.pop(key, {}):
            del self._pairs[other][key]

    def estimates(self, key: StreamKey, result: Result) -> dict[str, Estimate]:
        """Take a stream's new result, and return its correlation with each other channel."""
        estimates = {}
        if key.channel is not None:
            self._results[key] = result
        for other, pair in self._pairs.get(key, {}).items():
            if isinstance(pair, ChannelCorrelation):
                known = self._results.get(other)
                pair = pair.estimate(result, known) if known else _NOT_YET
            estimates[str(other.channel)] = pair
        return estimates


def _coincide(first: Block, second: Block) -> bool:
    def timing(block: Block) -> tuple[object, ...]:
        return block.start, len(block.samples), block.stream.step, block.stream.frequency

    return timing(first) == timing(second)


def _obstacle(*blocks: Block) -> Estimate | None:
    if any(block.stream.input != "field" for block in blocks):
        return _NOT_COMPLEX
    names = (re.fullmatch(r"S\d(\d)", block.stream.channel or "") for block in blocks)
    return _NOT_TOGETHER if len({name[1] for name in names if name}) > 1 else None
