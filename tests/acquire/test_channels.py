"""A source that interleaves the blocks of two channels."""

import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from stirscope.acquire import analyze
from stirscope.acquire.recording import Recorder
from stirscope.acquire.ring import Ring
from stirscope.analysis import StirEstimator
from stirscope.config.record import RecordSettings
from stirscope.drivers.source import Block, Notice
from stirscope.simulators import Chamber
from stirscope.subscribers.terminal import _line
from tests.support.daemons import STREAM, replay, running, wait_until
from tests.support.files import validated

pytestmark = pytest.mark.usefixtures("patient_recorder")

SETTINGS = {"stirrer": {"period": 1}, "verdict": {"hold": 0}}
K_FACTORS = {"S21": 0, "S31": 4}


def interleaved(gap_free=True, count=3):
    return [
        Block(
            Chamber(period=1, bandwidth=600, k_factor=k).field(start, 1e-4, 10_000),
            replace(STREAM, channel=channel),
            gap_free,
            start,
        )
        for start in np.arange(count) * (1 if gap_free else 1.25)
        for channel, k in K_FACTORS.items()
    ]


def of_channel(blocks, channel):
    return [block for block in blocks if block.stream.channel == channel]


def last_results(messages):
    return {message.channel: message for message in messages if message.topic == "result"}


@pytest.mark.parametrize("gap_free", [True, False])
@pytest.mark.slow
def test_each_has_its_result_verdict_and_recording(tmp_path, gap_free):
    blocks = interleaved(gap_free)
    record = {"enabled": True, "path": tmp_path, "rotate_size": "100 kB", "keep_free": 1}
    with running(record=record, **SETTINGS) as run:
        run.feeder.put(*blocks)
        run.listener.result(lambda result: (result.channel, result.samples) == ("S31", 30_000))
    status = run.messages("status")[-1]
    assert (status.verdict, status.frequencies) == ("fail", [2.45e9])
    assert status.verdict_reasons[0].startswith("2450 MHz, S31: K is")
    assert status.counters.gaps == (0 if gap_free else 4)
    assert {message.channel for message in run.messages("spectrum")} == set(K_FACTORS)
    [folder] = tmp_path.iterdir()
    live, replayed = last_results(run.published), last_results(replay(folder, **SETTINGS))
    saved = {result.channel: result for result in analyze(folder, period=1)}
    files = [validated(path) for path in sorted(folder.glob("*.sigmf-meta"))]
    for channel, verdict in {"S21": "pass", "S31": "fail"}.items():
        estimator = StirEstimator(1e-4, period=1)
        for number, block in enumerate(of_channel(blocks, channel)):
            if number and not gap_free:
                estimator.gap(0.25)
            estimator.update(block.samples)
        alone = estimator.result()
        assert live[channel].verdict == replayed[channel].verdict == verdict
        for result in (live[channel], replayed[channel], saved[channel]):
            assert (result.samples, result.gaps) == (30_000, 0 if gap_free else 2)
            assert result.lambda2.value == pytest.approx(alone.lambda2.value, rel=1e-3)
        own = [file for file in files if file.get_global_field("stirscope:channel") == channel]
        np.testing.assert_allclose(
            np.concatenate([file.read_samples() for file in own]),
            np.concatenate([block.samples for block in of_channel(blocks, channel)]),
            rtol=1e-6,
        )


@pytest.mark.parametrize(("named", "warned"), [({"channel": "S31"}, {"S31"}), ({}, {"S21", "S31"})])
def test_an_overload_warns_the_channel_that_it_names_or_else_all(named, warned):
    with running(**SETTINGS) as run:
        run.feeder.put(Notice("overload", "", details={"frequency": 2.45e9} | named))
        run.feeder.put(*interleaved(count=1))
        run.listener.result(lambda result: result.channel == "S31")
    results = last_results(run.published).values()
    assert {r.channel for r in results if "overload" in [w.code for w in r.warnings]} == warned


def test_a_channel_that_falls_silent_leaves_the_chamber_unknown(monkeypatch):
    with running(instrument={"dwell": 1}, **SETTINGS) as run:
        first = interleaved(count=1)[0]
        run.feeder.put(first, replace(first, stream=replace(STREAM, channel="S31")))
        run.listener.result(lambda result: result.channel == "S31")
        assert run.ask("status")["status"]["verdict"] == "pass"
        monkeypatch.setattr("stirscope.acquire.pipeline._RETUNING_SECONDS", -3)
        status = run.listener.status(lambda status: status.verdict == "unknown")
    assert "2450 MHz, S31: No samples have come for too long." in status.verdict_reasons


def test_an_overrun_leaves_a_gap_in_each_channel_that_lost_samples():
    ring, blocks = Ring(1024), [replace(b, samples=np.ones(32)) for b in interleaved(count=4)]
    for block in blocks[:5]:  # The fifth does not fit.
        ring.put(block)
    assert [item.lost_samples for item in iter(lambda: ring.get(0), None) if type(item) is Notice]
    for block in blocks[5:]:
        ring.put(block)
    later = [(block.stream.channel, block.continues) for block in iter(lambda: ring.get(0), None)]
    assert later == [("S31", True), ("S21", False), ("S31", True)]


def test_an_alarm_saves_the_seconds_before_it_of_each_channel(tmp_path):
    settings = RecordSettings(path=tmp_path, before_alarm=2, keep_free=1)
    with closing(Recorder(settings, "chamber", lambda notice: None)) as recorder:
        for block in interleaved():
            recorder.write(block)
        recorder.alarm("K is too high")
        wait_until(lambda: recorder.recorded_samples >= 40_000)
    results = analyze(next(tmp_path.iterdir()))
    assert [(r.channel, r.samples, r.gaps) for r in results] == [(c, 20_000, 0) for c in K_FACTORS]


def test_the_correlation_between_channels_is_published_and_shown():
    chamber = Chamber(period=1, bandwidth=2000, channel_correlation=0.5)
    with running(**SETTINGS) as run:
        for start in range(2):
            for number, name in enumerate(K_FACTORS):
                samples = chamber.field(start, 1e-4, 10_000, channel=number)
                run.feeder.put_samples(samples, replace(STREAM, channel=name), start=start)
        result = run.listener.result(lambda one: (one.channel, one.samples) == ("S31", 20_000))
    ((name, estimate),) = result.channel_correlations.items()
    assert name == "S21"
    assert 0.2 < estimate.low < 0.5 < estimate.high < 0.8
    assert re.search(r"with S21 0\.\d+ \(0\.\d+ to 0\.\d+\)", _line(result.to_dict(), None))
