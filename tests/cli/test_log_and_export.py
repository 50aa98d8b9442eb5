import csv
import io
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from stirscope.acquire.log.writer import LogWriter
from stirscope.config.daemon import LogSettings
from stirscope.simulators import Chamber
from tests.support.daemons import Command, invoke, running, wait_until
from tests.support.logs import event_packet, query

NOON = datetime(2020, 1, 1, 12, tzinfo=UTC)
TEXTS = ["=1+1", " @SUM(A1)", "-2", "\t+3", 'κ, "quoted"\nand on', "a\r=b"]


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "log.sqlite"
    with closing(LogWriter(LogSettings(path=path), lambda *_: None)) as writer:
        for hour, text in enumerate(TEXTS):
            writer.add(event_packet(hour, time=NOON + timedelta(hours=hour), message=text))
        writer.add(event_packet(0, source="other", run="now"))
    return path


def test_a_killed_logger_takes_up_where_its_file_ends_and_export_has_every_result(tmp_path):
    path, marks = tmp_path / "log.sqlite", "SELECT * FROM marks"
    with running(name="=north") as run:
        for count in (1, 2):
            run.feeder.put_samples(Chamber().field(0, 1e-4, 20_000))
            run.listener.result()
            run.ask("mark", text="x")
            with Command("log", run.address, "--path", path) as logger:
                logger.said("following")
                wait_until(lambda count=count: len(query(path, marks)) == count)
                if count == 2:
                    assert logger.end() == 0
    assert query(path, "SELECT * FROM holes") == []
    table = rows(invoke("export", path).stdout)
    for row, result in zip(table, run.messages("result"), strict=True):
        assert (row["source"], row["time"]) == ("'=north", result.to_dict()["time"])
        assert [float(row[key]) for key in ("kappa", "kappa_low")] == [
            result.kappa.value,
            result.kappa.low,
        ]
    assert table[0]["independent_samples"] == ""


def test_users_text_stays_text(path, tmp_path):
    file = tmp_path / "events.csv"
    assert invoke("export", path, "--events", "--source", "s", "--csv", file).exit_code == 0
    messages = [row["message"] for row in rows(file.read_bytes().decode())]
    assert messages == ["'" + text for text in TEXTS[:4]] + TEXTS[4:]


@pytest.mark.parametrize(
    ("options", "hours"),
    [
        (["--start", "2020-01-01T13:00", "--end", "2020-01-01 15:00Z"], ["13", "14"]),
        (["--end", "2020-01-01T15:00+02:00"], ["12"]),
        (["--start", "1 h", "--source", "s"], []),
    ],
)
def test_a_time_range(path, options, hours):
    table = rows(invoke("export", path, "--events", *options).stdout)
    assert [row["time"][11:13] for row in table] == hours


def test_a_hole_is_pointed_out(path):
    with closing(LogWriter(LogSettings(path=path), lambda *_: None)) as writer:
        writer.add_hole(event_packet(9).message, 6, 8)
    assert "1 hole" in invoke("export", path).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export {path}x", "there is no file"),
        ("export {path} --source nobody", "only ['other', 's']"),
        ("export {path} --start 01/02/2020", "--start: '01/02/2020' is not a time"),
        ("export {path} --start 2021-01-01 --end 2020-01-01", "is not before"),
        ("export {path} --csv {path}", "is a database's file"),
        ("export {path} --csv {path}/x/y.csv", "cannot write"),
        ("log 127.0.0.1:1 --path {path} --retention 30", "--retention: '30' needs a unit"),
        ("log 127.0.0.1:1 --path {path}x/y.sqlite", "there is no folder"),
        ("log {path} --path {path}", "is not an address"),
    ],
)
def test_mistakes_are_named_and_leave_the_log_alone(path, arguments, words):
    before = path.read_bytes()
    outcome = invoke(*(word.format(path=path) for word in arguments.split()))
    assert outcome.exit_code == 2
    assert words in outcome.stderr
    assert path.read_bytes() == before
