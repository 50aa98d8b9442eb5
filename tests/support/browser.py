"""Pages in real Chromium. Without one, tests skip unless STIRSCOPE_REQUIRE_CHROMIUM is set."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.daemons import PATIENCE, wait_until

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
expect.set_options(timeout=1000 * PATIENCE)


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        end = pytest.fail if os.environ.get("STIRSCOPE_REQUIRE_CHROMIUM") else pytest.skip
        end("Chromium is not on the PATH: install it to test the pages")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=["--disable-gpu"]) as browser,
    ):
        yield browser


class Tab:
    """A page at 1366×768. Leaving it fails if it complained, or asked for another site's file."""

    def __init__(self, browser, url):
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(1000 * PATIENCE)
        self.complaints, self._requests, self._home = [], [], url.partition("?")[0]
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.page.on("console", self._hear)
        self.page.on("request", lambda request: self._requests.append(request.url))
        self.page.goto(url)

    def expect(self, selector):
        return expect(self.page.locator(selector))

    def figure(self, slot):
        return self.page.locator(f'[data-slot="{slot}"], [data-slot$="-{slot}"]').first

    def column(self, slot, series, name="y"):
        """Return what Bokeh holds for a series, once the plot is drawn."""
        return self.model(slot, series, f"Array.from(model.data.{name})")

    def model(self, slot, name, expression):
        figure = self.figure(slot)
        expect(figure).to_contain_class("drawn")
        return figure.evaluate(
            f"""async (figure, name) => {{
                await figure.plot.queue;
                const model = figure.plot.model(name);
                return {expression};
            }}""",
            name,
        )

    def ink(self, slot):
        """Return the share of a plot's pixels that are in colour, as only data are."""
        return self.model(
            slot,
            "x_axis",
            """(() => {
                const { canvas, ctx } = figure.plot.view.export("png");
                const { data } = ctx.getImageData(0, 0, canvas.width, canvas.height);
                const coloured = (red, i) => i % 4 === 0 && Math.abs(red - data[i + 2]) > 60;
                return data.filter(coloured).length / canvas.width / canvas.height;
            })()""",
        )

    def clipped(self):
        """Return the elements whose content sticks out, of themselves or of the window."""
        return self.page.evaluate(
            """[...document.querySelectorAll("html, .banner, .tile, nav button, figure, table")]
                .filter((box) => box.scrollWidth > box.clientWidth + 1
                    || (box.tagName !== "HTML" && box.scrollHeight > box.clientHeight + 1)
                    || box.getBoundingClientRect().right > innerWidth)
                .map((box) => box.outerHTML.slice(0, 100))"""
        )

    def assert_nothing_is_clipped(self):
        """A plot sticks out of its box until it has been laid out, so this waits."""
        try:
            wait_until(lambda: not self.clipped())
        except AssertionError:
            raise AssertionError(self.clipped()) from None

    def _hear(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(message.text)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.page.context.close()
        if failure is None:
            assert self.complaints == [], self.complaints[:3]
            assert [url for url in self._requests if not url.startswith(self._home)] == []
