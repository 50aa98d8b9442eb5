"""The daemon's recorder."""

import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from numpy.testing import assert_array_equal

from stirscope.acquire.recording import Recorder
from stirscope.config.record import RecordSettings
from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.simulators import Chamber, simulate
from tests.support.daemons import DaemonProcess, wait_until, write_settings
from tests.support.files import analyze, validated
from tests.support.recordings import E, blocks, replayed

pytestmark = pytest.mark.usefixtures("patient_recorder")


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
