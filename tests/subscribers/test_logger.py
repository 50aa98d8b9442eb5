import threading
from contextlib import contextmanager

import pytest

from stirscope.acquire.wire import history
from stirscope.acquire.wire.keys import create_keys
from stirscope.config.daemon import LogSettings
from stirscope.drivers.source import Notice
from stirscope.simulators import Chamber
from stirscope.subscribers import logger
from tests.support.daemons import running, wait_until
from tests.support.logs import query


@contextmanager
def logging(addresses, path, key=None):
    """Yield the codes of the logger's own notices."""
    stop, codes = threading.Event(), []
    remote = logger.RemoteLogger(
        addresses, LogSettings(path=path), key, lambda *told: codes.append(told[0])
    )
    thread = threading.Thread(target=remote.run, args=[stop])
    thread.start()
    try:
        yield codes
    finally:
        stop.set()
        thread.join()


def work(run, text):
    run.feeder.put_samples(Chamber().field(0, 1e-4, 2000))
    run.listener.result()
    run.ask("mark", text=text)


def wait_for_mark(path, text):
    wait_until(lambda: (text,) in query(path, "SELECT text FROM marks"))


@pytest.mark.parametrize("encrypted", [False, True])
def test_a_logger_that_joins_late_and_drops_out_ends_with_the_daemons_own_log(
    tmp_path, monkeypatch, encrypted
):
    monkeypatch.setattr(history, "_PAGE_BYTES", 3000)
    own, remote = tmp_path / "own.sqlite", tmp_path / "remote.sqlite"
    for name in ("daemon", "client"):
        create_keys(tmp_path, name)
    key = tmp_path / "client.key_secret" if encrypted else None
    publish = {"keys": tmp_path, "allowed_clients": ["client"]} if encrypted else {}
    with running(key=key, log={"path": own}, publish=publish) as run:
        work(run, "before")
        with logging([run.address], remote, key):
            wait_for_mark(remote, "before")
        work(run, "meanwhile")
        with logging([run.address], remote, key):
            wait_for_mark(remote, "meanwhile")
            work(run, "after")
            run.ask("stop")
            wait_until(lambda: query(remote, "SELECT ended FROM runs") != [(None,)])
    for table in ("results", "events", "runs", "holes"):
        # A logger that starts cannot know the pause before its first result.
        rows = f"SELECT {'json, channel' if table == 'results' else '*'} FROM {table}"
        assert query(remote, rows) == query(own, rows)
    # A logger that starts keeps the first spectrum that it hears, so it may have more.
    assert set(query(remote, "SELECT * FROM spectra")) >= set(query(own, "SELECT * FROM spectra"))


def test_messages_that_the_network_drops_are_fetched(tmp_path, monkeypatch):
    receive, path = logger.receive_packet, tmp_path / "log.sqlite"

    def lossy(subscription, timeout):
        received = receive(subscription, timeout)
        return None if received and b"dropped on the way" in received[1].body else received

    monkeypatch.setattr(logger, "receive_packet", lossy)
    with running() as run, logging([run.address], path) as codes:
        wait_until(lambda: codes)
        run.ask("mark", text="dropped on the way")
        run.ask("status")
        wait_for_mark(path, "dropped on the way")
    assert query(path, "SELECT * FROM holes") == []


def test_what_the_history_no_longer_holds_is_recorded_as_a_hole(tmp_path):
    path = tmp_path / "log.sqlite"
    with running(publish={"history": "2 kB"}) as run:
        run.feeder.put(*(Notice("mark", f"number {n}") for n in range(25)))
        wait_until(lambda: len(run.events("mark")) == 25)
        with logging([run.address], path) as codes:
            wait_for_mark(path, "number 24")
    [(first, last)] = query(path, "SELECT first_sequence, last_sequence FROM holes")
    kept = {sequence for (sequence,) in query(path, "SELECT sequence FROM events")}
    missing = {event.sequence for event in run.events("mark")} - kept
    assert (first, last) == (0, max(missing))
    assert "log_hole" in codes


def test_a_run_whose_end_was_missed_has_an_open_hole(tmp_path):
    path = tmp_path / "log.sqlite"
    for text in ("first", "second"):
        with running() as run, logging([run.address], path):
            run.ask("mark", text=text)
            wait_for_mark(path, text)
    [(run, last)] = query(path, "SELECT run, last_sequence FROM runs ORDER BY started LIMIT 1")
    holes = query(path, "SELECT run, first_sequence, last_sequence FROM holes")
    assert holes == [(run, last + 1, None)]


def test_two_daemons_share_a_file_and_a_silent_one_is_named(tmp_path, monkeypatch):
    path = tmp_path / "log.sqlite"
    with (
        running(name="a") as a,
        running(name="b") as b,
        logging([a.address, b.address], path) as codes,
    ):
        for run in (a, b):
            run.ask("mark", text=run.address)
            wait_for_mark(path, run.address)
        b.ask("stop")
        monkeypatch.setattr(logger, "SILENCE", 0.2)
        wait_until(lambda: "daemon_silent" in codes)
    assert query(path, "SELECT source FROM marks ORDER BY source") == [("a",), ("b",)]
