import numpy as np
import pytest

from stirscope.acquire.memory import MemoryPolicy
from stirscope.acquire.stream_analysis import StreamAnalysis
from stirscope.config.daemon import AnalysisSettings
from stirscope.drivers.clock import Timing
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber

STREAM = Stream("field", 2e-4)
NO_GAP = Timing(after_gap=False, pause=None, end=0.0)


def feed(analysis, chamber, start, seconds):
    samples = chamber.field(start, STREAM.step, round(seconds / STREAM.step))
    analysis.feed(Block(samples, STREAM, True, start), NO_GAP)
    return analysis.result()


def settled():
    chamber, analysis = Chamber(period=2, bandwidth=300), StreamAnalysis(STREAM, AnalysisSettings())
    feed(analysis, chamber, 0, 20)
    assert analysis.estimator.memory == pytest.approx(8, rel=0.01)
    return chamber, analysis


def test_a_change_of_k_is_followed_within_five_revolutions():
    chamber, analysis = settled()
    chamber.k_factor = 2
    truth = chamber.truth(realised=True)
    assert feed(analysis, chamber, 20, 10).k_factor.value == pytest.approx(truth.k_factor, rel=0.05)


def test_a_stirrer_that_stops_is_seen_within_five_revolutions():
    chamber, analysis = settled()
    chamber.stop()
    assert "not_stirred" in [warning.code for warning in feed(analysis, chamber, 20, 10).warnings]


@pytest.mark.parametrize("speed", [2, 0.2])
def test_a_change_of_speed_is_followed_and_its_period_found(speed):
    chamber, analysis = settled()
    chamber.set_speed(speed)
    truth = chamber.truth(realised=True)
    assert feed(analysis, chamber, 20, 10).lambda2.value == pytest.approx(truth.lambda2, rel=0.1)
    feed(analysis, chamber, 30, 4 * truth.period + 8)
    assert analysis.estimator.memory == pytest.approx(4 * truth.period, rel=0.01)


def test_the_numbers_do_not_depend_on_the_blocks_or_on_who_looks():
    samples = Chamber(period=1).field(0, STREAM.step, 40_000)
    whole, pieces = (
        StreamAnalysis(STREAM, AnalysisSettings()),
        StreamAnalysis(STREAM, AnalysisSettings()),
    )
    whole.feed(Block(samples, STREAM), NO_GAP)
    for piece in np.split(samples, np.sort(np.random.default_rng(0).integers(0, 40_000, 12))):
        pieces.feed(Block(piece, STREAM, continues=True), NO_GAP)
        pieces.result()
    assert whole.estimator.memory == pytest.approx(pieces.estimator.memory, rel=1e-6)
    assert whole.result().averaged_samples == pieces.result().averaged_samples < 40_000
    assert whole.result().kappa.value == pytest.approx(pieces.result().kappa.value, abs=1e-5)


def test_one_search_does_not_set_the_memory():
    policy = MemoryPolicy(AnalysisSettings())
    for elapsed, period in enumerate([0.1, None, 5.0]):
        policy.observe(elapsed, period)
        assert policy.memory == 180
    policy.observe(3, None)
    policy.observe(4, 5.0)
    assert policy.memory == 20


@pytest.mark.parametrize(("setting", "memory"), [("auto", 12), ("all", None), ("1 min", 60)])
def test_a_given_period_sets_only_the_automatic_memory(setting, memory):
    analysis = StreamAnalysis(STREAM, AnalysisSettings(memory=setting))
    analysis.set_period(3.0)
    assert (analysis.estimator.memory, analysis.estimator.period) == (memory, 3.0)
