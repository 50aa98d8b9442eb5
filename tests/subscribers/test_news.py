"""Every view tells of a change, a difference from the baseline, the limits and a failing log."""

import csv
import html
import io
import json
import math
import re

import pytest

from stirscope.analysis import Estimate
from stirscope.analysis.result import BaselineDifference
from stirscope.simulators import Chamber
from stirscope.subscribers.dashboard import serve_dashboard
from stirscope.subscribers.metrics import serve_metrics
from stirscope.subscribers.report import log_page
from tests.support.daemons import invoke, running, wait_until
from tests.support.views import CARRIER, MARKUP, Run, Scripted, about, fetch, text_of, write_log

CABLE = "The level is 3 dB lower, with the same pattern. Check the cables."
RESULT = {
    "level_db": Estimate(-43.0, -43.4, -42.6, scatter=0.02),
    "level_unit": "dBm",
    "k_factor": about(0.1, 0.05),
    "baseline": BaselineDifference(
        saved="2020-01-31T08:00:00Z",
        cause="gain",
        message=CABLE,
        level_db=about(-3.0, 0.1),
        corner_frequency=about(math.tau * 5, math.tau),
    ),
}
SAID = f"Baseline of 2020-01-31 08:00 UTC: {CABLE}"
SETTINGS = {"verdict": {"level_db_min": -42.0, "k_factor_max": 1.0}}
CHANGE = {"cause": "level", "size": -3.0, "unit": "dB", "ago": 7200.0, "frequency": CARRIER}


def shown(url, words):
    """Return the dashboard's text, once it has some words."""

    def text():
        found = html.unescape(text_of(json.loads(fetch(f"{url}state.json"))["html"]))
        return words in found and found

    return wait_until(text)


def test_the_dashboard():
    with (
        Scripted(carriers={CARRIER: RESULT}, settings=SETTINGS) as daemon,
        serve_dashboard(daemon.address) as url,
    ):
        shown(url, "limit ≤ 1")
        daemon.event("change", "The level fell.", details=CHANGE)
        text = shown(url, "Changed 2 h ago 2.45 GHz: The level fell.")
    assert SAID in text
    assert (
        "−43.00 dBm −43.40 to −42.60 dBm scatter 0.020 dB −3.00 dB vs baseline limit ≥ −42" in text
    )
    assert "+5.0 Hz vs baseline" in text
    assert "K-factor 0.10 −10.0 dB" in text
    assert "averaged over 4 s, 1.0 revolutions" in text


def test_a_carrier_that_differs_from_its_baseline_is_named(last_screen):
    same = {"baseline": BaselineDifference(message="As before.")}
    with Scripted(carriers={1e9: same, 2e9: RESULT}) as daemon:
        assert f"at 2 GHz: {CABLE}" in " ".join(last_screen(daemon).split())
        with serve_dashboard(daemon.address) as url:
            assert "As before." not in shown(url, f"at 2 GHz: {CABLE}")


def test_the_terminal(last_screen):
    with Scripted(carriers={CARRIER: RESULT}, settings=SETTINGS) as daemon:
        assert invoke("watch", daemon.address, "--json", "--count", 4).stderr.count(SAID) == 1
        screen = " ".join(last_screen(daemon).split())
    assert SAID in screen
    assert re.search("Level −43.00 dBm .* 0.020 dB −3.00 dB ≥ −42 dBm", screen)


def test_the_metrics():
    def value(name, label=""):
        found = re.search(rf"^stirscope_{name}\{{.*{label}.*\}} (\S+)", fetch(url), re.MULTILINE)
        return found and float(found[1])

    with Scripted(carriers={CARRIER: RESULT}) as daemon, serve_metrics(daemon.address) as url:
        wait_until(lambda: value("baseline_differs", 'cause="gain"') == 1)
        daemon.event("change", "The level fell.", details=CHANGE)
        wait_until(lambda: value("changes_total", 'cause="level"') == 1)
        assert value("changes_total", 'cause="speed"') == 0
        assert (value("level_db_scatter"), value("k_factor_db")) == (0.02, -10)
        assert value("baseline_difference_corner_frequency_hertz") == pytest.approx(5)


def test_the_log_with_its_report_and_exports(tmp_path):
    def exported(*flags):
        [row] = csv.DictReader(io.StringIO(invoke("export", log, *flags).stdout))
        return row

    run = Run()
    messages = [run.event("change", "The level fell.", details=CHANGE), run.result(**RESULT)]
    log = write_log(tmp_path / "log.sqlite", [*messages, run.status(settings=SETTINGS)])
    page = text_of(log_page(log))
    for words in (
        SAID,
        "change: level 2.45 GHz: The level fell.",
        "Level ≥ −42 dBm",
        "K-factor ≤ 1",
    ):
        assert words in page
    event, result = exported("--events"), exported()
    assert [event[name] for name in ("cause", "size", "unit")] == ["level", "-3.0", "dB"]
    names = "level_db_scatter", "k_factor_db", "baseline_level_db", "baseline_cause"
    assert [result[name] for name in names] == ["0.02", "-10.0", "-3.0", "gain"]


def test_whoever_joins_later_learns_that_the_log_is_failing(last_screen):
    alert = "The quality log cannot be written."
    with Scripted(log="failing") as daemon:
        assert alert in last_screen(daemon)
        assert alert in invoke("watch", daemon.address, "--json", "--count", 3).stderr
        with serve_dashboard(daemon.address) as url:
            shown(url, f"Log failing {alert}")


def test_a_dashboard_that_starts_late_shows_what_came_before():
    with running(stirrer={"period": 4.0}) as daemon:
        daemon.feeder.put_samples(Chamber().field(0, 1e-4, 40_000))
        daemon.listener.result()
        daemon.ask("mark", text=MARKUP)
        daemon.listener.event("mark")
        with serve_dashboard(daemon.address) as url:
            shown(url, MARKUP[:20])
            text = shown(url, "Kurtosis κ")
            drawings = json.loads(fetch(f"{url}state.json"))["drawings"]
    assert re.search(r"pass [\d.]+ %", text)
    assert [item["text"] for item in drawings["trend-level_db"]["legend"]] == ["Mark"]
