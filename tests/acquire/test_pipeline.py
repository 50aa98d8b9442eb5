import threading
from dataclasses import replace

import numpy as np
import pytest

from stirscope.acquire import health
from stirscope.acquire.daemon import Daemon, DaemonError
from stirscope.analysis import StirEstimator
from stirscope.drivers.source import Block, Notice
from stirscope.simulators import Chamber
from tests.support.daemons import PATIENCE, STREAM, Feeder, running, settings_for, wait_until

REVOLUTION = 10_000
KNOWN_PERIOD = {"stirrer": {"period": 1}, "verdict": {"hold": 0}}


def turns(count=1, frequency=None, **chamber):
    return Chamber(period=1, bandwidth=600, **chamber).field(0, 1e-4, count * REVOLUTION, frequency)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_daemon_publishes_the_estimators_own_numbers():
    samples, estimator = turns(2), StirEstimator(1e-4)
    samples[5000:5003] = np.nan
    estimator.update(samples[:9000])
    estimator.gap(0.1)
    estimator.update(samples[10_000:])
    with running(name="north", analysis={"memory": "all"}) as run:
        run.feeder.put_samples(samples[:9000], start=7.0)
        run.feeder.put_samples(samples[10_000:], continues=False, start=8.0)
        result = run.listener.result(lambda result: result.samples == 18_997)
        counters = run.ask("status")["status"]["counters"]
    assert (result.source, result.frequency, result.gaps) == ("north", 2.45e9, 2)
    assert result.lambda2.value == pytest.approx(estimator.result().lambda2.value, rel=1e-6)
    assert result.to_dict().keys() >= estimator.result().to_dict().keys()
    assert [counters[f"{kind}_samples"] for kind in ("input", "analysed", "invalid")] == [
        19_000,
        18_997,
        3,
    ]
    assert [message.sequence for message in run.published] == list(range(len(run.published)))
    assert run.messages("spectrum")[-1].omega


def test_a_stuck_estimator_never_stalls_the_source_and_the_overrun_is_a_gap(monkeypatch):
    release, update = threading.Event(), StirEstimator.update
    monkeypatch.setattr(
        StirEstimator, "update", lambda *call: release.wait(PATIENCE) and update(*call)
    )
    with running(analysis={"buffer": "64 KiB"}) as run:
        run.feeder.put_samples(turns(3))
        run.feeder.put(Notice("last", ""))
        wait_until(run.feeder.is_empty)
        release.set()
        run.listener.event("last")
        run.feeder.put_samples(turns()[:1000])
        lost = sum(event.lost_samples for event in run.events("overrun"))
        result = run.listener.result(lambda result: result.samples == 31_000 - lost)
    assert lost >= 30_000 - 8192 - 2048
    assert result.gaps == len(run.events("overrun"))
    assert run.messages("status")[-1].counters.overrun_samples == lost


def test_a_backlog_does_not_hold_up_the_end_and_is_counted(monkeypatch):
    monkeypatch.setattr("stirscope.acquire.daemon._BACKLOG_SECONDS", -1)
    with running() as run:
        monkeypatch.setattr(StirEstimator, "update", lambda *_: run.daemon.stop.wait(PATIENCE))
        run.feeder.put(*[Block(np.ones(100, np.complex64), STREAM)] * 5, Notice("last", ""))
        wait_until(run.feeder.is_empty)
    counters = run.messages("status")[-1].counters
    assert counters.overrun_samples == 500 - counters.analysed_samples >= 400
    assert run.events("overrun")[0].lost_samples == counters.overrun_samples
    assert run.events("last")


def test_other_settings_at_the_same_carrier_start_afresh():
    with running() as run:
        run.feeder.put_samples(turns())
        run.feeder.put_samples(turns()[:3000], replace(STREAM, setup="another power"))
        run.listener.event("stream_changed")
        assert run.listener.result().samples == 3000


def test_a_list_has_the_worst_verdict_of_its_carriers_and_none_until_all_are_measured():
    low, high = replace(STREAM, frequency=1e9), replace(STREAM, frequency=2e9)
    with running(instrument={"frequency": [1e9, 2e9]}, **KNOWN_PERIOD) as run:
        run.feeder.put_samples(turns(2), low)
        assert run.listener.result().verdict == "pass"
        assert run.ask("status")["status"]["verdict"] == "unknown"
        run.feeder.put_samples(turns(2, k_factor=4), high)
        run.feeder.put_samples(turns(2), low)
        status = run.listener.status(lambda status: status.verdict == "fail")
    assert status.frequencies == [1e9, 2e9]
    assert status.verdict_reasons[0].startswith("2000 MHz: K is")
    changes = [(e.details.get("frequency"), e.details["verdict"]) for e in run.events("verdict")]
    assert changes == [(1e9, "pass"), (2e9, "fail"), (None, "fail")]


def test_a_carrier_that_is_no_longer_measured_has_no_verdict(monkeypatch):
    with running(instrument={"frequency": [1e9, 2e9], "dwell": 1}, **KNOWN_PERIOD) as run:
        for frequency in (1e9, 2e9):
            run.feeder.put_samples(turns(2), replace(STREAM, frequency=frequency))
        run.listener.status(lambda status: status.verdict == "pass")
        monkeypatch.setattr("stirscope.acquire.pipeline._RETUNING_SECONDS", -3)
        status = run.listener.status(lambda status: status.verdict == "unknown")
    assert "two rounds of the list" in status.verdict_reasons[0]


def test_the_old_carriers_pass_does_not_outlive_a_request_for_another():
    def verdict():
        return run.ask("status")["status"]["verdict"]

    with running(instrument={"sweep_time": 60}, **KNOWN_PERIOD) as run:
        run.feeder.put_samples(turns(2))
        run.listener.status(lambda status: status.verdict == "pass")
        run.ask("frequency", frequency=5e10)
        assert verdict() == "unknown"
        run.feeder.put(Notice("tune_failed", "out of range"))
        run.listener.event("tune_failed")
        assert verdict() == "pass"
        run.ask("frequency", frequency=1e9)
        run.listener.event("tuned")
        assert verdict() == "unknown"
        run.feeder.put_samples(turns(2), replace(STREAM, frequency=1e9))
        assert run.listener.status(lambda status: status.verdict == "pass").frequencies == [1e9]


def test_an_overload_warns_at_its_carrier_until_it_is_out_of_the_memory():
    other = replace(STREAM, frequency=1e9)
    with running(instrument={"frequency": [1e9, 2.45e9]}, **KNOWN_PERIOD) as run:
        run.feeder.put(
            Notice("overload", "too strong", lost_samples=7, details={"frequency": 2.45e9})
        )
        run.feeder.put_samples(turns(), other)
        assert "overload" not in codes(run.listener.result())
        run.feeder.put_samples(turns())
        assert "overload" in codes(run.listener.result())
        # Pauses do not use up the memory.
        run.feeder.put_samples(turns(), start=1)
        run.feeder.put_samples(turns(), continues=False, start=100)
        assert "overload" in codes(run.listener.result(lambda r: r.samples == 3 * REVOLUTION))
        run.feeder.put_samples(turns(3))
        assert "overload" not in codes(run.listener.result(lambda r: r.samples == 6 * REVOLUTION))
    assert run.messages("status")[-1].counters.discarded_samples == 7


def test_each_change_of_verdict_is_an_event_whatever_its_cause(monkeypatch):
    monkeypatch.setattr(health, "_PATIENCE_SECONDS", 1e9)
    with running(**KNOWN_PERIOD) as run:
        run.feeder.put_samples(turns(2))
        run.listener.event("verdict")
        run.ask("reset")
        run.feeder.put_samples(turns(k_factor=4))
        assert run.listener.result().samples == REVOLUTION
        run.feeder.put(Notice("disconnected", "The cable is out."))
        run.listener.event("disconnected")
        monkeypatch.setattr(health, "_PATIENCE_SECONDS", 0)
        status = run.listener.status(lambda status: status.stale)
    changes = [event.details["verdict"] for event in run.events("verdict")]
    assert changes == ["pass", "unknown", "fail", "unknown"]
    assert (status.connected, status.verdict) == (False, "unknown")
    assert "The cable is out." in status.verdict_reasons[0]


def test_blocks_without_a_number_do_not_keep_an_old_result_alive(monkeypatch):
    with running(**KNOWN_PERIOD) as run:
        run.feeder.put_samples(turns(2))
        run.listener.status(lambda status: status.verdict == "pass")
        monkeypatch.setattr(health, "_PATIENCE_SECONDS", -3.7)

        def stale():
            run.feeder.put_samples(np.full(100, np.nan, np.complex64))
            return run.ask("status")["status"]["stale"]

        wait_until(stale)
    assert len(run.messages("result")) == 1
    assert run.messages("status")[-1].verdict == "unknown"


def test_a_flood_of_events_is_folded_and_keeps_its_counts():
    with running() as run:
        run.feeder.put(*[Notice("glitch", "again", lost_samples=3)] * 500, Notice("last", ""))
        run.listener.event("last")
    events = run.events("glitch")
    assert len(events) < 100
    assert (sum(e.count for e in events), sum(e.lost_samples for e in events)) == (500, 1500)
    assert run.published[-1].code == "stopped"


def test_a_fault_in_the_analysis_costs_only_the_averages(monkeypatch):
    with running() as run:
        with monkeypatch.context() as patch:
            patch.setattr(StirEstimator, "update", lambda *_: 1 / 0)
            run.feeder.put_samples(turns())
            assert "ZeroDivisionError" in run.listener.event("analysis_failed").message
        run.feeder.put_samples(turns())
        assert run.listener.result().samples == REVOLUTION
    counters = run.messages("status")[-1].counters
    assert (counters.analysed_samples, counters.invalid_samples) == (REVOLUTION, REVOLUTION)


def test_a_broken_source_ends_the_daemon_with_its_words_and_leaves_no_thread():
    feeder, published, before = Feeder(), [], set(threading.enumerate())
    feeder.put(KeyError("a bug"))
    daemon = Daemon(settings_for(), source=feeder, listeners=[published.append])
    with pytest.raises(DaemonError, match="a bug"), daemon:
        assert daemon.stop.wait(PATIENCE)
    assert (published[-1].message.code, published[-1].message.level) == ("stopped", "error")
    assert set(threading.enumerate()) <= before


def test_a_source_that_hangs_does_not_hold_up_the_end(monkeypatch):
    monkeypatch.setattr("stirscope.acquire.daemon._SOURCE_STOP_SECONDS", 0.05)
    release, published = threading.Event(), []
    monkeypatch.setattr(Feeder, "read", lambda *_: iter(release.wait, True))
    try:
        with Daemon(settings_for(), source=Feeder(), listeners=[published.append]):
            pass
    finally:
        release.set()
    assert published[-1].message.code == "stopped"


def test_results_warn_for_as_long_as_the_rate_is_wrong():
    with running(**KNOWN_PERIOD) as run:
        for count, mismatch in enumerate([1, 0], start=1):
            run.feeder.put(
                Notice("sample_rate", f"it is {mismatch}", details={"mismatch": mismatch})
            )
            run.feeder.put_samples(turns(2))
            result = run.listener.result(lambda one, n=count: one.samples == 2 * n * REVOLUTION)
            assert ("wrong_rate" in codes(result)) == bool(mismatch)
            assert (result.verdict == "pass") != bool(mismatch)
