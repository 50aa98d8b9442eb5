"""Recording from the daemon, and a recording in place of the instrument."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from stirscope.acquire import analyze, health
from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber, simulate
from tests.support.daemons import PATIENCE, STREAM, replay, running, wait_until

pytestmark = pytest.mark.usefixtures("patient_recorder")


def write_recording(folder, blocks):
    with closing(SigmfWriter(folder, "test", 1e9)) as writer:
        for block in blocks:
            writer.write(block, 1.7e9)
    return folder


def last_of(messages, topic):
    return [message for message in messages if message.topic == topic][-1]


def stored_samples(folder):
    return np.concatenate([np.fromfile(file, "<c8") for file in sorted(folder.glob("*-data"))])


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-nrp"])
def test_a_replay_through_a_tiny_buffer_gives_the_live_numbers(tmp_path, monkeypatch, driver):
    monkeypatch.setattr("stirscope.acquire.daemon._BACKLOG_SECONDS", PATIENCE)
    record = {"enabled": True, "path": tmp_path, "rotate_size": "100 kB"}
    chamber = Chamber(period=0.25, bandwidth=4000)
    instrument = {"sample_rate": 5e4, "sweep_time": 0.6}
    with (
        simulate(driver, chamber) as simulator,
        running(simulator.resource, instrument=instrument, record=record) as run,
    ):
        simulator.inject("not-a-number")
        run.listener.result(lambda result: result.averaged_samples < result.samples / 2)
    live, counters = run.messages("result")[-1], run.messages("status")[-1].counters
    [folder] = tmp_path.iterdir()
    messages = replay(folder, analysis={"buffer": "64 KiB"}, publish={"result_interval": 1})
    result, status = last_of(messages, "result"), last_of(messages, "status")
    assert status.counters.overrun_samples == 0
    assert status.counters.input_samples == counters.recorded_samples == counters.input_samples
    for name in ("samples", "averaged_samples", "gaps", "frequency", "step", "memory"):
        assert getattr(result, name) == pytest.approx(getattr(live, name), rel=1e-6), name
    for name in ("lambda2", "kappa", "k_factor", "independent_samples"):
        expected, found = getattr(live, name), getattr(result, name)
        parts = ["value", "low", "high"] if expected.value is not None else []
        assert found.reason == expected.reason
        for part in parts:
            assert getattr(found, part) == pytest.approx(getattr(expected, part), 1e-4, 1e-5), name
    assert live.lambda2.value


def test_a_stall_gives_the_same_results_and_verdicts_at_any_speed(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "_PATIENCE_SECONDS", 0)  # Any pause would be an outage.
    chamber, stream = Chamber(period=0.1, bandwidth=6000), Stream("field", 1e-5)
    sweeps = []
    for start, speed in [(0, 1), (0.9, 0), (1.8, 1)]:
        chamber.set_speed(speed)
        sweeps.append(Block(chamber.field(start, stream.step, 70_000), stream, False, start))
    sections = {
        "stirrer": {"period": 0.1},
        "verdict": {"hold": 0.15},
        "publish": {"result_interval": 0.1},
        "analysis": {"buffer": "64 KiB"},
    }

    def story(realtime):
        messages = replay(tmp_path, realtime, **sections)
        results = [
            m.to_dict() | {"run": 0, "time": 0, "sequence": 0}
            for m in messages
            if m.topic == "result"
        ]
        changes = [m.details["verdict"] for m in messages if getattr(m, "code", "") == "verdict"]
        return results, changes

    write_recording(tmp_path, sweeps)
    results, changes = story(realtime=False)
    assert [verdict for verdict in changes if verdict in ("pass", "fail")] == [
        "pass",
        "fail",
        "pass",
    ]
    assert story(realtime=True) == (results, changes)


@pytest.mark.parametrize("known", [True, False])
def test_a_time_axis_that_restarts_gives_no_false_period(tmp_path, known):
    chamber, starts = Chamber(period=1, bandwidth=600), 0.875 * np.arange(12)
    sweeps = [Block(chamber.field(t, 1e-4, 7500), STREAM, False, t) for t in starts]
    write_recording(tmp_path, sweeps if known else [replace(one, start=0.0) for one in sweeps])
    replayed = last_of(replay(tmp_path, publish={"result_interval": 5}), "result")
    for result in (replayed, *analyze(tmp_path)):
        period = result.revolution_period.value
        assert period == pytest.approx(1, rel=0.02) or (period is None and not known)


def test_a_request_records_just_the_samples_between_on_and_off(tmp_path):
    blocks = np.split(Chamber().field(0, 1e-4, 3000), 3)
    with running(record={"path": tmp_path}) as run:
        for block, on in zip(blocks, [True, False, False], strict=True):
            run.feeder.put_samples(block)
            run.listener.result()
            answer = run.ask("record", on=on)["message"]
            assert run.ask("status")["status"]["recording"] is on
    assert answer == "No recording was under way."
    [folder] = tmp_path.iterdir()
    np.testing.assert_array_equal(stored_samples(folder), blocks[1])


def test_a_failing_verdict_saves_the_seconds_before_it(tmp_path):
    chamber, fed = Chamber(period=1, bandwidth=600), []
    sections = {"record": {"path": tmp_path, "before_alarm": 3}, "stirrer": {"period": 1}}
    with running(**sections) as run:
        for second in range(30):
            chamber.k_factor = 0 if second < 5 else 10
            fed.append(chamber.field(second, 1e-4, 10_000))
            run.feeder.put_samples(fed[-1])
            if run.listener.result().verdict == "fail":
                break
            assert not run.events("alarm_recorded")
        wait_until(lambda: run.events("alarm_recorded"))
    [folder] = tmp_path.iterdir()
    assert len(fed) > 5
    np.testing.assert_array_equal(stored_samples(folder), np.concatenate(fed[-3:]))
