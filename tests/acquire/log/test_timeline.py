"""The timeline of a log agrees with the story that its messages were made from."""

import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from stirscope.acquire.log import excerpt as log_excerpt
from stirscope.acquire.log import sampling
from stirscope.acquire.log.excerpt import Excerpt
from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.timeline import shares
from stirscope.acquire.log.times import duration_text
from stirscope.acquire.log.writer import LogWriter
from stirscope.config.daemon import LogSettings
from tests.support.daemons import wait_until
from tests.support.logs import as_version_1, event_packet, query
from tests.support.stories import START, moment, packets, state_at, story
from tests.support.views import Run

VERDICTS = ["pass", "warn", "fail", "unknown"]
OUTAGES = ["away", "stale", "asleep", "stopped", "killed"]


def random_story(seed):
    choose, chapters = random.Random(seed), [("pass", 700)]
    for outage in choose.sample(OUTAGES, len(OUTAGES)):
        chapters += [
            (verdict, choose.choice([3, 40, 150])) for verdict in choose.sample(VERDICTS, 2)
        ]
        chapters += [(outage, choose.choice([12, 30, 400]))]
    return [*chapters, ("pass", 100)]


def write(path, messages, **settings):
    with closing(LogWriter(LogSettings(path=path, **settings), print)) as writer:
        for packet in packets(messages):
            writer.add(packet)
    assert not writer.unlogged_messages
    return path


def timeline(path, start=None, end=None):
    with LogReader(path) as log:
        excerpt = Excerpt(log, "chamber", start and moment(start), end and moment(end))
        return excerpt.timeline(excerpt.summaries())


def assert_tells(spans, chapters, start=0, end=None):
    """Each second has its true state, but for the one in which an outage began."""
    end = end or sum(length for _, length in chapters) - 1
    assert (spans[0].start - START, spans[-1].end - START) == (start, end)
    assert [span.start for span in spans[1:]] == [span.end for span in spans[:-1]]
    for span in spans:
        for second in range(round(span.start - START), round(span.end - START)):
            begins = state_at(chapters, second + 1) == "no data" == span.state
            assert begins or span.state == state_at(chapters, second), (second, span)


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_log_tells_the_true_story(tmp_path, monkeypatch, seed):
    chapters = random_story(seed)
    messages = list(story(chapters))
    whole = write(tmp_path / "whole.sqlite", messages)
    thinned = write(tmp_path / "thinned.sqlite", messages, result_interval=60)
    count = "SELECT count(*) FROM results"
    assert query(thinned, count)[0][0] < query(whole, count)[0][0] / 10
    old = as_version_1(whole)
    choose, total = random.Random(seed), sum(length for _, length in chapters)
    for path in (whole, thinned, old):
        assert_tells(timeline(path), chapters)
        for _ in range(10):
            start, end = choose.randrange(1, 600), choose.randrange(700, total)
            assert_tells(timeline(path, start, end), chapters, start, end)
            assert_tells(timeline(path, end - 1, total - 1), chapters, end - 1, total - 1)
    monkeypatch.setattr(log_excerpt, "_MOST_RESULTS_READ", 0)
    announced = [
        ("away" if state in ("asleep", "stale") else state, length) for state, length in chapters
    ]
    shutil.rmtree(tmp_path)
    tmp_path.mkdir()
    old = as_version_1(write(whole, story(announced)))
    assert_tells(timeline(old), announced)


@pytest.mark.parametrize("events", [True, False])
def test_a_sample_of_a_long_old_log_gives_its_timeline_and_count(tmp_path, monkeypatch, events):
    monkeypatch.setattr(log_excerpt, "_MOST_RESULTS_READ", 1000)
    monkeypatch.setattr(sampling, "_RESULTS_PER_JOINED_PERIOD", 100)
    chapters = [("pass", 9000), ("fail", 4000), ("pass", 9000), ("asleep", 100), ("pass", 9001)]
    told = [one for one in story(chapters, step=10) if events or one.topic != "event"]
    with LogReader(as_version_1(write(tmp_path / "log.sqlite", told))) as log:
        excerpt = Excerpt(log, "chamber", None, None)
        summaries = list(excerpt.summaries())
        seconds = shares(excerpt.timeline(summaries))
    assert seconds == {"pass": 26990, "fail": 4000, "no data": 110, "warn": 0, "unknown": 0}
    assert sum(one.results for one in summaries) == sum(one.topic == "result" for one in told)
    assert sum(one.results for one in summaries if one.sampled) > 2000


def test_each_outage_has_its_reason(tmp_path):
    chapters = [chapter for outage in OUTAGES for chapter in [("fail", 5), (outage, 20)]]
    spans = timeline(write(tmp_path / "log.sqlite", story([*chapters, ("pass", 5)])))
    words = ["No usable samples", "No usable samples", "held up", "was stopped", "killed"]
    outages = [span.reason for span in spans if span.state == "no data"]
    assert [word in reason for word, reason in zip(words, outages, strict=True)] == [True] * 5
    assert {span.reason for span in spans if span.state == "fail"} == {"It is a fail."}


def test_slow_results_are_no_outage(tmp_path):
    chapters = [("pass", 1500), ("asleep", 300), ("warn", 900)]
    seconds = shares(timeline(write(tmp_path / "log.sqlite", story(chapters, step=30))))
    assert seconds == {"pass": 1470, "no data": 330, "warn": 870, "fail": 0, "unknown": 0}


def test_results_give_the_verdict_where_its_event_is_gone(tmp_path):
    chapters = [("pass", 20), ("fail", 10), ("pass", 20)]
    told = (message for message in story(chapters) if message.topic != "event")
    assert_tells(timeline(write(tmp_path / "log.sqlite", told)), chapters)


def test_a_list_of_carriers_has_the_verdict_of_the_whole_chamber(tmp_path):
    run = Run()

    def messages():
        for second in range(41):
            frequency = 1e9 * (1 + second // 10 % 2)
            verdict = "fail" if second >= 30 and frequency == 2e9 else "pass"
            yield run.result(frequency=frequency, verdict=verdict, time=moment(second))
            if change := {10: ("unknown", "pass"), 30: ("pass", "fail")}.get(second):
                details = dict(zip(("previous", "verdict"), change, strict=True))
                yield run.event("verdict", "Changed.", details=details, time=moment(second))

    spans = timeline(write(tmp_path / "log.sqlite", messages()))
    assert_tells(spans, [("unknown", 10), ("pass", 20), ("fail", 11)])


def test_a_hole_is_time_without_data_and_may_hide_a_new_verdict(tmp_path):
    messages = list(story([("fail", 10), ("pass", 20)]))
    lost = [message for message in messages if moment(9) <= message.time < moment(12)]
    path = write(tmp_path / "log.sqlite", (m for m in messages if m not in lost))
    with closing(LogWriter(LogSettings(path=path), print)) as writer:
        writer.add_hole(lost[0], lost[0].sequence, lost[-1].sequence)
    assert_tells(timeline(path), [("fail", 9), ("away", 3), ("pass", 18)])


@pytest.mark.parametrize("interval", [0, 60])
@pytest.mark.parametrize("stray", [None, 100])
def test_what_a_full_disk_cost_is_time_without_data(tmp_path, interval, stray):
    """The result after such a hole has a short pause, and a small row may lie within it."""
    path, chapters = tmp_path / "log.sqlite", [("pass", 300)]
    with closing(LogWriter(LogSettings(path=path, result_interval=interval), print)) as writer:
        queue, lost = writer._queue, []

        def queue_or_lose(entry):
            message = entry.packet.message
            if moment(57) <= message.time < moment(200) and message.time != moment(stray or 0):
                lost.append(message)
            else:
                queue(entry)

        writer._queue = queue_or_lose
        for message in story(chapters):
            if message.topic == "status" and message.time == moment(199):
                content = {"run": message.run, "source": message.source, "time": moment(200)}
                writer.add(event_packet(message.sequence, code="log_resumed", **content))
            else:
                writer.add(*packets([message]))
        writer.add_hole(lost[0], lost[0].sequence, lost[-1].sequence)
    assert_tells(timeline(path), [("pass", 57), ("away", 143), ("pass", 100)])


@pytest.mark.parametrize("interval", [0, 60])
def test_a_clock_that_jumps_back_hides_no_failure(tmp_path, interval):
    back = moment(100) - moment(0)
    messages = (
        replace(message, time=message.time - back) if message.time >= moment(150) else message
        for message in story(
            [("pass", 70), ("fail", 10), ("pass", 100), ("warn", 20), ("pass", 101)]
        )
    )
    spans = timeline(write(tmp_path / "log.sqlite", messages, result_interval=interval))
    assert_tells(spans, [("pass", 70), ("fail", 10), ("warn", 20), ("pass", 101)])


def test_an_upgraded_log_gains_summaries_which_go_when_their_results_change(tmp_path):
    chapters = [("pass", 500), ("fail", 5), ("pass", 700)]
    path = as_version_1(write(tmp_path / "log.sqlite", story(chapters)))
    with closing(LogWriter(LogSettings(path=path), print)):
        wait_until(lambda: len(query(path, "SELECT * FROM summaries")) == 3)
    assert_tells(timeline(path), chapters)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM results WHERE time LIKE '2020-01-01T00:15%'")
    assert query(path, "SELECT period FROM summaries") == [
        ("2020-01-01T00:0",),
        ("2020-01-01T00:2",),
    ]
    assert shares(timeline(path))["no data"] == 61


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0, "0 s"),
        (2.54, "2.5 s"),
        (59.7, "1 min"),
        (3599.6, "1 h"),
        (11520, "3 h 12 min"),
        (7776e3, "90 d"),
    ],
)
def test_a_length_of_time_has_two_units_at_most(seconds, text):
    assert duration_text(seconds) == text
