"""`run` and `demo` as processes: how they start, and every way in which they end."""

import json
import signal
import subprocess
import urllib.request
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import psutil
import pytest

from stirscope.acquire.daemon import DaemonError
from stirscope.acquire.wire.control import ask
from stirscope.acquire.wire.publisher import Publisher
from stirscope.cli import signals
from stirscope.cli.demo import CHAMBER
from stirscope.simulators import Chamber, simulate
from stirscope.subscribers import subscribe
from tests.support.daemons import (
    PATIENCE,
    STIRSCOPE,
    Command,
    DaemonProcess,
    Listener,
    free_addresses,
    running,
    wait_until,
    write_settings,
)
from tests.support.logs import query


@pytest.fixture
def controller():
    with simulate("maturo", Chamber(speed=0)) as simulator:
        yield simulator


@pytest.mark.parametrize("way", ["SIGINT", "SIGTERM", "SIGHUP", "ctl"])
@pytest.mark.slow
def test_every_way_out_stops_the_stirrer_even_in_a_long_sweep(tmp_path, controller, way):
    with simulate("keysight-pna") as simulator:
        settings = write_settings(
            tmp_path / "chamber.toml",
            simulator.resource,
            instrument={"sample_rate": 10, "sweep_time": "10 min"},
            stirrer={"resource": controller.resource, "rotate": True},
            log={},
        )
        with DaemonProcess(settings) as daemon:
            daemon.said("stirrer_started")
            daemon.said(" connected:")
            wait_until(lambda: controller.device.moving)
            assert not psutil.Process(daemon.process.pid).children()
            if way == "ctl":
                daemon.ask("stop")
            assert (daemon.end(getattr(signal, way)) if way.isupper() else daemon.wait()) == 0
    wait_until(lambda: not controller.device.moving)
    events = query(tmp_path / "quality.sqlite", "SELECT json FROM events ORDER BY sequence")
    codes = [json.loads(text)["code"] for (text,) in events]
    assert {"restored", "stirrer_stopped"} <= set(codes)
    assert codes[-1] == "stopped"
    assert "Traceback" not in "".join(daemon.errors)


@pytest.mark.parametrize("part", ["source", "publisher"])
def test_a_crash_stops_the_stirrer(controller, monkeypatch, part):
    stirrer = {"resource": controller.resource, "rotate": True}
    with pytest.raises(DaemonError, match="ZeroDivisionError"), running(stirrer=stirrer) as run:
        wait_until(lambda: controller.device.moving)
        if part == "source":
            run.feeder.put(ZeroDivisionError())
        else:
            monkeypatch.setattr(Publisher, "send", lambda *_, **__: 1 / 0)
        wait_until(lambda: not controller.device.moving)


def test_a_stirrer_that_cannot_be_stopped_is_a_failure(controller):
    stirrer = {"resource": controller.resource, "rotate": True}
    with pytest.raises(DaemonError, match="may still be turning"), running(stirrer=stirrer):
        wait_until(lambda: controller.device.moving)
        controller.power_off()


def test_a_start_that_fails_moves_nothing_and_shows_no_traceback(tmp_path, controller):
    stirrer = {"resource": controller.resource, "rotate": True}
    with running() as other:
        settings = write_settings(
            tmp_path / "a.toml", stirrer=stirrer, publish={"control": other.control}
        )
        with Command("run", settings) as command:
            assert command.wait() == 2
    [line] = command.errors
    assert "already in use" in line
    assert not controller.device.moving


def test_the_duration_ends_it_even_without_an_instrument(tmp_path):
    with Command("run", write_settings(tmp_path / "a.toml"), "--duration", 0.1) as command:
        assert command.wait() == 0
    assert (command.output, "stopped" in command.errors[-1]) == ([], True)


def test_a_ctrl_c_that_a_launcher_repeats_is_one_and_a_later_one_interrupts(monkeypatch):
    monkeypatch.setattr(signals, "_ECHO_SECONDS", PATIENCE)
    with signals.stop_on_signal() as stop:
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
        assert stop.wait(PATIENCE)
        monkeypatch.setattr(signals, "_ECHO_SECONDS", 0)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def seconds_lost_by_a_kill(folder):
    folder.mkdir()
    path = folder / "quality.sqlite"
    with simulate("rs-fsw") as simulator:
        settings = write_settings(
            folder / "a.toml", simulator.resource, instrument={"sweep_time": 0.05}, log={}
        )
        with DaemonProcess(settings) as daemon, subscribe(daemon.address) as subscription:
            listener = Listener(subscription)
            first = listener.result()
            wait_until(lambda: query(path, "SELECT * FROM results"))
            last = listener.result(lambda result: result.time > first.time + timedelta(seconds=1.5))
            daemon.process.kill()
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    kept = {sequence for (sequence,) in query(path, "SELECT sequence FROM results")}
    lost = [m for m in listener.seen if m.topic == "result" and m.sequence not in kept]
    assert all(result.sequence > max(kept) for result in lost)
    with running(log={"path": path}):
        pass
    assert query(path, "SELECT run, last_sequence FROM holes") == [(first.run, None)]
    return (last.time - lost[0].time).total_seconds() if lost else 0


def test_after_a_kill_the_log_is_whole_but_for_the_last_second(tmp_path):
    # The file must be whole every time. The bound is missed when a busy machine's disk stalls.
    assert any(seconds_lost_by_a_kill(tmp_path / str(attempt)) < 1 for attempt in range(4))


def test_output_that_nobody_reads_holds_up_neither_the_daemon_nor_its_end(tmp_path):
    [control] = free_addresses(1)
    settings = write_settings(tmp_path / "a.toml", publish={"control": control})
    with subprocess.Popen([*STIRSCOPE, "run", settings], stderr=subprocess.PIPE) as process:
        try:
            for _ in range(16):
                ask(control, "mark", text="\U0001f50c" * 2000, timeout=PATIENCE)
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def test_the_demo_finds_the_truth_serves_its_dashboard_and_cleans_up():
    truth = Chamber(**CHAMBER).truth(realised=True)
    with Command("demo", "--json") as demo:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with closing(direct.open(demo.said(r"Dashboard +(\S+)")[1], timeout=PATIENCE)) as page:
            assert b"<html" in page.read()
        log = Path(demo.said(r"Log +(.+)")[1])
        wait_until(lambda: any('"verdict": "pass"' in line for line in demo.output))
        # The first pass can come from a part of a revolution, whose κ may give no corner.
        wait_until(lambda: json.loads(demo.output[-1])["kappa"].get("scatter"))
        assert query(log, "SELECT * FROM results")
        assert demo.end(signal.SIGINT) == 0
    result = [json.loads(line) for line in demo.output][-1]
    for name in ("lambda2", "kappa", "corner_frequency"):
        assert result[name]["low"] < getattr(truth, name) < result[name]["high"]
    assert not log.parent.exists()


def test_the_demo_shows_the_true_values_beside_the_measured():
    with Command("demo", "--no-browser", "--duration", 60) as demo:
        line = wait_until(lambda: demo.output)[0]
        assert demo.end() == 0
    assert line.count("(true ") >= 3


@pytest.mark.slow
def test_the_demo_changes_its_chamber_and_the_daemon_notices():
    quick = ("--chamber", "period=0.5", "--chamber", "bandwidth=400")
    with Command("demo", "--json", "--change", "level", "--duration", 16, *quick) as demo:
        demo.said("a cable now loses 3 dB more")
        line = wait_until(lambda: next((x for x in demo.output if '"cause": "' in x), None))
    change = json.loads(line)["last_change"]
    assert (change["cause"], change["size"]) == ("level", pytest.approx(-3, abs=0.3))
