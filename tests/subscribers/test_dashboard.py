import json
import math
import re
import signal
import threading
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import Request

import numpy as np
import pytest

from stirscope.analysis import Estimate
from stirscope.analysis.result import Diagnostic
from stirscope.simulators import Chamber, simulate
from stirscope.subscribers import web
from stirscope.subscribers.dashboard import serve_dashboard
from stirscope.subscribers.pages import plots
from tests.support.browser import Tab, chromium
from tests.support.daemons import Command, free_addresses, invoke, running, wait_until
from tests.support.views import CARRIER, MARKUP, Run, Scripted, about, fetch, measured

ADVICE = "The stirrer is too slow for this sweep, so make the sweep longer or turn faster. " * 2
FIELD_PLOTS = ["spectrum", "spectrogram", "acf", "ccf", "cross", "cloud", "distribution"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def reading(tab, key):
    value = tab.page.locator(f'[data-reading="{key}"] .value').inner_text()
    return float(value.split()[0].replace("−", "-"))


def assert_on_first_screen(tab, *slots):
    for part in (tab.page.locator("#timeline .bar"), *map(tab.figure, slots)):
        box = part.bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] <= 768


@pytest.mark.slow
def test_plots_fill_and_change_and_recover_when_the_daemon_restarts(browser):
    chamber = Chamber(kappa=0.5, period=1.0, bandwidth=600.0, lines=[(3000, -20)])
    truth = chamber.truth(realised=True)
    (address,) = free_addresses(1)
    settings = {
        "instrument": {"sweep_time": 1.0},
        "stirrer": {"period": 1.0},
        "publish": {"address": address},
    }
    with (
        simulate("keysight-pna", chamber) as simulator,
        serve_dashboard(address) as url,
        Tab(browser, url) as tab,
    ):
        tab.expect("#banner").to_contain_text(f"No daemon has been heard at {address}")
        with running(simulator.resource, **settings):
            tab.expect("#banner .verdict").to_have_text("Warn")
            tab.expect("#banner .why").to_contain_text(re.compile("3000|3 kHz"))
            assert reading(tab, "stir_bandwidth") == pytest.approx(truth.stir_bandwidth, rel=0.1)
            for slot in [*FIELD_PLOTS, "trend-kappa", "trend-snr_db"]:
                wait_until(lambda slot=slot: tab.ink(slot) > 1e-4)
            wait_until(lambda: tab.column("spectrum", "lines", "x") == [pytest.approx(3000, 0.01)])
            first = tab.column("spectrum", "density")
            wait_until(lambda: tab.column("spectrum", "density")[-20:] != first[-20:])
        tab.expect("#banner .verdict").to_have_text(re.compile("Daemon (stopped|lost)"))
        tab.expect("#readings").to_have_css("filter", "grayscale(1)")
        tab.figure("trend-kappa").scroll_into_view_if_needed()
        before = tab.column("trend-kappa", "value", "x")

        chamber.lines = []
        with running(simulator.resource, **settings):
            tab.expect("#banner .verdict").to_have_text("Pass")
            tab.expect("#readings").to_have_css("filter", "none")
            wait_until(lambda: tab.column("spectrum", "lines", "x") == [])
            wait_until(lambda: len(tab.column("trend-kappa", "value", "x")) > len(before))
            assert tab.column("trend-kappa", "value", "x")[0] == before[0]


@pytest.mark.slow
def test_several_chambers_and_carriers_fit_the_screen_and_text_stays_text(browser):
    troubled = {
        "kappa": about(0.25, 0.05),
        "corner_frequency": Estimate(None, reason=ADVICE),
        "warnings": [Diagnostic("too_short", ADVICE)],
    }
    listed = {hertz: {"stir_bandwidth": about(hertz / 1e7, 5)} for hertz in (3e9, 1e9, 2e9)}
    listed[2e9]["of"] = measured("power")
    reasons = [MARKUP, ADVICE * 2, "Another reason."]
    with (
        Scripted(MARKUP, {CARRIER: troubled}, 0.5, verdict="fail", verdict_reasons=reasons) as one,
        Scripted("list", listed, 0.5) as other,
        serve_dashboard([one.address, other.address]) as url,
        Tab(browser, url) as tab,
    ):
        tab.expect("nav .state").to_have_text(["Fail", "Pass"])
        tab.expect("h1").to_have_text(MARKUP)
        tab.expect("#remarks li").to_have_text(reasons)
        tab.expect('[data-reading="kappa"]').to_contain_text("0.20 to 0.30")
        tab.expect('[data-reading="corner_frequency"]').to_contain_text("no value")
        tab.expect("#readings .missing").to_have_count(0)  # The banner has given the reason.
        one.event("mark", MARKUP)
        tab.expect(".events").to_contain_text(MARKUP)
        tab.expect("img").to_have_count(0)
        assert tab.ink("spectrum") > 0
        tab.assert_nothing_is_clipped()
        assert_on_first_screen(tab, "trend-level_db", "trend-snr_db", "spectrum", "spectrogram")

        tab.page.click('[data-chamber="1"]')
        tab.expect("#carrier option").to_have_text(["1 GHz", "2 GHz", "3 GHz"])
        assert tab.column("versus-stir_bandwidth", "value", "x") == [1, 2, 3]
        assert tab.column("versus-stir_bandwidth", "value") == [100, 200, 300]
        assert reading(tab, "stir_bandwidth") == 100
        assert_on_first_screen(tab, "trend-kappa", "versus-kappa", "spectrum")
        tab.page.select_option("#carrier", label="2 GHz")
        tab.expect('[data-slot="spectrum"] b').to_contain_text("PSDF")
        tab.expect('[data-slot="cloud"]').to_be_hidden()
        assert reading(tab, "stir_bandwidth") == 200
        tab.assert_nothing_is_clipped()

        other.carriers = {3e9: listed[3e9]}
        tab.expect('[data-slot="versus-kappa"]').to_be_hidden()
        assert reading(tab, "stir_bandwidth") == 300


@pytest.mark.slow
def test_the_axis_switches_a_zoom_stays_and_every_kind_of_silence_shows(browser):
    def scale():
        return tab.model("spectrum", "x", "figure.plot.view.model.x_scale.type")

    def shown():
        return tab.model("spectrum", "x", "[model.start, model.end]")

    port = urlsplit(free_addresses(1)[0]).port
    with Scripted(interval=0.5) as daemon, ExitStack() as server:
        url = server.enter_context(serve_dashboard(daemon.address, port=port))
        with Tab(browser, url) as tab:
            assert scale() == "LogScale"
            corner = measured()[0]["corner_frequency"].value / math.tau
            assert tab.column("spectrum", "corner", "x") == pytest.approx([corner])
            tab.expect('[data-slot="spectrum"] .legend').to_have_text(
                re.compile("Measured.*First order.*Second.*Noise floor")
            )
            tab.figure("spectrum").get_by_role("button", name="Linear axis").click()
            assert scale() == "LinearScale"
            whole = shown()
            assert whole[0] == 0

            box = tab.figure("spectrum").bounding_box()
            tab.page.mouse.move(box["x"] + 200, box["y"] + 120)
            tab.page.mouse.down()
            tab.page.mouse.move(box["x"] + 400, box["y"] + 300, steps=3)
            tab.page.mouse.up()
            zoomed = shown()
            assert 0 < zoomed[0] < zoomed[1] < whole[1]
            daemon.carriers = {CARRIER: {"of": measured(snr_db=20)}}
            wait_until(lambda: np.nanmedian(tab.column("spectrum", "floor")) > -60)
            assert shown() == zoomed
            tab.figure("spectrum").locator('[title="Reset"]').click()
            wait_until(lambda: shown()[0] == 0)

            daemon.status = {"stale": True, "data_age": 12.0}
            tab.expect("#banner .dead").to_contain_text(re.compile("Stale data.*12 s", re.DOTALL))
            daemon.fall_silent()
            tab.expect("#banner .dead .verdict").to_have_text("Daemon lost")
            assert tab.page.title().startswith("Daemon lost")
            assert tab.ink("distribution") > 0
            assert tab.complaints == []

            server.close()
            tab.expect("#offline").to_be_visible()
            tab.expect("#banner").to_be_hidden()
            with Scripted("new") as new, serve_dashboard(new.address, port=port):
                tab.expect("#banner .pass h1").to_have_text("new")
                tab.expect("#offline").to_be_hidden()
                tab.page.goto("about:blank")
            tab.complaints = [text for text in tab.complaints if "net::ERR_" not in text]


def test_the_verdict_does_not_wait_for_the_plots(browser, monkeypatch):
    done = threading.Event()
    monkeypatch.setattr(plots, "empty_figure", lambda _: done.wait())
    try:
        with (
            Scripted(verdict="fail") as daemon,
            serve_dashboard(daemon.address) as url,
            Tab(browser, url) as tab,
        ):
            tab.expect("#banner .verdict").to_have_text("Fail")
            daemon.status = {"verdict": "pass"}
            tab.expect("#banner .pass").to_be_visible()
    finally:
        done.set()


def test_drawings_are_sent_only_when_they_changed_and_odd_requests_do_no_harm():
    def state(query=""):
        return json.loads(fetch(f"{url}state.json?{query}"))

    with Scripted() as daemon, serve_dashboard(daemon.address) as url:
        wait_until(lambda: "acf" in state()["drawings"])
        assert "acf" in state("chamber=-7&carrier=nan&revision=%ff")["drawings"]
        daemon.fall_silent()
        wait_until(lambda: state(f"revision={quote(state()['revision'])}")["drawings"] is None)
        with pytest.raises(HTTPError, match="404"):
            fetch(f"{url}../pyproject.toml")
        with pytest.raises(HTTPError, match="403"):
            fetch(Request(url, headers={"Host": "another.invalid"}))


def test_another_chamber_at_the_same_address_gets_trends_of_its_own():
    def marks():
        drawings = json.loads(fetch(f"{url}state.json"))["drawings"]
        return "trend-kappa" in drawings and [len(drawings["trend-kappa"]["legend"])]

    with Scripted("first") as daemon, serve_dashboard(daemon.address) as url:
        wait_until(lambda: marks() == [0])
        daemon.event("mark", "door opened")
        wait_until(lambda: marks() == [1])
        daemon.run = Run("second")
        wait_until(lambda: marks() == [0])


def test_the_command_serves_on_loopback_and_names_a_port_in_use():
    with (
        Scripted() as daemon,
        Command("dashboard", daemon.address, "--port", 0, "--no-browser") as command,
    ):
        url = wait_until(lambda: command.output)[0].split()[-1]
        assert urlsplit(url).hostname == "127.0.0.1"
        wait_until(lambda: json.loads(fetch(f"{url}state.json"))["title"].startswith("Pass"))
        second = invoke("dashboard", daemon.address, "--port", urlsplit(url).port)
        assert (second.exit_code, "the port is in use" in second.stderr) == (2, True)
        assert (command.end(signal.SIGINT), command.errors) == (0, [])


@pytest.mark.parametrize("desktop", [True, False])
def test_a_browser_is_opened_only_on_a_desktop(monkeypatch, desktop):
    started = []
    monkeypatch.setattr(web.sys, "platform", "linux")
    monkeypatch.setattr(web.threading.Thread, "start", lambda thread: thread.run())
    monkeypatch.setattr(web.webbrowser, "open", started.append)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.setenv(name, ":0" if desktop and name == "DISPLAY" else "")
    web.open_browser("the page")
    assert started == ["the page"] * desktop
