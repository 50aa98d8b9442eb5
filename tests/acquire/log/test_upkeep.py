"""A log that runs for years: its size, rotation, retention, and other programs that read it."""

import os
import shutil
import sqlite3
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from stirscope.acquire.log import retention as log_retention
from stirscope.acquire.log import writer as log_writer
from stirscope.acquire.log.file import LogFile
from stirscope.acquire.log.thinning import Thinner
from stirscope.acquire.log.writer import LogWriter
from stirscope.acquire.wire.messages import Packet, encode
from stirscope.analysis.result import Diagnostic
from stirscope.config.daemon import LogSettings
from tests.support.daemons import wait_until
from tests.support.logs import event_packet, query
from tests.support.stories import moment
from tests.support.views import Run

DAY = 86400


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(log_writer, "_COMMIT_SECONDS", 0.005)
    monkeypatch.setattr(log_retention, "_PRUNE_SECONDS", 0)
    return tmp_path / "quality.sqlite"


@contextmanager
def writing(path, **settings):
    """Yield a function that logs an event and waits for it, and the codes of what was told."""
    told = []
    writer = LogWriter(LogSettings(path=path, **settings), lambda code, *_: told.append(code))

    def log(sequence, **changes):
        writer.add(event_packet(sequence, **changes))
        wait_until(lambda: not writer.waiting)

    with closing(writer):
        yield log, told


@contextmanager
def reading(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM events").fetchall()
        yield


def logged(path):
    return [sequence for (sequence,) in query(path, "SELECT sequence FROM events ORDER BY 1")]


def test_thinning_keeps_a_result_an_interval_and_both_sides_of_all_that_happens():
    run, thinner = Run(), Thinner(LogSettings(result_interval="60 s"))
    kept = {1e9: [], 2e9: []}
    for second in [*range(200), *range(230, 250)]:
        fields = {"verdict": "fail"} if 70 <= second < 75 else {}
        fields |= {"warnings": [Diagnostic("low_snr", "")]} if second in (90, 92, 94) else {}
        messages = [run.result(frequency=1e9, time=moment(second), **fields)]
        messages += [run.result(frequency=2e9, time=moment(second))]
        messages += [run.event("change", "")] * (second == 150)
        messages += [run.event("stopped", "")] * (second == 249)
        for message in messages:
            for entry in thinner.select(Packet(message, b"")):
                if (result := entry.packet.message).topic == "result":
                    kept[result.frequency].append((result.time - moment(0)).seconds)
    assert kept[1e9] == [0, 60, 69, 70, 74, 75, 90, 120, 150, 151, 180, 199, 230, 240, 249]
    assert kept[2e9] == [0, 60, 120, 150, 151, 180, 240, 249]


def test_results_that_come_slowly_are_thinned_too():
    run, thinner = Run(), Thinner(LogSettings(result_interval="10 min"))
    results = (run.result(time=moment(second)) for second in range(0, 3600, 20))
    kept = [bool(thinner.select(Packet(result, b""))) for result in results]
    assert sum(kept[9:]) == 6


def rename(path, old):
    path.rename(old)


def rename_and_create(path, old):
    path.rename(old)
    path.touch()


def copy_and_replace(path, old):
    shutil.copy(path, old)
    path.unlink()
    path.touch()


def copy_and_truncate(path, old):
    shutil.copy(path, old)
    os.truncate(path, 0)


def in_file(path):
    """Return the events that a copy of the file alone would hold."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            return [sequence for (sequence,) in database.execute("SELECT sequence FROM events")]
    except sqlite3.DatabaseError:  # It is being written.
        return None


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody move an open file")
@pytest.mark.parametrize("rotate", [rename, rename_and_create, copy_and_replace, copy_and_truncate])
def test_rotation_loses_nothing_and_later_rows_go_to_the_new_file(path, rotate):
    old = path.with_name("quality.1.sqlite")
    with writing(path) as (log, told):
        log(0)
        wait_until(lambda: in_file(path) == [0])
        rotate(path, old)
        wait_until(lambda: told)
        log(1)
    assert told == ["log_rotated"]
    assert logged(old) == [0]
    assert logged(path) == ([0, 1] if rotate is copy_and_truncate else [1])
    assert query(path, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody move an open file")
def test_a_file_that_is_emptied_during_a_checkpoint_is_begun_anew(path, monkeypatch):
    is_emptied, armed = LogFile.is_emptied, []

    def emptied_just_too_late(file):
        answer = is_emptied(file)
        if armed and logged(path) == [0, 1] and in_file(path) == [0]:
            os.truncate(path, armed.pop())
        return answer

    monkeypatch.setattr(LogFile, "is_emptied", emptied_just_too_late)
    with writing(path) as (log, told):
        log(0)
        wait_until(lambda: in_file(path) == [0])
        armed.append(0)
        log(1)
        wait_until(lambda: told)
        log(2)
    assert (told, logged(path)) == (["log_rotated"], [0, 1, 2])
    assert query(path, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody move an open file")
def test_rows_that_are_repeated_after_copying_bring_their_hole_and_crowd_out_nothing(
    path, monkeypatch
):
    monkeypatch.setattr(log_writer, "_QUEUE_BYTES", 3 * len(event_packet(0).body))
    # The event that tells of a rotation comes while the repeated rows still wait.
    writer = LogWriter(LogSettings(path=path), lambda *_: writer.add(event_packet(4)))
    with closing(writer):
        writer.add_hole(event_packet(1).message, 1, 1)
        for sequence in (0, 2, 3):
            writer.add(event_packet(sequence))
        wait_until(lambda: in_file(path) == [0, 2, 3])
        os.truncate(path, 0)
        wait_until(lambda: path.stat().st_size and not writer.waiting)
    assert logged(path) == [0, 2, 3, 4]
    assert query(path, "SELECT first_sequence, last_sequence FROM holes") == [(1, 1)]


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody move an open file")
@pytest.mark.parametrize("folder", [".", "archive"])
def test_a_reader_of_a_rotated_file_costs_no_row(path, folder):
    old = path.parent / folder / "quality.1.sqlite"
    old.parent.mkdir(exist_ok=True)
    with writing(path) as (log, told), reading(path):
        log(0)
        rename_and_create(path, old)
        wait_until(lambda: told)
        log(1)
    if folder == "archive":
        [journal] = path.parent.glob("quality.sqlite.*-wal")
        journal.rename(f"{old}-wal")
    assert (logged(old), logged(path)) == ([0], [1])


def test_a_reader_that_makes_the_journal_grow_is_reported_and_costs_no_row(path, monkeypatch):
    monkeypatch.setattr(log_writer, "_JOURNAL_WARNING_BYTES", 300_000)
    with writing(path) as (log, told):
        for sequence in range(30):
            log(sequence)
        assert told == []
        with reading(path):
            for sequence in range(30, 60):
                log(sequence)
        assert set(told) == {"log_growing"}
        assert len(told) <= 3
    assert logged(path) == list(range(60))


@pytest.fixture
def clock(monkeypatch):
    """Its `seconds` shift the wall clock that the log sees."""
    shift = SimpleNamespace(seconds=0)
    fake = SimpleNamespace(time=lambda: time.time() + shift.seconds, monotonic=time.monotonic)
    monkeypatch.setattr(log_retention, "time", fake)
    return shift


def ago(days, clock):
    return {"time": datetime.now(UTC) + timedelta(seconds=clock.seconds - days * DAY)}


@pytest.mark.parametrize(("retention", "kept"), [(None, [0, 1, 2]), ("2 d", [1, 2])])
def test_retention(path, clock, retention, kept):
    with writing(path) as (log, _):
        for sequence, days in enumerate([3, 1, 0]):
            log(sequence, **ago(days, clock))
    with writing(path, retention=retention) as (_, told):
        pass
    assert (logged(path), told) == (kept, [])
    assert len(query(path, "SELECT * FROM runs")) == 1


@pytest.mark.parametrize("jumps", [[400], [-400], [400, -400], [-400, 400], [9]])
def test_a_jump_of_the_clock_is_reported_and_deletes_nothing_even_after_a_restart(
    path, clock, jumps
):
    with writing(path, retention="10 d") as (log, told):
        log(0, **ago(5, clock))
        for count, days in enumerate(jumps, 1):
            clock.seconds += days * DAY
            wait_until(lambda count=count: told == ["clock_jump"] * count)
            log(count, **ago(0, clock))
    with writing(path, retention="10 d"):
        pass
    assert logged(path) == list(range(len(jumps) + 1))


def test_a_clock_that_is_wrong_at_the_start_deletes_nothing_and_rows_still_age(path, clock):
    with writing(path) as (log, _):
        log(0, **ago(5, clock))
        log(1, **ago(0, clock))
    for sequence, (days, kept) in enumerate([(400, [0, 1]), (6, [1, 2]), (6, [3])], 2):
        clock.seconds += days * DAY
        with writing(path, retention="10 d") as (log, told):
            log(sequence, **ago(0, clock))
        assert (logged(path), told) == ([*kept, sequence], ["clock_jump"] * (days == 400))


def test_a_daemon_whose_clock_is_behind_its_loggers_keeps_its_rows(path, clock):
    status = Run("s").status(**ago(30, clock))
    with closing(LogWriter(LogSettings(path=path, retention="10 d"), print)) as writer:
        writer.add(Packet(status, encode(status)[1]))
        writer.add(event_packet(0, **ago(41, clock)))
        writer.add(event_packet(1, **ago(31, clock)))
    assert logged(path) == [1]
