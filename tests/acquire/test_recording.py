"""Recording as SigMF, and replay."""

import json
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stirscope.acquire.recording import Recorder
from stirscope.analysis import StirEstimator
from stirscope.config.record import RecordSettings
from stirscope.drivers.files import FileError, open_recording
from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber, simulate
from tests.support.daemons import DaemonProcess, wait_until, write_settings
from tests.support.files import Read, analyze, stirred, validated

pytestmark = pytest.mark.usefixtures("patient_recorder")

STREAM = Stream("field", 1e-3, "s", 2.45e9, "IF 10 kHz")
E = stirred(4000).astype(np.complex64)


def blocks(size=100, field=E):
    return [Block(field[i : i + size], STREAM, i > 0, i * 1e-3) for i in range(0, len(field), size)]


def replayed(path, realtime=False):
    items = open_recording(path, realtime).read(threading.Event())
    return Read([item for item in items if isinstance(item, Block)], None)


class Session:
    """A recorder, and the notices that it gave."""

    def __init__(self, path, **settings):
        self.notices = []
        settings = RecordSettings(path=path, **{"keep_free": 1} | settings)
        self.recorder = Recorder(settings, "../chamber a", self.notices.append)

    def write(self, *some):
        for block in some:
            self.recorder.write(block)

    def settle(self, samples):
        wait_until(
            lambda: self.recorder.recorded_samples + self.recorder.dropped_samples == samples
        )

    def close(self):
        self.recorder.close()

    @property
    def codes(self):
        return [notice.code for notice in self.notices]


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


def test_the_sigmf_package_reads_a_capture_at_each_gap(tmp_path):
    with closing(Session(tmp_path, enabled=True)) as session:
        session.write(*(replace(b, continues=i % 10 > 0) for i, b in enumerate(blocks())))
        session.settle(len(E))
    (path,) = tmp_path.glob("*/*.sigmf-meta")
    file = validated(path)
    assert_array_equal(file.read_samples(), E)
    assert file.get_global_field("core:sample_rate") == 1000
    captures = file.get_captures()
    assert [capture["core:sample_start"] for capture in captures] == [0, 1000, 2000, 3000]
    assert {capture["core:frequency"] for capture in captures} == {2.45e9}
    assert abs(datetime.fromisoformat(captures[0]["core:datetime"]).timestamp() - time.time()) < 150


def test_rotation_makes_no_gap(tmp_path):
    with closing(Session(tmp_path, enabled=True, rotate_size="3 kB")) as session:
        folder = session.recorder.folder
        session.write(*blocks())
        session.settle(len(E))
    assert [path.stat().st_size for path in sorted(folder.glob("*-data"))] == [3000] * 10 + [2000]
    assert replayed(folder).runs == [len(E)]
    assert_array_equal(replayed(folder).samples, E)
    (folder / "part-0002.sigmf-meta").unlink()
    assert replayed(folder).runs == [375, len(E) - 750]


def test_files_are_whole_after_every_block(tmp_path):
    with closing(SigmfWriter(tmp_path, "test", 1e9)) as writer:
        for count, block in enumerate(blocks(20), 1):
            writer.write(replace(block, continues=False), 1.7e9)
            meta = json.loads((tmp_path / "part-0001.sigmf-meta").read_bytes())
            assert len(meta["captures"]) == count
        with (tmp_path / "part-0001.sigmf-data").open("ab") as data:
            data.write(b"cut")
        assert replayed(tmp_path).runs == [20] * 200


def test_a_recording_that_is_cut_off_by_a_kill_opens(tmp_path):
    record = {"path": tmp_path / "recordings", "keep_free": 1}
    with simulate("keysight-pna", realtime=False) as instrument:
        settings = write_settings(tmp_path / "a.toml", instrument.resource, record=record)
        with DaemonProcess(settings) as daemon:
            daemon.ask("record", on=True)
            wait_until(lambda: sum(p.stat().st_size for p in tmp_path.rglob("*-data")) > 800_000)
            daemon.process.kill()
    (path,) = tmp_path.rglob("*.sigmf-meta")
    result = analyze(path, "--json").record
    assert result["samples"] == len(validated(path).read_samples()) >= 100_000
    assert result["gaps"] > 0
    assert result["lambda2"]["value"] == pytest.approx(Chamber().truth().lambda2, rel=0.25)


def test_analyze_takes_the_parts_together_and_the_carriers_apart(tmp_path):
    fields = {1e9: stirred(8000, 0.1), 2e9: stirred(8000, 0.2, seed=1)}
    estimators = {frequency: StirEstimator(1e-3) for frequency in fields}
    with closing(SigmfWriter(tmp_path, "test", 50_000)) as writer:
        for part in (slice(4000), slice(4000, None)):
            for frequency, field in fields.items():
                writer.write(Block(field[part], replace(STREAM, frequency=frequency)), 1.7e9)
                estimators[frequency].gap()
                estimators[frequency].update(field[part])
    records = analyze(tmp_path, "--json").records
    assert [(r["frequency"], r["gaps"]) for r in records] == [(1e9, 1), (2e9, 1)]
    for record, estimator in zip(records, estimators.values(), strict=True):
        assert record["lambda2"] == pytest.approx(estimator.result().lambda2.to_dict())


def test_only_what_lies_between_start_and_stop_is_recorded(tmp_path):
    with closing(Session(tmp_path)) as session:
        folders = []
        for index, block in enumerate(blocks(1000)):
            if index % 2:
                folders.append(session.recorder.start())
            session.write(block)
            session.recorder.stop()
        session.settle(2000)
    assert sorted(tmp_path.iterdir()) == folders
    assert_array_equal(replayed(folders[0]).samples, E[1000:2000])
    assert_array_equal(replayed(folders[1]).samples, E[3000:])


def test_the_seconds_before_an_alarm(tmp_path):
    with closing(Session(tmp_path, before_alarm="1.45 s")) as session:
        session.write(*blocks())
        assert not list(tmp_path.iterdir())
        session.recorder.alarm("κ is too high")
        session.settle(1500)
    (path,) = tmp_path.glob("*-alarm/*.sigmf-meta")
    assert_array_equal(validated(path).read_samples(), E[-1500:])
    assert "κ is too high" in validated(path).get_global_field("core:description")


def test_an_alarm_during_a_recording_is_an_annotation(tmp_path):
    with closing(Session(tmp_path, enabled=True, before_alarm=1)) as session:
        session.write(*blocks()[:7])
        session.recorder.alarm("stopped")
        session.write(*blocks()[7:])
        session.settle(len(E))
    (path,) = tmp_path.glob("*/*.sigmf-meta")
    (annotation,) = validated(path).get_annotations()
    assert (annotation["core:sample_start"], annotation["core:comment"]) == (700, "Alarm: stopped")


def test_a_slow_disk_makes_a_counted_gap(tmp_path, monkeypatch):
    stuck, awake, write = threading.Event(), threading.Event(), SigmfWriter.write
    monkeypatch.setattr(SigmfWriter, "write", lambda *a: (stuck.set(), awake.wait(), write(*a)))
    with closing(Session(tmp_path, enabled=True, buffer_size="10 kB")) as session:
        folder = session.recorder.folder
        session.write(blocks()[0])
        wait_until(stuck.is_set)
        session.write(*blocks()[1:-1])
        awake.set()
        session.settle(3900)
        session.write(blocks()[-1])
        session.settle(4000)
    assert session.codes.count("recording_overrun") == 1
    got = replayed(folder)
    assert len(got.samples) == 4000 - session.recorder.dropped_samples < 1000
    assert got.runs[-1] == 100


def test_recording_resumes_after_a_failure(tmp_path):
    obstacle = tmp_path / "recordings"
    obstacle.touch()
    with closing(Session(obstacle, enabled=True)) as session:
        session.write(*blocks())
        session.settle(len(E))
        assert session.recorder.dropped_samples == len(E)
        obstacle.unlink()
        wait_until(lambda: session.write(blocks()[1]) or session.recorder.recorded_samples)
    assert session.codes[1:3] == ["recording_failed", "recording_resumed"]
    assert_array_equal(replayed(next(obstacle.iterdir())).samples[:100], E[100:200])


def test_recording_leaves_room_on_the_disk(tmp_path):
    with closing(Session(tmp_path, enabled=True, keep_free=1e18)) as session:
        session.write(*blocks())
        session.settle(len(E))
    assert "record.keep_free" in session.notices[1].message
    assert not list(tmp_path.iterdir())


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
