import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stirscope.acquire.ring import Ring
from stirscope.drivers.source import Block, Notice, Stream
from tests.support.daemons import PATIENCE

STREAM = Stream("power", 0.5)


def numbered(first, count, dtype=float):
    return Block(np.arange(first, first + count).astype(dtype), STREAM, first > 0, first / 2)


def drain(ring):
    return list(iter(lambda: ring.get(0), None))


@given(
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3)), max_size=60),
    st.sampled_from(["f4", "f8", "c8", "c16"]),
)
def test_every_sample_comes_out_in_order_or_is_counted_and_leaves_a_gap(steps, dtype):
    ring, total, items = Ring(2048), 0, []
    for count, reads in steps:
        ring.put(numbered(total, count, dtype))
        total += count
        assert 0 <= ring.fill <= 1
        items += filter(None, [ring.get(0) for _ in range(reads)])
    expected, lost, joined = 0, 0, False
    for item in items + drain(ring):
        if isinstance(item, Notice):
            assert item.code == "overrun"
            expected, lost, joined = expected + item.lost_samples, lost + item.lost_samples, False
        else:
            assert item.samples.tolist() == list(range(expected, expected + len(item.samples)))
            assert (item.continues, item.start) == (joined, expected / 2)
            expected, joined = expected + len(item.samples), True
    counts = ring.counts()
    assert (expected, counts.input_samples) == (total, total)
    assert (counts.overrun_samples, counts.buffered_samples) == (lost, 0)


def test_a_full_ring_keeps_what_it_has_and_drops_the_new():
    ring = Ring(1024)
    ring.put(numbered(0, 1000))
    *blocks, notice = drain(ring)
    assert np.concatenate([block.samples for block in blocks]).tolist() == list(range(128))
    assert notice.lost_samples == 872


def test_a_block_is_safe_from_both_its_source_and_later_blocks():
    ring, block = Ring(1024), numbered(0, 32)
    ring.put(block)
    block.samples[:] = -1
    taken = ring.get(0)
    for first in range(32, 320, 32):
        ring.put(numbered(first, 32))
        ring.get(0)
    assert taken.samples.tolist() == list(range(32))


def test_a_source_that_can_wait_loses_nothing():
    ring, taken = Ring(1024), []
    writer = threading.Thread(target=ring.put, args=[numbered(0, 5000), threading.Event()])
    writer.start()
    while len(taken) < 5000:
        taken += ring.get(PATIENCE).samples.tolist()
    writer.join()
    assert taken == list(range(5000))


def test_a_flood_of_notices_is_bounded_and_hides_no_loss():
    ring = Ring(1024)
    for _ in range(3000):
        ring.notify(Notice("fault", "", lost_samples=2))
    counts, kept = ring.counts(), len(drain(ring))
    assert kept < 3000
    assert (counts.dropped_notices, counts.discarded_samples) == (3000 - kept, 6000)


def test_what_is_left_at_the_end_is_an_overrun():
    ring = Ring(1024)
    ring.put(numbered(0, 20))
    assert [notice.lost_samples for notice in ring.close()] == [20]
    assert ring.counts().overrun_samples == 20
