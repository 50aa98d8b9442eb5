import math
import re
from dataclasses import fields

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stirscope.acquire.wire.messages import Counters
from stirscope.analysis import Estimate
from stirscope.analysis.result import BaselineDifference, Diagnostic
from stirscope.simulators import Chamber
from stirscope.subscribers.metrics import serve_metrics
from tests.support.daemons import Command, free_addresses, running, wait_until
from tests.support.views import CARRIER, MANUAL, Scripted, about, fetch

NAME = 'a "b"\\\nstirscope_up{} 7'


def scrape(url, **labels):
    """Return the values by name, without the prefix, of the samples that agree with `labels`."""
    return {
        sample.name.removeprefix("stirscope_"): sample.value
        for family in text_string_to_metric_families(fetch(url))
        for sample in family.samples
        if all(sample.labels.get(name, value) == value for name, value in labels.items())
    }


def test_readings_have_their_units_and_intervals_and_a_missing_one_is_absent():
    result = {
        "corner_frequency": about(math.tau * 50, math.tau),
        "correlation_lag": about(0.002, 0.001),
        "k_factor": Estimate(None, reason="No mean."),
        "warnings": [Diagnostic("low_snr", "Raise the power.")],
    }
    carriers = {CARRIER: result, 1e9: {"axis_unit": "deg"}}
    with Scripted(NAME, carriers, verdict="warn") as daemon, serve_metrics(daemon.address) as url:
        wait_until(lambda: "stale" in (found := scrape(url)) and "warning" in found)
        found = scrape(url, source=NAME, frequency="2450000000", verdict="warn", code="low_snr")
        by_angle = wait_until(lambda: "kappa" in (x := scrape(url, frequency="1000000000")) and x)
    corner = [found[f"corner_frequency{part}_hertz"] for part in ("_low", "", "_high")]
    assert corner == pytest.approx([49, 50, 51])
    assert found["correlation_lag_seconds"] == 0.002
    assert found["up"] == found["verdict"] == found["warning"] == 1
    assert "k_factor" not in found
    assert "correlation_lag_by_deg" in by_angle
    assert "correlation_lag_seconds" not in by_angle


def test_every_loss_is_a_counter():
    totals = {item.name: 10 + index for index, item in enumerate(fields(Counters))}
    with Scripted(counters=Counters(**totals)) as daemon, serve_metrics(daemon.address) as url:
        wait_until(lambda: "stale" in scrape(url))
        daemon.send([b"stray bytes"])
        daemon.run.skip()
        wait_until(lambda: scrape(url)["subscriber_skipped_messages_total"] == 1)
        wait_until(lambda: scrape(url)["subscriber_missed_messages_total"] >= 1)
        found = scrape(url)
        assert "# TYPE stirscope_overrun_samples_total counter" in fetch(url)
    assert {name: found[f"{name}_total"] for name in totals} == totals


def test_the_manual_names_only_metrics_that_exist():
    result = {"kappa": Estimate(0.2, 0.1, 0.3, scatter=0.01), "k_factor": about(0.2, 0.1)}
    result["baseline"] = BaselineDifference(level_db=about(-1.0, 0.1))
    warned = {CARRIER: {"warnings": [Diagnostic("low_snr", "Raise the power.")], **result}}
    with Scripted("a", warned, sample_rate=1e4) as daemon, serve_metrics(daemon.address) as url:
        wait_until(lambda: {"stale", "warning"} <= set(scrape(url)))
        assert set(re.findall(r"stirscope_(\w+)", MANUAL)) - set(scrape(url)) == set()


def test_old_readings_are_withdrawn():
    (absent,) = free_addresses(1)
    with Scripted() as daemon, serve_metrics([daemon.address, absent]) as url:
        wait_until(lambda: "kappa" in scrape(url))
        nobody = scrape(url, address=absent, verdict="unknown")
        assert (nobody["up"], nobody["verdict"], "kappa" in nobody) == (0, 1, False)
        daemon.status = {"stale": True}
        wait_until(lambda: scrape(url).get("stale") == 1)
        assert "kappa" not in scrape(url)
        assert scrape(url, address=daemon.address, verdict="pass")["verdict"] == 0
        daemon.event("stopped", "Stopped.")
        wait_until(lambda: scrape(url, address=daemon.address)["up"] == 0)


def test_the_command_follows_a_daemon():
    chamber = Chamber()
    with running() as daemon, Command("metrics", daemon.address, "--port", 0) as command:
        url = wait_until(lambda: command.output)[0].split()[-1]
        wait_until(lambda: scrape(url)["up"])
        daemon.feeder.put_samples(chamber.field(0, 1e-4, 40_000))
        found = wait_until(lambda: "stir_bandwidth_hertz" in (found := scrape(url)) and found)
        assert found["stir_bandwidth_hertz"] == pytest.approx(300 / math.tau, rel=0.1)
        wait_until(lambda: scrape(url).get("analysed_samples_total") == 40_000)
        assert (command.end(), command.errors) == (0, [])
