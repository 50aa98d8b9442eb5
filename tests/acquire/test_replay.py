"""Recording from the daemon, and a recording in place of the instrument."""

import numpy as np
import pytest

from stirscope.acquire.daemon import Daemon
from stirscope.simulators import Chamber, simulate
from tests.support.daemons import PATIENCE, running, settings_for, wait_until

pytestmark = pytest.mark.usefixtures("patient_recorder")


def replay(folder, **sections):
    """Return the last result and the last status of a replay at full speed."""
    last, settings = {}, settings_for(folder, instrument={"realtime": False}, **sections)
    with Daemon(
        settings, listeners=[lambda p: last.update({p.message.topic: p.message})]
    ) as daemon:
        assert daemon.stop.wait(PATIENCE)
    return last["result"], last["status"]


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
    result, status = replay(folder, analysis={"buffer": "64 KiB"})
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
