"""What a source from another package yields is converted, or its mistake is named."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from stirscope.acquire.daemon import DaemonError
from stirscope.drivers import Block, Notice, Stream
from stirscope.drivers.foreign import ForeignSource
from tests.support.daemons import running, wait_until

FIELD, POWER = Stream("field", 1e-3), Stream("power", 1e-3)


def read(*items):
    def give(stop):
        for item in items:
            if isinstance(item, Exception):
                raise item
            yield item

    return list(ForeignSource("mine", SimpleNamespace(read=give)).read(threading.Event()))


def test_lists_are_converted_and_buffers_copied():
    buffer = np.ones(4, complex)
    first, second = read(Block([1, 2], POWER), Block([], FIELD), Block(buffer, FIELD))
    buffer[:] = 0
    assert (first.samples.dtype, list(first.samples)) == (float, [1, 2])
    assert list(second.samples) == [1] * 4


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (Block(np.ones(50), FIELD), "real samples"),
        (Block(np.ones(50, complex), POWER), "complex samples"),
        (Block(np.full(50, -30.0), POWER), "look like dB"),
        (Block(np.ones((2, 50)), POWER), "one row"),
        (Block(np.ones(50), Stream("power", 0)), "step of 0"),
        (np.ones(50), "must yield"),
        (OSError("USB unplugged"), "raised OSError('USB unplugged')"),
    ],
)
def test_a_mistake_is_named_and_ends_the_source(item, words):
    (notice,) = read(item, Block(np.ones(50), POWER))
    assert (notice.code, notice.level) == ("source_failed", "error")
    assert words in notice.message


def test_the_daemon_ends_with_that_message():
    with pytest.raises(DaemonError, match=r"^unplugged$"), running() as run:
        run.feeder.put(Notice("source_failed", "unplugged", "error"), None)
        wait_until(run.daemon.stop.is_set)
