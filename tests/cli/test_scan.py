"""`stirscope scan` and `demo --scan`, as a user runs them."""

import json
import signal
import subprocess
import sys

import pytest

from stirscope.cli import demo_scan
from tests.support.daemons import invoke, wait_until
from tests.support.instruments import user_settings
from tests.support.scans import bench_for


def test_prints_the_summary_of_analyze_and_measures_nothing_twice(tmp_path):
    with bench_for(tmp_path) as bench:
        config = bench.configure(scan={"positions": 12, "points": 11})
        first = invoke("scan", config, bench.folder)
        moves, again = bench.moves, invoke("scan", config, bench.folder)
        assert bench.moves == moves
    assert (first.exit_code, again.exit_code) == (0, 0)
    assert "S21" in first.stdout
    assert first.stdout == again.stdout == invoke("analyze", bench.folder).stdout
    assert "nothing is measured" in again.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stirrer": {"rotate": None}}, "add rotate = true"),
        ({"stirrer": None}, "needs the stirrer's controller"),
        ({"stirrer": {"device": "DT9"}}, "E - D"),
        ({"scan": None}, "needs the section [scan]"),
        ({"scan": {"stop": "1 GHz"}}, "stop must lie above start"),
        ({"scan": {"stop": "900 GHz"}}, "Data out of range"),
        ({"scan": {"positions": 1}}, "scan.positions"),
        ({"scan": {"tolerance": 30}}, "below half a step"),
        ({"instrument": {"parameter": "S11"}}, "needs transmissions"),
        ({"instrument": {"parameter": "S91"}}, "cannot measure S91"),
        ({"instrument": {"setup": ["OUTP OFF"]}}, "RF output is off"),
        ({"instrument": {"resource": "old.sigmf-meta"}}, "needs a network analyser"),
    ],
)
def test_a_mistake_moves_nothing(tmp_path, change, words):
    with bench_for(tmp_path) as bench:
        outcome = invoke("scan", bench.configure(**change), bench.folder)
        assert (outcome.exit_code, bench.moves) == (2, [])
    assert words in outcome.stderr


def test_needs_a_network_analyser_and_a_folder_of_its_own(tmp_path):
    with bench_for(tmp_path, "rs-nrp") as bench:
        config = bench.configure()
        assert "needs a network analyser" in invoke("scan", config, bench.folder).stderr
        assert "is a file" in invoke("scan", config, config).stderr
        (mine := tmp_path / "sweep_000.000deg.s2p").write_text("# GHz S MA R 50\n")
        assert "holds other data" in invoke("scan", config, tmp_path).stderr
        assert (mine.read_text(), bench.moves) == ("# GHz S MA R 50\n", [])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_stirrer_and_puts_the_settings_back(tmp_path, number):
    with bench_for(tmp_path, period=600) as bench:
        before = user_settings(bench.analyser.device)
        command = [sys.executable, "-c", "from stirscope.cli.main import main; main()", "scan"]
        with subprocess.Popen(
            [*command, bench.configure(), bench.folder], stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                wait_until(lambda: len(bench.moves) == 2 and bench.controller.device.moving)
                process.send_signal(number)
                assert "interrupted" in process.communicate(timeout=30)[1]
            finally:
                process.kill()
        assert process.returncode == 1
        assert not bench.controller.device.moving
        assert user_settings(bench.analyser.device) == before


def test_the_demo(monkeypatch):
    monkeypatch.setattr(demo_scan, "_SCAN", demo_scan._SCAN | {"points": 11, "positions": 12})
    outcome = invoke("demo", "--scan", "--json", "--chamber", "period=0.1")
    assert outcome.exit_code == 0
    frequencies = [json.loads(line)["frequency"] for line in outcome.stdout.splitlines()]
    assert frequencies == [960e6 + 8e6 * n for n in range(11)]
    assert "True at 1 GHz" in outcome.stderr
    assert "takes only" in invoke("demo", "--scan", "--chamber", "blades=2").stderr
