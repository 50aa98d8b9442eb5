import json
import re
import signal

import pytest

from stirscope.analysis import Estimate
from tests.support.daemons import Command, free_addresses, invoke, wait_until
from tests.support.views import CARRIER, MARKUP, Scripted, about, documented


def test_json_is_the_results_alone_and_stops_at_the_count():
    with Scripted(carriers={CARRIER: {"kappa": about(0.25, 0.125)}}, stale=True) as daemon:
        done = invoke("watch", daemon.address, "--json", "--count", 3)
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.exit_code == 0
    assert [r["kappa"] for r in results] == [{"value": 0.25, "low": 0.125, "high": 0.375}] * 3
    assert {"version", "source", "run", "sequence", "time", "verdict"} < set(results[0])
    assert done.stderr.count("Stale data") == 1


def test_without_a_terminal_each_result_is_a_line():
    with Scripted("a\x1b[2J", {CARRIER: {"kappa": about(0.25, 0.125)}}) as daemon:
        lines = invoke("watch", daemon.address, "--count", 2).stdout.splitlines()
    assert len(lines) == 2
    assert re.match(r"\d\d:\d\d:\d\d  a\\x1b\[2J  2.45 GHz  pass .* κ 0.25 ", lines[0])


@pytest.mark.parametrize(
    ("status", "code"),
    [
        ({"verdict": "pass"}, 0),
        ({"verdict": "warn"}, 3),
        ({"verdict": "fail"}, 4),
        ({"verdict": "unknown"}, 5),
        ({"verdict": "pass", "stale": True}, 5),
    ],
)
def test_the_exit_status_is_the_chambers_verdict(status, code):
    with Scripted(**status, verdict_reasons=["Because."]) as daemon:
        done = invoke("watch", daemon.address, "--count", 1, "--verdict")
    assert done.exit_code == code
    assert "chamber: Because." in done.stderr


@pytest.mark.parametrize("arguments", documented("watch"))
def test_the_manuals_examples_succeed_on_a_good_chamber(arguments):
    with Scripted() as daemon:
        assert invoke(*arguments, daemon.address).exit_code == 0


def test_until_waits_for_every_chamber():
    with Scripted("good") as good, Scripted("late", verdict="fail") as late:
        both = (good.address, late.address)
        with Command("watch", *both, "--until", "pass") as command:
            wait_until(lambda: sum("late" in line for line in command.output) > 3)
            late.status = {"verdict": "warn"}
            assert invoke("watch", *both, "--until", "warn").exit_code == 0
            assert command.process.poll() is None
            late.status = {"verdict": "pass"}
            assert command.wait() == 0


@pytest.mark.parametrize(
    ("flags", "code"), [((), 1), (("--count", 2), 1), (("--until", "pass"), 5)]
)
def test_an_absent_daemon_is_no_success(flags, code):
    (address,) = free_addresses(1)
    done = invoke("watch", address, "--duration", 0.1, *flags)
    assert (done.exit_code, done.stdout) == (code, "")
    assert f"No daemon has been heard at {address}" in done.stderr


@pytest.mark.parametrize("command", ["watch", "dashboard", "metrics"])
def test_a_bad_address_is_named(command):
    done = invoke(command, "no such place")
    assert done.exit_code == 2
    assert "'no such place' is not an address" in done.stderr


def test_ctrl_c_ends_it_quietly():
    with Scripted() as daemon, Command("watch", daemon.address) as command:
        wait_until(lambda: command.output)
        assert (command.end(signal.SIGINT), command.errors) == (0, [])


def test_the_live_view_shows_values_beside_the_truth_and_reasons(last_screen):
    result = {"kappa": about(0.25, 0.125), "k_factor": Estimate(None, reason="No mean.")}
    with Scripted(MARKUP, {CARRIER: result}, verdict="warn", verdict_reasons=["Near."]) as daemon:
        screen = last_screen(daemon, truth={"kappa": 0.3})
    assert re.search(r"Kurtosis κ +0.25 +0.30 +0.12 to 0.38", screen)
    assert re.search(r"(?s)K-factor +— .*K-factor: No mean.", screen)
    assert f"WARN {MARKUP}" in " ".join(screen.split())
    assert "! Near." in screen


def test_the_live_view_has_a_row_for_each_carrier(last_screen):
    carriers = {hertz: {"kappa": about(hertz / 1e10, 0.1)} for hertz in (2e9, 1e9)}
    with Scripted(carriers=carriers) as daemon:
        assert re.search(
            r"1 GHz +pass +−40\S+ +0.10 .*\n2 GHz +pass +−40\S+ +0.20 ", last_screen(daemon)
        )
