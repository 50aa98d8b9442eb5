"""Every reader takes what an older or a newer release wrote."""

import csv
import io
import json
import shutil
import threading
from contextlib import closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.writer import LogWriter
from stirscope.acquire.wire.messages import Packet, decode, encode
from stirscope.analysis.figures import FIGURES
from stirscope.config.daemon import LogSettings
from stirscope.subscribers import subscribe
from stirscope.subscribers.dashboard import serve_dashboard
from stirscope.subscribers.export import write_results
from stirscope.subscribers.logger import RemoteLogger
from stirscope.subscribers.metrics import serve_metrics
from stirscope.subscribers.readings import readings
from stirscope.subscribers.report import log_page
from stirscope.subscribers.terminal import watch
from tests.support.daemons import wait_until
from tests.support.logs import RELEASED, VERSION_1, exported, query
from tests.support.views import MARKUP, Scripted, fetch

LINES = (RELEASED / "wire.jsonl").read_text(encoding="utf-8").splitlines()
OLD = {entry["topic"]: entry["message"] for entry in map(json.loads, LINES)}
OPTIONAL = [*FIGURES, "raw", "power", "misfit", "distribution", "lines", "warnings", "frequency"]
ADDED = {
    "lambda2": {"value": 4.0, "low": 3.0, "high": 5.0, "wobble": 0.125},
    "glow": {"value": 7.25, "low": 7.0, "high": 7.5},
    "glow_unit": "=lux",
    "haze": {"value": None, "reason": "It is too dark."},
    MARKUP: {"value": 1.5},
    "by_colour": {"red": {"value": 2.5, "low": 2.0, "high": 3.0}, "names": ["red"]},
    "not_a_figure": {"value": "text", "low": 10**400},
    "warnings": [{"code": "too_bright", "message": "Close the door.", "since": 3}],
}


def without(*keys):
    return {key: item for key, item in OLD["result"].items() if key not in keys}


NEWER = without("kappa") | ADDED


def frames(message, topic="result"):
    return [topic.encode(), json.dumps(message).encode()]


def log_of(path, *results):
    with closing(LogWriter(LogSettings(path=path), print)) as writer:
        for sequence, result in enumerate(results):
            pair = frames(result | {"sequence": sequence})
            writer.add(Packet(decode(pair), pair[1]))
    return path


class NewerDaemon(Scripted):
    """Publishes `NEWER` and a status with an unknown counter, over and over."""

    def publish(self):
        status = OLD["status"] | {"counters": {"moths": "many"}}
        self.send(frames(NEWER))
        self.send(frames(status, "status"))


@pytest.mark.parametrize("topic", OLD)
def test_a_released_message_comes_back_whole(topic):
    assert decode(frames(OLD[topic], topic)).to_dict().items() >= OLD[topic].items()


def test_the_export_of_a_released_log_is_as_it_was(tmp_path):
    before = list(csv.reader(io.StringIO((RELEASED / "results.csv").read_text("utf-8-sig"))))
    with LogReader(shutil.copy(VERSION_1, tmp_path)) as log:
        write_results(log.results(), text := io.StringIO())
    now = csv.reader(io.StringIO(text.getvalue()))
    assert [row[: len(before[0])] for row in now] == before


@pytest.mark.parametrize("result", [without("kappa"), OLD["result"] | {"kappa": None}])
def test_a_message_that_lacks_a_figure_has_no_value_for_it(result):
    message = decode(frames(result))
    assert message.kappa.value is None
    assert "does not include" in message.kappa.reason
    assert message.lambda2.value == OLD["result"]["lambda2"]["value"]


def test_a_message_keeps_what_is_unknown_and_passes_it_on():
    message = decode(frames(NEWER))
    assert (message.lambda2.value, message.warnings[0].code) == (4, "too_bright")
    assert json.loads(encode(message)[1]).items() >= NEWER.items()


def test_a_lag_that_is_not_reported_does_not_make_the_count_a_lower_bound():
    result = without("correlation_lag") | {"independent_samples": {"value": 60.0}}
    [count] = readings(decode(frames(result)).to_dict(), ["independent_samples"])
    assert count.value.startswith("60")


def test_the_export_has_a_column_for_all_that_any_row_holds(tmp_path):
    old, new = exported(log_of(tmp_path / "log.sqlite", OLD["result"], NEWER))
    expected = {"glow": "7.25", "glow_low": "7.0", "glow_unit": "'=lux", "lambda2_wobble": "0.125"}
    expected |= {"by_colour_red_high": "3.0", "by_colour_names": '["red"]'}
    assert new.items() >= (expected | {"kappa": "", "warnings": "too_bright"}).items()
    assert {old[name] for name in expected} == {""}
    assert float(old["kappa"]) == OLD["result"]["kappa"]["value"]


def test_the_report_takes_rows_that_lack_anything_optional_and_shows_unknown_figures(tmp_path):
    lacking = [without(key) for key in OPTIONAL] + [without(*OPTIONAL)]
    page = log_page(log_of(tmp_path / "log.sqlite", *lacking, NEWER))
    assert f"{len(lacking) + 1} results" in page
    for text in ("<td>glow</td>", "7.25", "It is too dark.", "too bright", "does not include"):
        assert text in page
    assert MARKUP not in page


def test_the_remote_logger_stores_a_newer_result_as_it_came(tmp_path):
    path, stop = tmp_path / "log.sqlite", threading.Event()
    with NewerDaemon() as daemon:
        logger = RemoteLogger([daemon.address], LogSettings(path=path), None, print)
        thread = threading.Thread(target=logger.run, args=[stop])
        thread.start()
        try:
            [(stored,)] = wait_until(lambda: query(path, "SELECT json FROM results"))
        finally:
            stop.set()
            thread.join()
    assert json.loads(stored) == NEWER


@pytest.mark.parametrize("json_lines", [False, True])
def test_watch_shows_a_newer_result(capsys, json_lines):
    with NewerDaemon() as daemon, subscribe(daemon.address) as subscription:
        watch(subscription, threading.Event(), count=1, json_lines=json_lines)
        assert subscription.skipped == 0
    line = capsys.readouterr().out
    if json_lines:
        assert json.loads(line).items() >= NEWER.items()
    else:
        assert "Kurtosis κ —" in line
        assert "[too_bright]" in line


def test_the_metrics_have_a_newer_result():
    with NewerDaemon() as daemon, serve_metrics(daemon.address) as url:
        text = wait_until(lambda: "stirscope_lambda2" in (text := fetch(url)) and text)
    found = {
        (sample.name, sample.labels.get("figure") or sample.labels.get("code")): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert found["stirscope_unknown_figure", "glow"] == 7.25
    assert found["stirscope_unknown_figure_high", "glow"] == 7.5
    assert found["stirscope_unknown_figure", MARKUP] == 1.5
    assert found["stirscope_warning", "too_bright"] == 1
    assert ("stirscope_kappa", None) not in found


def test_the_dashboard_shows_a_newer_result():
    with NewerDaemon() as daemon, serve_dashboard(daemon.address) as url:

        def html():
            return json.loads(fetch(f"{url}state.json"))["html"]

        wait_until(lambda: "<td>glow</td>" in (page := html()) and "Moths" in page)
        assert "does not include" in html()
        assert MARKUP not in html()
