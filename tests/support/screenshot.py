"""Make the manual's pictures: python -m tests.support.screenshot [NAME ...]

Those of the worked examples come from following their pages, so they show what a reader gets.
"""

import io
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from tests.support.browser import Tab, chromium
from tests.support.daemons import Command, wait_until
from tests.support.manual import ROOT, Reader, steps_of


def demo(browser, change=None):
    """Return the demo's dashboard once it has run for a while."""
    with Command("demo", "--no-browser", *(["--change", change] if change else [])) as command:
        with Tab(browser, command.said(r"http://\S+")[0]) as tab:
            wait_until(lambda: tab.column("spectrogram", "image", "dw")[0] > 30e3)
            picture = tab.page.screenshot()
        command.end()
    return picture


@contextmanager
def followed(name):
    """Follow a worked example, and stay in its folder."""
    with TemporaryDirectory() as folder, Reader(Path(folder), terminals=True) as reader:
        for step in steps_of((ROOT / f"docs/{name}.md").read_text(encoding="utf-8")):
            reader.follow(step)
        reader.close_terminals()
        yield


def report(browser, name, file, first, last):
    """Return a report that a worked example writes, from one of its elements to another."""
    with followed(name), Tab(browser, Path(file).absolute().as_uri()) as tab:
        tab.expect("#drawing").to_be_hidden()
        tab.assert_nothing_is_clipped()
        top, bottom = (tab.page.locator(each).first.bounding_box() for each in (first, last))
        height = bottom["y"] + bottom["height"] - top["y"]
        clip = {"x": top["x"] - 8, "y": top["y"] - 8, "width": top["width"] + 16}
        return tab.page.screenshot(full_page=True, clip=clip | {"height": height + 14})


def plot(name):
    with followed(name):
        return Path(f"{name}.png").read_bytes()


PICTURES = {
    "dashboard": demo,
    "watch": lambda browser: demo(browser, "speed"),
    "morning": lambda browser: report(browser, "morning", "tuesday.html", "h2", ".baseline"),
    "characterise": lambda browser: report(browser, "characterise", "empty.html", "h3", ".pairs"),
    "old-data": lambda browser: report(
        browser, "old-data", "meter.html", "h2", '[data-slot$="spectrum"]'
    ),
    "paper": lambda _: plot("paper"),
}

if __name__ == "__main__":
    with chromium() as browser:
        for name in sys.argv[1:] or PICTURES:
            image = Image.open(io.BytesIO(PICTURES[name](browser))).convert("RGB")
            image.save(path := ROOT / f"docs/{name}.png", optimize=True)
            if path.stat().st_size > 140_000:
                image.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
            print(f"{path.name}: {path.stat().st_size // 1000} kB")
