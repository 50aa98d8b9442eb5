"""Two channels at one carrier stay apart in the log, the export and every view."""

import json
import re
import threading
from datetime import UTC, datetime, timedelta

import pytest

from stirscope.acquire.wire.messages import encode
from stirscope.subscribers import subscribe
from stirscope.subscribers.dashboard import serve_dashboard
from stirscope.subscribers.metrics import serve_metrics
from stirscope.subscribers.pages.log_summary import read_log
from stirscope.subscribers.report import log_page
from stirscope.subscribers.terminal import watch
from tests.support.browser import Tab, chromium
from tests.support.daemons import wait_until
from tests.support.logs import exported, query
from tests.support.views import Run, Scripted, about, fetch, write_log

KAPPAS = {(1e9, "S21"): 0.25, (1e9, "S31"): 0.75, (2e9, "S21"): 0.375, (2e9, "S31"): 0.875}


def one_round(run, **fields):
    for (frequency, channel), kappa in KAPPAS.items():
        stream = {"frequency": frequency, "channel": channel} | fields
        yield run.result(kappa=about(kappa, 0.01), **stream)
        yield run.spectrum(**stream)
    yield run.status(frequencies=[1e9, 2e9], **fields)


class TwoAntennas(Scripted):
    frequencies = (1e9, 2e9)

    def publish(self):
        for message in one_round(self.run):
            if message.topic == "status" or message.frequency in self.frequencies:
                self.send(encode(message))


class OneCarrier(TwoAntennas):
    frequencies = (1e9,)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    run, noon = Run(), datetime(2030, 1, 1, 12, tzinfo=UTC)
    rounds = (one_round(run, time=noon + timedelta(seconds=20 * n)) for n in range(5))
    path = tmp_path_factory.mktemp("channels") / "log.sqlite"
    return write_log(path, [message for messages in rounds for message in messages])


def test_the_log_keeps_and_thins_each_channel_on_its_own(log):
    # Each stream has a spectrum for each of two minutes, and its last.
    counts = query(log, "SELECT frequency, channel, count(*) FROM spectra GROUP BY 1, 2")
    assert counts == [(*stream, 3) for stream in KAPPAS]
    drawn = read_log(log, for_plots=True)["chamber"].drawn_streams()
    assert [(one.spectrum["frequency"], one.spectrum["channel"]) for one in drawn] == [*KAPPAS]


def test_the_export_names_the_channel(log):
    rows = {(float(r["frequency"]), r["channel"], float(r["kappa"])) for r in exported(log)}
    assert rows == {(*stream, kappa) for stream, kappa in KAPPAS.items()}


def test_the_report_has_a_trend_for_each_stream_and_a_curve_for_each_channel(log):
    summary = read_log(log)["chamber"]
    seen = [stream.trends.extremes()["kappa"] for stream in summary.drawn_streams()]
    assert seen == [(kappa, kappa) for kappa in KAPPAS.values()]
    [plot] = [drawings["versus-kappa"] for drawings in summary.against_frequency()]
    curves = {channel: list(plot.series[name]["y"]) for name, channel in plot.legends.items()}
    assert curves == {"S21": [0.25, 0.375], "S31": [0.75, 0.875]}
    assert "Trends at 2 GHz S31" in log_page(log)


def test_the_metrics_have_a_series_for_each_channel():
    pattern = r'stirscope_kappa\{.*channel="(\w+)",frequency="(\d+)".* (\S+)'
    with TwoAntennas() as daemon, serve_metrics(daemon.address) as url:
        found = wait_until(lambda: len(rows := re.findall(pattern, fetch(url))) == 4 and rows)
    assert {(float(hertz), channel): float(kappa) for channel, hertz, kappa in found} == KAPPAS


def test_watch_names_the_channel(capsys):
    with TwoAntennas() as daemon, subscribe(daemon.address) as subscription:
        watch(subscription, threading.Event(), count=8)
    found = re.findall(r"(\d) GHz (S\d1) .*Kurtosis κ (\S+)", capsys.readouterr().out)
    assert {(1e9 * int(ghz), channel): float(kappa) for ghz, channel, kappa in found} == KAPPAS


def test_the_dashboard_shows_the_chosen_channel():
    with TwoAntennas() as daemon, serve_dashboard(daemon.address) as url:

        def state(choice=""):
            return json.loads(fetch(f"{url}state.json?carrier={choice.replace(' ', '+')}"))

        wait_until(lambda: state()["html"].count("<option") == 4)
        choices = re.findall(r'<option value="(.*?)"', state()["html"])
        for choice, kappa in zip(choices, KAPPAS.values(), strict=True):
            shown = state(choice)
            assert (
                float(re.search(r'(?s)"kappa".*?class="value".*?>(\S+)', shown["html"])[1]) == kappa
            )
            low, high = shown["drawings"]["trend-kappa"]["ranges"]["y"]
            assert kappa - 0.02 < low < high < kappa + 0.02
            legend = shown["drawings"]["versus-kappa"]["legend"]
            assert [item["text"] for item in legend] == ["S21", "S31"]


def test_the_page_lists_both_channels_of_a_single_carrier():
    with (
        OneCarrier(interval=0.5) as daemon,
        serve_dashboard(daemon.address) as url,
        chromium() as browser,
        Tab(browser, url) as tab,
    ):
        tab.expect("#carriers td:first-child").to_have_text(["1 GHz S21", "1 GHz S31"])
        tab.expect("#carriers table").to_be_visible()
        tab.page.select_option("#carrier", label="1 GHz S31")
        tab.expect('[data-reading="kappa"] .value').to_have_text("0.750")
