"""What is written as SigMF is read back unchanged."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.drivers.source import Block, Stream
from tests.support.recordings import STREAM, E, blocks, replayed


def sample_by_sample(some):
    """Everything that the estimator is told of each sample."""
    told, previous = [], None
    for block in some:
        for index, sample in enumerate(block.samples.tolist()):
            continues = index > 0 or (block.continues and block.stream == previous)
            start = None if continues or block.start is None else pytest.approx(block.start)
            told.append((sample, block.stream, continues, start))
        previous = block.stream
    return told


@given(
    plan=st.lists(
        st.tuples(
            st.integers(1, 60),
            st.sampled_from(
                [
                    *[(STREAM, np.complex64)] * 3,
                    (replace(STREAM, frequency=1e9), np.complex64),
                    (replace(STREAM, setup="IF 1 kHz"), np.complex64),
                    (replace(STREAM, step=1 / 3), np.complex128),
                    (Stream("power", 0.7, "deg"), np.float32),
                    (Stream("power", 1.0, "sample"), np.float64),
                ]
            ),
            st.booleans(),
            st.none() | st.floats(0, 1e6),
        ),
        min_size=1,
        max_size=8,
    ),
    rotate_size=st.sampled_from([200, 1e9]),
)
def test_replay_gives_back_what_was_written(tmp_path_factory, plan, rotate_size):
    written = [
        Block(
            (E if stream.input == "field" else E.real)[:size].astype(kind), stream, goes_on, start
        )
        for size, (stream, kind), goes_on, start in plan
    ]
    folder = tmp_path_factory.mktemp("recording")
    with closing(SigmfWriter(folder, "test", rotate_size)) as writer:
        for block in written:
            writer.write(block, 1.7e9)
    assert sample_by_sample(replayed(folder).blocks) == sample_by_sample(written)


def test_files_are_whole_after_every_block(tmp_path):
    with closing(SigmfWriter(tmp_path, "test", 1e9)) as writer:
        for count, block in enumerate(blocks(20), 1):
            writer.write(replace(block, continues=False), 1.7e9)
            meta = json.loads((tmp_path / "part-0001.sigmf-meta").read_bytes())
            assert len(meta["captures"]) == count
        with (tmp_path / "part-0001.sigmf-data").open("ab") as data:
            data.write(b"cut")
        assert replayed(tmp_path).runs == [20] * 200
