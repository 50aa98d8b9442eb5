"""Simulator, pyvisa, daemon, ZeroMQ and subscriber together, against the chamber's truth."""

import pytest

from stirscope.simulators import Chamber, simulate
from tests.support.daemons import running

CHAMBER = {"kappa": 0.3, "period": 4, "bandwidth": 400, "k_factor": 0.3, "snr_db": 50}


def measure(driver, chamber):
    with (
        simulate(driver, chamber, realtime=False) as simulator,
        running(simulator.resource, analysis={"memory": "all", "buffer": "8 MB"}) as run,
    ):
        result = run.listener.result(lambda result: result.samples * result.step > 40)
    status = run.messages("status")[-1]
    counters = status.counters
    assert (result.frequency, status.driver) == (2.45e9, driver)
    assert counters.input_samples == counters.analysed_samples + counters.overrun_samples
    assert 0 <= simulator.samples_served - counters.input_samples <= counters.discarded_samples
    return result


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-fsw"])
def test_the_field_gives_the_truth(driver):
    chamber = Chamber(**CHAMBER)
    result, truth = measure(driver, chamber), chamber.truth(realised=True)
    assert result.input == "field"
    assert result.lambda2.value == pytest.approx(truth.lambda2, rel=0.02)
    assert result.kappa.value == pytest.approx(truth.kappa, abs=0.03)
    assert result.corner_frequency.value == pytest.approx(truth.corner_frequency, rel=0.03)
    assert result.k_factor.value == pytest.approx(truth.k_factor, abs=0.03)
    assert result.snr_db.value == pytest.approx(truth.snr_db, abs=0.5)


@pytest.mark.parametrize("k_factor", [0, 0.3, 2])
@pytest.mark.slow
def test_the_power_gives_intervals_around_the_truth(k_factor):
    chamber = Chamber(**CHAMBER | {"k_factor": k_factor})
    result, truth = measure("rs-nrp", chamber), chamber.truth(realised=True)
    assert result.input == "power"
    for name in ("lambda2", "kappa", "k_factor"):
        assert getattr(result, name).low <= getattr(truth, name) < getattr(result, name).high
    # Power cannot resolve a small K, on which λ₂ depends. There, only the interval holds.
    if k_factor != 0.3:
        assert result.lambda2.value == pytest.approx(truth.lambda2, rel=0.12)


@pytest.mark.slow
def test_a_list_has_an_estimate_for_each_frequency_until_one_is_chosen():
    chamber, frequencies = Chamber(**CHAMBER), [1e9, 2e9, 3e9]
    instrument = {"frequency": frequencies, "dwell": 4, "sweep_time": 4}
    with (
        simulate("rs-fsw", chamber, realtime=False) as simulator,
        running(simulator.resource, instrument=instrument, analysis={"buffer": "2 MB"}) as run,
    ):

        def check(frequency):
            result = run.listener.result(lambda r: r.frequency == frequency and r.samples > 1e5)
            truth = chamber.truth(frequency, realised=True)
            assert result.lambda2.value == pytest.approx(truth.lambda2, rel=0.05)

        for frequency in frequencies:
            check(frequency)
        run.ask("frequency", frequency=9e12)
        run.listener.event("tune_failed")
        check(1e9)
        assert run.ask("status")["status"]["frequencies"] == frequencies
        run.ask("frequency", frequency=1.5e9)
        check(1.5e9)
        assert run.ask("status")["status"]["frequencies"] == [1.5e9]


def test_an_instruments_overload_reaches_the_results():
    with (
        simulate("rs-fsw", realtime=False) as simulator,
        running(simulator.resource, analysis={"memory": "all", "buffer": "2 MB"}) as run,
    ):
        simulator.inject("overload")
        result = run.listener.result(lambda r: "overload" in [w.code for w in r.warnings])
    assert any("overloaded" in reason for reason in result.verdict_reasons)
    assert run.events("overload")[0].lost_samples > 0


def test_the_controllers_speed_sets_the_period_and_the_memory():
    chamber = Chamber(period=1.5)
    with (
        simulate("rs-fsw", chamber) as simulator,
        simulate("innco", chamber) as controller,
        running(
            simulator.resource,
            instrument={"sweep_time": 0.05},
            stirrer={"resource": controller.resource},
        ) as run,
    ):
        result = run.listener.result(lambda result: result.memory < 10)
        assert run.ask("status")["status"]["stirrer"]["speed"] == pytest.approx(240, rel=0.05)
    assert result.memory == pytest.approx(6, rel=0.05)
    assert controller.device.moving
