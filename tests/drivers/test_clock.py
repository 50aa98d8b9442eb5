"""The sample clock, on blocks of one second."""

import numpy as np
import pytest

from stirscope.drivers.clock import SampleClock
from stirscope.drivers.source import Block, Stream

A, B, C = (Stream("power", 0.1, "s", frequency) for frequency in (1e9, 2e9, 3e9))
S21, S31 = (Stream("power", 0.1, channel=channel) for channel in ("S21", "S31"))


def timings(*blocks):
    clock = SampleClock()
    return [clock.place(Block(np.ones(10), *block)) for block in blocks]


@pytest.mark.parametrize(
    ("sweeps", "pause", "end"),
    [
        pytest.param([(A, 5), (A, 8)], 2, 4, id="known"),
        pytest.param([(A, 5), (A, 5.99)], 0, 2, id="rounded"),
        pytest.param([(A, 0), (A, 0)], None, 2, id="each sweep from zero"),
        pytest.param([(A, 0), (A, 0.8)], None, 2, id="overlapping"),
        pytest.param([(A, 0), (A, None)], None, 2, id="no start"),
        pytest.param([(A, 0), (A, None), (A, 9)], None, 3, id="after no start"),
        pytest.param([(A, 9), (A, 0), (A, 3)], 2, 5, id="known again"),
        pytest.param([(A, 0), (B, 2), (A, 4)], 3, 5, id="a list of carriers"),
        pytest.param([(A, 0), (B, 2), (C, 0), (A, 4)], None, 8, id="restart at another carrier"),
    ],
)
def test_the_pause_before_the_last_sweep(sweeps, pause, end):
    last = timings(*((stream, False, start) for stream, start in sweeps))[-1]
    assert last == (True, pause, end)


def test_a_block_with_no_start_is_placed_by_the_one_that_it_continues():
    assert timings((A, False, 0), (A, True, None), (A, False, 5))[-1].pause == 3


def test_another_carrier_breaks_a_stream_and_another_channel_does_not():
    assert timings((A, True, 0), (B, True, 1), (A, True, 2))[-1] == (True, 1, 3)
    interleaved = timings((S21, True, 0), (S31, True, 0), (S21, True, 1), (S31, True, 1))
    assert [(timing.after_gap, timing.end) for timing in interleaved] == [
        (False, end) for end in (1, 1, 2, 2)
    ]
