"""Results keep to their share of the time, and no stream is left out."""

from types import SimpleNamespace
from unittest.mock import patch

import pytest

from stirscope.acquire import pacing
from stirscope.acquire.pacing import Budget, Topic
from stirscope.acquire.stream_analysis import StreamAnalysis
from stirscope.analysis import StirEstimator
from stirscope.config.daemon import AnalysisSettings
from stirscope.drivers.clock import SampleClock
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(wall=100.0, processor=0.0)
    times = SimpleNamespace(monotonic=lambda: clock.wall, thread_time=lambda: clock.processor)
    monkeypatch.setattr(pacing, "time", times)
    return clock


def spend(clock, budget, seconds, backlog=0.0):
    with budget.spending(backlog):
        clock.wall += seconds
        clock.processor += seconds


@pytest.mark.parametrize(("backlog", "percent"), [(0, 20), (0.5, 5)])
def test_endless_demand_gets_a_fifth_of_the_time_and_less_in_a_backlog(clock, backlog, percent):
    budget = Budget()
    while clock.wall < 200:
        if budget.is_spent:
            clock.wall += 0.05
        else:
            spend(clock, budget, 0.03, backlog)
    assert clock.processor == pytest.approx(percent, abs=0.3)


def test_a_long_rest_saves_up_only_a_short_burst(clock):
    budget = Budget()
    clock.wall += 1000
    while not budget.is_spent:
        spend(clock, budget, 0.001)
    assert 0.2 < clock.processor < 0.3


def test_a_stream_that_waits_keeps_its_place(clock):
    topic = Topic(1.0)
    for second, stream in enumerate("abcab"):
        topic.add(stream, "S21")
        topic.advance("S21", second)
    assert topic.take("a")
    topic.add("a", "S21")
    assert (topic.take("a"), topic.due()) == (False, ["b", "c"])
    clock.wall += 2
    topic.mark_overdue()
    assert topic.due() == ["b", "c", "a"]


def test_a_sparing_analysis_makes_its_own_results_ever_more_seldom():
    stream, ends = Stream("field", 1e-4), []
    analysis = StreamAnalysis(stream, AnalysisSettings(), sparing=3)
    result = StirEstimator.result

    def noted(estimator):
        ends.append(result(estimator).samples)
        return result(estimator)

    block = Block(Chamber(period=1).field(0, 1e-4, 100_000), stream, False, 0)
    with patch.object(StirEstimator, "result", noted):
        analysis.feed(block, SampleClock().place(block))
    assert ends == [1024, 4096, 16384, 65536]
