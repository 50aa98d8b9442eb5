"""A new figure needs only its computation and one row. This adds both to a copy of the source."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemons import PATIENCE
from tests.support.logs import VERSION_1

ROOT = Path(__file__).parents[2]
PACKAGES = "analysis", "config", "drivers", "simulators", "acquire", "subscribers", "cli"
ROW = '    fade_time: Estimate = _row("Fade time", DURATION, headline=9, limits={"max": None})\n'
COMPUTATION = '"fade_time": __import__("stirscope").analysis.Estimate(20.0, 10.0, 30.0), '

# Runs a daemon of the copy, and prints what each reader makes of the figure.
SCRIPT = """
import json, sys, threading
from stirscope.acquire.schemas import schemas
from stirscope.simulators import Chamber
from stirscope.subscribers import subscribe
from stirscope.subscribers.dashboard import serve_dashboard
from stirscope.subscribers.metrics import serve_metrics
from stirscope.subscribers.report import log_page
from stirscope.subscribers.terminal import watch
from tests.support.daemons import running, wait_until
from tests.support.logs import exported
from tests.support.views import fetch

settings = {"log": {"path": "log.sqlite"}, "verdict": {"fade_time_max": 0.0005, "hold": 0}}
with (
    running(**settings) as run,
    serve_metrics(run.address) as metrics,
    serve_dashboard(run.address) as dashboard,
    subscribe(run.address) as subscription,
):
    def state():
        return json.loads(fetch(dashboard + "state.json"))

    subscription.wait_connected()
    wait_until(lambda: "stirscope_stale" in fetch(metrics) and "<h2>Daemon" in state()["html"])
    run.feeder.put_samples(Chamber().field(0, 1e-4, 20_000))
    watch(subscription, threading.Event(), count=1)
    result = run.listener.result(lambda result: result.samples == 20_000)
    seen = {
        "message": result.fade_time.limits(),
        "reasons": result.verdict_reasons,
        "metrics": wait_until(lambda: "fade_time" in (text := fetch(metrics)) and text),
        "dashboard": wait_until(lambda: "trend-fade_time" in (now := state())["drawings"] and now),
        "slots": fetch(dashboard),
    }
seen |= {"csv": exported("log.sqlite")[-1], "schema": list(schemas()["result"]["properties"])}
seen |= {"report": log_page("log.sqlite"), "old report": log_page(sys.argv[1])}
print(json.dumps(seen))
"""


def insert(folder, before, text):
    """Insert a text in the one place among a folder's modules where `before` stands."""
    [path] = [path for path in folder.rglob("*.py") if before in path.read_text("utf-8")]
    first, rest = path.read_text("utf-8").split(before)
    path.write_text(first + text + before + rest, "utf-8")


@pytest.mark.slow
def test_one_row_and_a_computation_reach_every_reader(tmp_path):
    copy = tmp_path / "stirscope"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, copy / package)
    (copy / "__init__.py").touch()
    insert(copy / "analysis", "\n\nFIGURES: ", ROW)
    insert(copy / "analysis" / "_figures", '"circularity": ', COMPUTATION)
    old_log = shutil.copy(VERSION_1, tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, old_log],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=2 * PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    terminal, *_, last = done.stdout.splitlines()
    seen = json.loads(last)

    # The computation gave 20 samples, which are 0.1 ms apart.
    assert seen["message"] == pytest.approx([2e-3, 1e-3, 3e-3])
    assert "Fade time is 0.002 (0.001 to 0.003), above the maximum of 0.0005." in seen["reasons"]
    assert "Fade time 2.0 ms" in terminal
    assert float(seen["csv"]["fade_time_high"]) == pytest.approx(3e-3)
    assert "stirscope_fade_time_low_seconds{" in seen["metrics"]
    assert "fade_time" in seen["schema"]
    assert 'data-slot="trend-fade_time"' in seen["slots"]
    assert "1.0 to 3.0 ms" in seen["dashboard"]["html"]
    assert "1.0 to 3.0 ms" in seen["report"]
    assert "does not include the figure" in seen["old report"]
