import json
import shutil
import sqlite3
import threading
from contextlib import ExitStack, closing, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta

import pytest

from stirscope.acquire.log import schema as log_schema
from stirscope.acquire.log import writer as log_writer
from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.schema import LogError, open_log
from stirscope.acquire.log.writer import LogWriter
from stirscope.config.daemon import LogSettings
from stirscope.simulators import Chamber
from stirscope.subscribers import SpectrumMessage
from tests.support.daemons import running, wait_until
from tests.support.logs import VERSION_1, event_packet, query
from tests.support.views import Run, write_log

AWKWARD = '\'); DROP TABLE events; -- <b>ü</b>\n"x"'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a #1 100%?.sqlite"


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def assert_whole(path, run):
    for topic, table in {"result": "results", "event": "events"}.items():
        stored = query(path, f"SELECT json FROM {table} ORDER BY sequence")
        assert [json.loads(text) for (text,) in stored] == [
            m.to_dict() for m in run.messages(topic)
        ]
    assert query(path, "SELECT * FROM holes") == []


def test_the_log_holds_the_run_and_can_be_read_meanwhile(path):
    quick = {"spectrum_interval": 0.01}
    with running(
        name="a'b", log={"path": path, "spectrum_interval": "1000 d"}, publish=quick
    ) as run:
        for _ in range(3):
            run.feeder.put_samples(Chamber().field(0, 1e-4, 5000))
            run.listener.next(SpectrumMessage)
        run.ask("mark", text=AWKWARD)
        assert wait_until(lambda: query(path, "SELECT text FROM marks")) == [(AWKWARD,)]
        assert query(path, "PRAGMA journal_mode") == [("wal",)]
    assert_whole(path, run)
    with LogReader(path) as log:
        [stored] = log.runs()
        first, *between, last = run.messages("spectrum")
        assert between
        assert list(log.spectra()) == [first.to_dict(), last.to_dict()]
    assert (stored["source"], stored["identity"]) == ("a'b", "Feeder")
    assert stored["settings"]["instrument"]["sample_rate"] == 1e4
    assert stored["ended"] == stored["last_time"]
    assert stored["status"]["counters"]["analysed_samples"] == 15_000


@contextmanager
def full_disk(module, monkeypatch):
    """Have SQLite itself report a full disk, by capping the file at its present size."""
    transaction = module.transaction

    def capped(database):
        database.execute("PRAGMA max_page_count = 1")
        return transaction(database)

    with monkeypatch.context() as patch:
        patch.setattr(module, "transaction", capped)
        yield


@pytest.mark.parametrize("trouble", ["locked", "full"])
def test_trouble_with_the_file_is_an_event_and_costs_nothing(path, monkeypatch, trouble):
    with running(log={"path": path}) as run:
        with locked(path) if trouble == "locked" else full_disk(log_writer, monkeypatch):
            for count in range(1, 12):
                run.feeder.put_samples(Chamber().field(0, 1e-4, 1000))
                run.listener.result(lambda result, count=count: result.samples == 1000 * count)
            assert trouble in wait_until(lambda: run.events("log_failed"))[0].message
            assert run.ask("status")["status"]["log"] == "failing"
        run.listener.event("log_resumed")
    assert_whole(path, run)
    assert run.messages("status")[-1].counters.log_failures == 1


def test_a_log_that_is_locked_to_the_end_is_a_failure_that_says_how_much_is_lost(path):
    lost = pytest.raises(RuntimeError, match=r"the last \d+ messages could not be logged")
    with ExitStack() as lock, lost, running(log={"path": path}) as run:
        lock.enter_context(locked(path))
        wait_until(lambda: run.events("log_failed"))


@pytest.mark.parametrize("trouble", ["read-only", "locked", "full"])
def test_a_log_that_cannot_be_written_stops_the_start(path, monkeypatch, trouble):
    shutil.copy(VERSION_1, path)
    monkeypatch.setattr(log_writer, "_LOCK_SECONDS_AT_START", 0.01)
    monkeypatch.setattr(log_schema.os, "access", lambda *_: trouble != "read-only")
    troubles = {"locked": locked(path), "full": full_disk(log_schema, monkeypatch)}
    with (
        troubles.get(trouble, nullcontext()),
        pytest.raises(LogError, match=trouble) as refusal,
        running(log={"path": path}),
    ):
        pass
    assert str(path) in str(refusal.value)
    assert_is_the_stored_run(path)


def test_what_cannot_wait_any_longer_becomes_a_hole(path, monkeypatch):
    monkeypatch.setattr(log_writer, "_QUEUE_BYTES", 2000)
    with closing(LogWriter(LogSettings(path=path), lambda *_: None)) as writer:
        with locked(path):
            writer.add(event_packet(0))
            wait_until(lambda: writer.failing)
            for sequence in range(1, 100):
                writer.add(event_packet(sequence))
        wait_until(lambda: not writer.failing)
        writer.add(event_packet(100))
    [(first, last)] = query(path, "SELECT first_sequence, last_sequence FROM holes")
    kept = [sequence for (sequence,) in query(path, "SELECT sequence FROM events")]
    assert sorted([*kept, *range(first, last + 1)]) == list(range(101))
    assert writer.unlogged_messages == last + 1 - first > 0


def test_the_reader_chooses_by_source_and_time(path):
    noon = datetime(2030, 1, 1, 12, tzinfo=UTC)
    with closing(LogWriter(LogSettings(path=path), lambda *_: None)) as writer:
        for minute in range(10):
            for source in "ab":
                time = noon + timedelta(minutes=minute)
                writer.add(event_packet(minute, source=source, run=source, time=time))
    with LogReader(path) as log:
        chosen = log.events("b", noon + timedelta(minutes=2), noon + timedelta(minutes=4))
        assert [(event["source"], event["sequence"]) for event in chosen] == [("b", 2), ("b", 3)]


def assert_is_the_stored_run(path):
    with LogReader(path) as log:
        assert [run["source"] for run in log.runs()] == ["chamber-a"]
        assert [result["samples"] for result in log.results()] == [20_000, 40_000]
        assert len(list(log.spectra())) == 1
    assert query(path, "SELECT text FROM marks") == [("door closed",)]


def test_a_version_1_file_is_read_and_written_on(path):
    shutil.copy(VERSION_1, path)
    assert query(path, "PRAGMA user_version") == [(1,)]
    assert_is_the_stored_run(path)
    with running(log={"path": path}):
        pass
    assert len(query(path, "SELECT * FROM runs")) == 2


@pytest.mark.parametrize("writable", [True, False])
def test_reading_needs_no_right_to_write_and_leaves_nothing_behind(path, monkeypatch, writable):
    shutil.copy(VERSION_1, path)
    monkeypatch.setattr(log_schema.os, "access", lambda *_: writable)
    with LogReader(path) as log:
        assert len(list(log.results())) == 2
        assert writable or list(path.parent.iterdir()) == [path]
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_logger_that_ends_before_the_run_keeps_the_last_spectrum_it_heard(path):
    run = Run()
    spectra = [run.spectrum(time=datetime(2030, 1, 1, 0, 0, n, tzinfo=UTC)) for n in range(3)]
    assert query(write_log(path, spectra), "SELECT sequence FROM spectra") == [(0,), (2,)]


def test_the_last_spectrum_of_a_killed_run_does_not_close_its_hole(path):
    killed, noon = Run(), datetime(2020, 1, 1, 12, tzinfo=UTC)
    write_log(
        path,
        [*(killed.spectrum(time=noon) for _ in range(2)), killed.status(time=noon), Run().status()],
    )
    assert query(path, "SELECT first_sequence, last_sequence FROM holes") == [(3, None)]


def test_an_upgrade_keeps_every_row_and_finds_the_channels_that_were_logged(path):
    shutil.copy(VERSION_1, path)
    with closing(sqlite3.connect(path)) as database, database:
        # A version 1 logger stores the messages of a newer daemon as they come.
        database.execute(
            "UPDATE results SET json = json_set(json, '$.channel', 'S' || (rowid + 1) || '1')"
        )
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("""UPDATE spectra SET json = '{"channel": damaged'""")
    tables = "runs", "holes", "results", "events", "spectra", "marks"
    before = {table: query(path, f"SELECT * FROM {table}") for table in tables}
    open_log(path, write=True).close()
    assert query(path, "PRAGMA user_version") == [(len(log_schema.MIGRATIONS),)]
    for table, rows in before.items():
        after = query(path, f"SELECT * FROM {table}")
        assert all(new[: len(old)] == old for old, new in zip(rows, after, strict=True))
    assert query(path, "SELECT channel FROM results") == [("S21",), ("S31",)]


def test_an_upgraded_file_has_the_schema_of_a_new_one(path, tmp_path):
    shutil.copy(VERSION_1, path)
    for file in (path, new := tmp_path / "new.sqlite"):
        open_log(file, write=True).close()
    schema = "SELECT sql FROM sqlite_master ORDER BY name"
    assert query(path, schema) == query(new, schema)


def test_migrations_go_one_version_at_a_time_and_a_failed_one_leaves_no_trace(path, monkeypatch):
    shutil.copy(VERSION_1, path)
    steps = [("CREATE TABLE second (x)",), ("CREATE TABLE third (x)", "nonsense")]
    monkeypatch.setattr(log_schema, "MIGRATIONS", [*log_schema.MIGRATIONS, *steps])
    with pytest.raises(sqlite3.OperationalError):
        open_log(path, write=True)
    assert query(path, "PRAGMA user_version") == [(len(log_schema.MIGRATIONS) - 1,)]
    names = {name for (name,) in query(path, "SELECT name FROM sqlite_master")}
    assert names & {"second", "third"} == {"second"}
    assert_is_the_stored_run(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("PRAGMA user_version = 99", "newer than this stirscope"),
        ("PRAGMA application_id = 0", "another program's database"),
        (None, "not a stirscope log"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(path, change, words):
    if change:
        shutil.copy(VERSION_1, path)
        with closing(sqlite3.connect(path)) as database:
            database.execute(change)
    else:
        path.write_text("time,power\n" * 100)
    before, threads = path.read_bytes(), set(threading.enumerate())
    with pytest.raises(LogError, match=words), running(log={"path": path}):
        pass
    with pytest.raises(LogError, match=words):
        LogReader(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    assert set(threading.enumerate()) <= threads
