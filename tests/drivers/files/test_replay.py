"""A recording as a source."""

import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest
from numpy.testing import assert_array_equal

from stirscope.drivers.files import FileError, open_recording
from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.drivers.source import Block
from tests.support.recordings import STREAM, E, replayed


def test_replay_in_real_time_waits_for_samples_and_gaps(tmp_path):
    with closing(SigmfWriter(tmp_path, "test", 1e9)) as writer:
        writer.write(Block(E[:100], STREAM, False, 0.0), 1.7e9)
        writer.write(Block(E[100:200], STREAM, False, 0.2), 1.7e9)
    began = time.monotonic()
    got = replayed(tmp_path, realtime=True)
    assert time.monotonic() - began > 0.28
    assert got.runs == [100, 100]
    assert_array_equal(got.samples, E[:200])


def test_replay_stops_within_a_long_gap(tmp_path):
    with closing(SigmfWriter(tmp_path, "test", 1e9)) as writer:
        for start in (0.0, 1e6):
            writer.write(Block(E[:10], STREAM, False, start), 1.7e9)
    stop = threading.Event()
    items = open_recording(tmp_path).read(stop)
    assert next(items).code == "connected"
    assert next(items).start == 0
    threading.Timer(0.05, stop.set).start()
    assert not list(items)


def test_what_cannot_be_replayed(tmp_path):
    with pytest.raises(FileError, match="no SigMF samples"):
        open_recording(tmp_path)
    with pytest.raises(FileError, match="missing"):
        open_recording(tmp_path / "absent.sigmf-meta")


def test_the_pause_between_two_recordings_is_unknown(tmp_path):
    for number, name in enumerate(["monday", "tuesday"]):
        with closing(SigmfWriter(tmp_path / name, "test", 1e9)) as writer:
            writer.write(Block(E[:100], STREAM, False, 5.0 * number), 1.7e9)
        for path in list((tmp_path / name).iterdir()):
            path.rename(tmp_path / f"{number}{path.suffix}")
    assert [block.start for block in replayed(tmp_path).blocks[::2]] == [0, None]


def test_channels_are_replayed_side_by_side_up_to_a_damaged_part(tmp_path):
    with closing(SigmfWriter(tmp_path, "test", 800)) as writer:
        for channel in ("S21", "S31"):
            writer.write(Block(E[:200], replace(STREAM, channel=channel)), 1.7e9)
    assert [block.stream.channel for block in replayed(tmp_path).blocks] == ["S21", "S31"] * 4
    (tmp_path / "part-0002-ch2.sigmf-meta").write_text("{")
    _, *given, end = open_recording(tmp_path, False).read(threading.Event())
    assert [block.stream.channel for block in given] == ["S21", "S31"] * 2
    assert end.code == "replay_failed"
