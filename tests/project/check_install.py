"""Install into a new environment outside the checkout, and run the demo with its dashboard.

python -m tests.project.check_install wheel|git

Both install what is committed. This needs the package index, so it is not one of the tests.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
PATIENCE = 90  # seconds


def requirement(route, folder):
    if route == "git":
        return f"git+{ROOT.as_uri()}"
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "source"], check=True)
    build = [sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "source"]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    return next((folder / "dist").glob("*.whl"))


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        url, timeout=30
    ) as reply:
        return reply.read().decode()


def check_demo(command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        [command, "demo", "--json"], cwd=folder, env=environment, **pipes
    ) as demo:
        watchdog = threading.Timer(PATIENCE, demo.kill)
        watchdog.start()
        try:
            url = next(line.split()[1] for line in demo.stderr if line.startswith("Dashboard"))
            results = map(json.loads, demo.stdout)
            result = next(result for result in results if result["corner_frequency"]["value"])
            page = fetch(url)
            sizes = [
                len(fetch(url + part.lstrip("/")))
                for part in re.findall(r'<script[^>]* src="(.*?)"', page)
            ]
        finally:
            watchdog.cancel()
            demo.terminate()
    assert len(page) + sum(sizes) > 500_000, "the page lacks Bokeh's scripts"
    print(f"κ = {result['kappa']['value']:.2f} from the demo; the dashboard serves its scripts")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("route", choices=["wheel", "git"])
    route = parser.parse_args().route
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        install = [scripts / "python", "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*install, requirement(route, folder)], check=True, cwd=folder)
        check_demo(scripts / "stirscope", folder)


if __name__ == "__main__":
    main()
