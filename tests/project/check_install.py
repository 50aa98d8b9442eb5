"""Install into a new environment outside the checkout, and run the demo with its dashboard.

python -m tests.project.check_install wheel|git|lowest

Each route installs what is committed; `lowest` takes the oldest version of each dependency that
pyproject.toml allows. This needs the package index, so it is not one of the tests.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import tomllib
import urllib.request
import venv
import zipfile
from functools import partial
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PATIENCE = 90  # seconds
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
IMPORT_EVERY_MODULE = """
import importlib, pkgutil, stirscope
for module in pkgutil.walk_packages(stirscope.__path__, "stirscope."):
    importlib.import_module(module.name)
"""
USERS_PROGRAM = """\
from stirscope.analysis import StirEstimator
from stirscope.config import load_settings
from stirscope.subscribers import subscribe

kappa: float | None = StirEstimator(step=1e-4).result().kappa.value
StirEstimator(step="fast")
load_settings("chamber.toml").nmae
subscribe(5556)
"""
MISUSES = [("6", "arg-type"), ("7", "attr-defined"), ("8", "arg-type")]  # Line and error code.


def requirements(route, folder):
    if route == "git":
        return [f"git+{ROOT.as_uri()}"]
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "source"], check=True)
    build = [sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "source"]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    wheel = next((folder / "dist").glob("*.whl"))
    project = tomllib.loads((folder / "source" / "pyproject.toml").read_text(encoding="utf-8"))
    check_contents(wheel, folder / "source", project["tool"]["setuptools"]["package-dir"].values())
    return [wheel, *(lowest_versions(project["project"]) if route == "lowest" else [])]


def lowest_versions(project):
    for text in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        wanted = Requirement(text)
        bounds = [bound.version for bound in wanted.specifier if bound.operator == ">="]
        assert bounds, f"{text} declares no lowest version"
        yield f"{wanted.name}=={bounds[0]}"


def check_contents(wheel, source, packages):
    tracked = subprocess.check_output(["git", "ls-files", *packages], cwd=source, text=True)
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    kernel = {name for name in packed if name.endswith((".so", ".pyd"))}
    assert kernel or not shutil.which("cc"), "there is a compiler, but the kernel was not built"
    difference = (packed - kernel) ^ {f"stirscope/{name}" for name in tracked.splitlines()}
    assert not difference, f"the wheel and the source differ in {sorted(difference)}"
    print(f"The wheel holds all {len(packed)} files of the packages, and no other")


def check_types(python, folder):
    (folder / "program.py").write_text(USERS_PROGRAM, encoding="utf-8")
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "program.py"]
    output = subprocess.run(mypy, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    errors = re.findall(r":(\d+): error: .*\[(.+)\]$", output.stdout, flags=re.MULTILINE)
    assert errors == MISUSES, output.stdout + output.stderr
    print(f"A user's mypy finds the {len(errors)} misuses, and nothing else")


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        url, timeout=30
    ) as reply:
        return reply.read().decode()


def check_demo(command, folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        [command, "demo", "--json"], cwd=folder, env=ENVIRONMENT, **pipes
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
    parser.add_argument("route", choices=["wheel", "git", "lowest"])
    route = parser.parse_args().route
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        python = scripts / "python"
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*install, *requirements(route, folder)], check=True, cwd=folder)
        run = partial(subprocess.check_output, cwd=folder, env=ENVIRONMENT)
        run([python, "-c", IMPORT_EVERY_MODULE])
        for arguments in "--help", "--version", "ctl --help", "init --verbose":
            run([scripts / "stirscope", *arguments.split()])
        check_demo(scripts / "stirscope", folder)
        if route == "wheel":
            check_types(python, folder)


if __name__ == "__main__":
    main()
