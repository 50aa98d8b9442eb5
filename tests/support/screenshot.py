"""Take docs/dashboard.png from the running demo: python -m tests.support.screenshot"""

from pathlib import Path

from tests.support.browser import Tab, chromium
from tests.support.daemons import Command, wait_until

if __name__ == "__main__":
    with Command("demo", "--no-browser") as demo, chromium() as browser:
        with Tab(browser, demo.said(r"http://\S+")[0]) as tab:
            wait_until(lambda: tab.column("spectrogram", "image", "dw")[0] > 30e3)
            tab.page.screenshot(path=Path(__file__).parents[2] / "docs/dashboard.png")
        demo.end()
