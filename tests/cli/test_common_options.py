"""--version, --verbose and --config, and the cost of --help."""

import logging
import re
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import pytest

from stirscope import config
from stirscope.config.client import client_address
from stirscope.config.daemon import PublishSettings
from stirscope.simulators import Chamber
from tests.support.daemons import PATIENCE, free_addresses, invoke, running, write_settings

CLIENTS = ["ctl status", "watch", "dashboard", "log", "metrics"]


def test_the_version_is_the_projects():
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8")
    assert invoke("--version").stdout == f"stirscope {tomllib.loads(text)['project']['version']}\n"


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from stirscope.cli.main import app\n"
        "app(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "stirscope.cli.watch" in loaded
    assert loaded & {"bokeh", "numpy", "pydantic", "pyvisa", "rich", "zmq"} == set()


@pytest.mark.parametrize(
    "command", ["--verbose run x", "run x --verbose", "--verbose run x --verbose", "run x"]
)
def test_verbose_shows_each_debug_line_once(command, monkeypatch):
    def load_settings(_):
        logging.getLogger("stirscope.drivers").debug("got %s", "\x1b[2J")
        raise config.SettingsError("no settings")

    monkeypatch.setattr(config, "load_settings", load_settings)
    lines = re.findall(r"\dZ DEBUG (.*)", invoke(*command.split()).stderr)
    assert lines == ([r"stirscope.drivers: got \x1b[2J"] if "--verbose" in command else [])


def feed(run, done):
    samples = Chamber().field(0, 1e-4, 1000)
    while not done.wait(0.05):
        run.feeder.put_samples(samples)


def test_clients_take_address_and_key_from_the_settings(tmp_path):
    folder = tmp_path / "keys"
    invoke("keys", "away", "here", "--folder", folder)
    (folder / "away.key_secret").unlink()
    address, control = free_addresses(2)
    publish = {"address": address, "control": control, "allowed_clients": ["away", "here"]}
    path = write_settings(tmp_path / "north.toml", publish=publish | {"keys": "keys"})
    key = folder / "here.key_secret"
    with running(name="north", key=key, publish=publish | {"keys": folder}) as run:
        assert "north" in invoke("ctl", "status", "--config", path, "--timeout", PATIENCE).stdout
        done = threading.Event()
        threading.Thread(target=feed, args=(run, done), daemon=True).start()
        watched = invoke("watch", "--config", path, "--json", "--count", 1, "--duration", PATIENCE)
        done.set()
        assert '"north"' in watched.stdout
        [absent] = free_addresses(1)
        other = invoke("ctl", "status", "--config", path, "--address", absent, "--timeout", 0)
        assert f"no daemon answered at {absent}" in other.stderr


@pytest.mark.parametrize("command", CLIENTS)
def test_settings_that_cannot_lead_to_the_daemon_are_explained(command, tmp_path):
    address, control = free_addresses(2)
    keyless = {"address": address, "control": control, "keys": "keys", "allowed_clients": ["a"]}
    for path, words in [
        (tmp_path / "absent.toml", "no such file"),
        (write_settings(tmp_path / "any-port.toml"), "set a fixed port"),
        (write_settings(tmp_path / "keyless.toml", publish=keyless), "name one with --key"),
    ]:
        outcome = invoke(*command.split(), "--config", path)
        assert outcome.exit_code == 2
        assert f"{path}: " in outcome.stderr
        assert words in outcome.stderr


@pytest.mark.parametrize(
    ("listens", "reached"),
    [("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]"), ("lab-pc", "lab-pc")],
)
def test_a_daemon_on_every_interface_is_reached_on_loopback(listens, reached):
    publish = PublishSettings(address=f"tcp://{listens}:6000", unencrypted=True)
    assert client_address(publish, "address") == f"tcp://{reached}:6000"
