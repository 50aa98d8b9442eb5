"""Checks what a source from another package yields, before anything relies on it."""

import logging
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from .source import Block, Notice, Source, Stream

_log = logging.getLogger(__name__)
_MOST_NEGATIVE = 0.9
"""A zeroed sensor reads below 0 W half of the time at most. Levels in dB do so nearly always."""
_FEWEST_TO_JUDGE = 32


class _MistakeError(Exception):
    """A source has yielded something that cannot be analysed."""


class ForeignSource:
    """A `Source` that ends with the notice `source_failed` if the one within it goes wrong."""

    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source

    def tune(self, frequency: float) -> None:
        """Pass the request on."""
        self._source.tune(frequency)

    def read(self, stop: threading.Event) -> Iterator[Block | Notice]:
        """Yield the notices, and each block with an array of its own."""
        try:
            for item in self._source.read(stop):
                if isinstance(item, Notice):
                    yield item
                elif len((block := _checked(item)).samples):
                    yield block
        except Exception as error:
            _log.debug("The traceback of the failure in %s:", self._name, exc_info=error)
            what = str(error) if isinstance(error, _MistakeError) else f"raised {error!r:.300}"
            yield Notice("source_failed", f"the source {self._name!r} {what}", "error")


def _checked(block: object) -> Block:
    if not (isinstance(block, Block) and isinstance(stream := block.stream, Stream)):
        raise _MistakeError("must yield a Notice, or a Block of samples and their Stream")
    if stream.input not in ("field", "power"):
        raise _MistakeError(f'has a stream of {stream.input!r}; write "field" or "power"')
    if not (isinstance(stream.step, Real) and 0 < float(stream.step) < math.inf):
        raise _MistakeError(f"has a step of {stream.step!r}; give the spacing of the samples")
    samples = np.array(block.samples)  # This copies, since the source may fill its buffer again.
    if samples.ndim != 1 or samples.dtype.kind not in "iufc":
        raise _MistakeError(
            f"gave samples of type {samples.dtype} and shape {samples.shape}; give one row of "
            "numbers, and a block for each channel"
        )
    if not len(samples):
        return replace(block, samples=samples)
    if stream.input == "field" and samples.dtype.kind != "c":
        raise _MistakeError(
            'gave real samples in a "field" stream; give complex ones, or their squared '
            'magnitudes in a "power" stream'
        )
    if stream.input == "power":
        if samples.dtype.kind == "c":
            raise _MistakeError(
                'gave complex samples in a "power" stream; make it a "field" stream'
            )
        if len(samples) >= _FEWEST_TO_JUDGE and np.mean(samples < 0) > _MOST_NEGATIVE:
            raise _MistakeError(
                "gave negative powers, which look like dB; give linear power, such as "
                "1e-3 * 10 ** (dbm / 10)"
            )
    return replace(block, samples=samples.astype(float) if samples.dtype.kind in "iu" else samples)
