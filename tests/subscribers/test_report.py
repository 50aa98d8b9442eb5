import math
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stirscope.acquire.wire.messages import Counters
from stirscope.analysis.result import Diagnostic
from stirscope.simulators import Chamber
from stirscope.simulators.chambers.wideband import WideBandChamber
from stirscope.subscribers.report import files_page, log_page
from tests.support.browser import Tab, chromium
from tests.support.campaigns import write_campaign
from tests.support.daemons import invoke
from tests.support.logs import VERSION_1
from tests.support.stories import OVERDUE, story
from tests.support.views import MARKUP, Run, about, documented, measured, text_of, write_log

START = datetime(2020, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def minute(number):
    return {"time": START + timedelta(minutes=number)}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Ten minutes of one chamber, which fails in the fifth; then 15 carriers of another."""
    run, other = Run(MARKUP), Run("other")
    facts = {"identity": MARKUP, "settings": {"name": MARKUP}, "started": START}
    messages = [run.status(**facts, counters=Counters(overrun_samples=1234), **minute(0))]
    failing = {"verdict": "fail", "warnings": [Diagnostic("low_snr", MARKUP)]}
    for n in range(10):
        result = {"kappa": about(2.0, 0.1), **failing} if n == 4 else {"kappa": about(0.2, 0.1)}
        messages += [run.result(**result, **minute(n)), run.spectrum(**minute(n))]
    messages.append(run.event("mark", MARKUP, **minute(6)))
    messages += [other.result(frequency=1e8 * n, **minute(20)) for n in range(1, 16)]
    path = write_log(tmp_path_factory.mktemp("log") / "quality.sqlite", messages)
    with closing(sqlite3.connect(path)) as database, database:
        hole = ("lost", MARKUP, "2020-01-01T00:03:30.000000Z", 5, 11)
        database.execute("INSERT INTO holes VALUES (?, ?, ?, ?, ?)", hole)
    return path


@pytest.mark.slow
def test_a_logs_page_needs_no_other_file_and_shows_what_happened(browser, log, tmp_path):
    page = tmp_path / "page.html"
    assert invoke("report", log, "--source", MARKUP, "-o", page).exit_code == 0
    with Tab(browser, page.as_uri()) as tab:
        assert tab.column("trend-kappa", "value") == [0.2] * 4 + [2.0] + [0.2] * 5
        assert tab.column("trend-kappa", "marks", "text") == [MARKUP]
        assert tab.column("trend-kappa", "marks", "x") == [1e3 * (START.timestamp() + 360)]
        for slot in ("spectrogram", "spectrum", "acf", "cloud", "distribution"):
            assert tab.ink(slot) > 1e-4
        tab.expect("h2").to_have_text(MARKUP)
        shares = ["pass 88.9 % 8 min", "warn 0 % 0 s", "fail 11.1 % 1 min"]
        tab.expect(".shares > div").to_contain_text(shares)
        tab.expect(".marks td").to_have_text(["1", "2020-01-01 00:06:00", "mark", MARKUP])
        tab.expect('[data-reading="kappa"] .extremes').to_contain_text("0.20 to 2.00")
        tab.expect(".warned td").to_have_text(["low snr", "1", MARKUP])
        tab.expect(".holes").to_contain_text(re.compile(r"00:03:30.*7 messages", re.DOTALL))
        tab.expect(".health").to_contain_text(re.compile(r"Overrun samples\s*1,234"))
        tab.expect("img").to_have_count(0)
        tab.assert_nothing_is_clipped()


def test_a_report_keeps_to_its_time_range(log):
    whole = text_of(log_page(log))
    assert "Plots follow for 12 of these 15 carriers" in whole
    part = text_of(log_page(log, None, minute(5)["time"], minute(8)["time"]))
    assert "From 2020-01-01 00:05:00 to 2020-01-01 00:08:00 UTC" in part
    assert "The log has 3 results" in part
    outside = ("low snr", "has a hole", "15 results")
    assert [(word in whole, word in part) for word in outside] == [(True, False)] * 3


def test_the_manuals_examples_write_their_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "quality.sqlite", [Run("chamber-a").event("disconnected", "No answer.")])
    assert [invoke(*example).exit_code for example in documented("report")] == [0, 0, 0]
    for page in ("quality.html", "night.html"):
        assert "No answer." in text_of((tmp_path / page).read_text(encoding="utf-8"))


def test_a_log_of_the_first_format_has_a_report(tmp_path):
    log = shutil.copy(VERSION_1, tmp_path)
    assert re.search(r"Last result.* Stir bandwidth \d", text_of(log_page(log)))


def test_mistakes_are_named_and_cost_no_file(log, tmp_path):
    table, before = tmp_path / "table.csv", log.read_bytes()
    table.write_text("1,2\n" * 100)
    for arguments, cause in [
        ([tmp_path / "absent.sqlite"], "there is no file"),
        ([table], "not a stirscope log"),
        ([log, "--source", "nobody"], "no source 'nobody'"),
        ([log, "--start", "2031-01-01"], "no results or events"),
        ([log, "--end", "noon"], "not a time"),
        ([log, "--source", MARKUP, "-o", log], "no web page"),
        ([log, "--source", MARKUP, "-o", table], "no web page"),
        ([log, "--source", MARKUP, "-o", tmp_path / "absent/page.html"], "cannot write"),
    ]:
        done = invoke("report", *arguments)
        assert (done.exit_code, cause in done.stderr) == (2, True), done.stderr
    assert (log.read_bytes(), table.read_text()) == (before, "1,2\n" * 100)


def test_the_page_of_files_shows_plain_and_failed_measurements(browser, tmp_path):
    empty = {"error": None, "notes": [], "results": [], "spectra": [], "stepped": None}
    power = [make(measured("power")).to_dict() for make in (Run().result, Run().spectrum)]
    entries = [
        {"file": "sensor.csv", "notes": [MARKUP], "results": power[:1], "spectra": power[1:]},
        {"file": MARKUP, "error": "no numbers"},
    ]
    page = tmp_path / "page.html"
    page.write_text(files_page([empty | entry for entry in entries]), encoding="utf-8")
    with Tab(browser, page.as_uri()) as tab:
        assert tab.ink("spectrum") > 0
        tab.expect("h2").to_have_text(["sensor.csv", MARKUP])
        for words in ("PSDF", "Not analysed: no numbers"):
            tab.expect("body").to_contain_text(words, use_inner_text=True)
        tab.expect("img").to_have_count(0)


def test_the_page_of_a_stepped_measurement_has_its_curves_to_paste(browser, tmp_path):
    chamber, hertz = WideBandChamber(decay_time=3e-7, bandwidth=0.1), np.linspace(1e9, 1.1e9, 401)
    folder, page = write_campaign(tmp_path / "steps", chamber, hertz, 90), tmp_path / "page.html"
    flags = "--band", "50MHz", "--independent", 20, "--report", page
    assert invoke("analyze", folder, *flags).exit_code == 0
    with Tab(browser, page.as_uri()) as tab:
        assert tab.column("versus-root_lambda2", "value") == pytest.approx([0.1025, 0.1075], 0.08)
        assert tab.column("versus-independent_samples", "limit") == [20] * 2
        assert tab.column("versus-decay_time", "value") == pytest.approx([300] * 2, rel=0.05)
        assert tab.ink("map0") > 0 < tab.ink("profile0")
        tab.expect("body").to_contain_text("1.05–1.1 GHz")
        with tab.page.expect_download() as download:
            tab.figure("profile0").get_by_role("button", name="Save PNG").click()
        assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_the_spectrums_buttons_do_not_cover_each_other(browser, tmp_path):
    samples, page = tmp_path / "field.npy", tmp_path / "page.html"
    np.save(samples, Chamber().field(0, 1e-4, 10_000))
    assert invoke("analyze", samples, "--rate", 1e4, "--report", page).exit_code == 0
    with Tab(browser, page.as_uri()) as tab:
        buttons = (tab.figure("spectrum").locator(name) for name in ("button.scale", ".save"))
        scale, save = (button.bounding_box() for button in buttons)
    assert scale["x"] + scale["width"] <= save["x"]


def test_analyze_writes_the_page(tmp_path):
    samples, page = tmp_path / "field.npy", tmp_path / "page.html"
    np.save(samples, Chamber().field(0, 1e-4, 40_000))
    assert invoke("analyze", samples, "--rate", 1e4, "--report", page).exit_code == 0
    text = text_of(page.read_text(encoding="utf-8"))
    assert "40,000 field samples, 100 µs apart" in text
    bandwidth = float(re.search(r"Stir bandwidth ([\d.]+) Hz", text)[1])
    assert bandwidth == pytest.approx(300 / math.tau, rel=0.1)


def test_time_without_data_counts_in_the_page_the_summary_and_the_export(tmp_path):
    chapters = [("pass", 21), ("away", 69), ("fail", 11)]
    log = write_log(tmp_path / "quality.sqlite", story(chapters))
    for text in (text_of(log_page(log)), invoke("report", log, "--summary").stdout):
        assert "pass 20.0 % 20 s warn 0 % 0 s fail 10.0 % 10 s" in " ".join(text.split())
        assert "no data 70.0 % 1 min 10 s" in " ".join(text.split())
    assert not log.with_suffix(".html").exists()
    rows = [row.split(",")[3:] for row in invoke("export", log, "--timeline").stdout.splitlines()]
    assert rows[1:] == [
        ["20.0", "pass", ""],
        ["70.0", "no data", OVERDUE],
        ["10.0", "fail", "It is a fail."],
    ]
