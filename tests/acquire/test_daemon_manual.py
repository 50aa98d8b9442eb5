"""The pages on settings, the wire, the log and the service say what the code does."""

import re
import select
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest

from stirscope.acquire.log.schema import open_log
from stirscope.acquire.wire.messages import MESSAGE_TYPES, Counters
from stirscope.config import Settings, load_settings
from stirscope.simulators import Chamber
from tests.support.daemons import (
    ANY_PORT,
    PATIENCE,
    Command,
    invoke,
    running,
    tables_for,
    wait_until,
)
from tests.support.logs import query

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def examples(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
    assert found
    return found


def commands(name):
    lines = "".join(examples(name, "sh")).splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("stirscope ")]


@pytest.mark.parametrize(
    "text",
    examples("settings", "toml") + examples("service", "toml"),
    ids=lambda text: text.split()[0],
)
def test_the_settings_load(tmp_path, text):
    first = examples("settings", "toml")[0].replace("[log]", "")
    path = tmp_path / "example.toml"
    path.write_text(text if "[instrument]" in text else first + text, encoding="utf-8")
    assert load_settings(path).instrument.sample_rate == 1e4


@pytest.mark.parametrize("section", ["analysis", "verdict", "baseline", "publish", "log"])
def test_every_setting_is_shown_with_its_default(section):
    [text] = [text for text in examples("settings", "toml") if text.startswith(f"[{section}]")]
    shown = getattr(Settings.model_validate(tables_for() | tomllib.loads(text)), section)
    assert shown.model_dump() == type(shown)().model_dump()
    assert re.findall(r"^(?:# )?(\w+) =", text, re.MULTILINE) == list(type(shown).model_fields)


def test_every_key_on_the_wire_is_explained():
    keys = {item.name for kind in (*MESSAGE_TYPES.values(), Counters) for item in fields(kind)}
    assert keys - set(re.findall(r"`(\w+)`", page("wire"))) == {f"lambda{m}" for m in range(2, 6)}


@pytest.mark.parametrize("number", range(3))
def test_the_programs_run(number):
    chamber = Chamber()
    with running() as run:
        program = examples("wire", "python")[number]
        program = program.replace("tcp://127.0.0.1:5556", run.address)
        program = program.replace("tcp://127.0.0.1:5557", run.control)
        with subprocess.Popen(
            [sys.executable, "-uc", program], stdout=subprocess.PIPE, text=True
        ) as process:
            try:
                if "mark" in program:
                    assert "'ok': True" in process.communicate(timeout=PATIENCE)[0]
                    assert run.listener.event("mark").message == "antenna moved"
                    return
                while not select.select([process.stdout], [], [], 0.2)[0]:
                    run.feeder.put_samples(chamber.field(0, 1e-4, 20_000), continues=False)
                *_, verdict, kappa = process.stdout.readline().split()
            finally:
                process.kill()
    assert (verdict, float(kappa)) in [(r.verdict, r.kappa.value) for r in run.messages("result")]


def test_the_log_commands_and_the_query_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, *exports = commands("log")
    with running(name="chamber-a") as run:
        run.feeder.put_samples(Chamber().field(0, 1e-4, 20_000))
        kappa = run.listener.result().kappa.value
        log[1] = run.address
        with Command(*log) as logger:
            logger.said("following")
            rows = wait_until(lambda: query("quality.sqlite", examples("log", "sql")[0]))
    assert rows[0][1] == pytest.approx(kappa)
    assert [invoke(*export).exit_code for export in exports] == [0, 0, 0]
    assert str(kappa) in Path("results.csv").read_text(encoding="utf-8")


def test_the_tables_have_the_columns_that_are_listed(tmp_path):
    open_log(path := tmp_path / "log.sqlite", write=True).close()
    for (table,) in query(path, "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"):
        columns = ", ".join(f"`{row[1]}`" for row in query(path, f"PRAGMA table_info({table})"))
        assert re.search(rf"`{table}`.* \| {columns} \|", page("log"))


def test_the_service_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *requests, keys = commands("service")
    assert invoke(*keys).exit_code == 0
    publish = tomllib.loads(examples("service", "toml")[0])["publish"]
    publish |= {"address": ANY_PORT, "control": ANY_PORT}
    monkeypatch.setenv("STIRSCOPE_KEY", key := "keys/laptop.key_secret")
    with running(key=key, publish=publish) as run:
        run.feeder.put_samples(Chamber(period=1, bandwidth=300).field(0, 1e-4, 50_000))
        run.listener.result(lambda result: result.samples == 50_000)
        for request in requests:
            done = invoke(*request, "--address", run.control, "--timeout", PATIENCE)
            assert done.exit_code == 0, done.output
        run.listener.event("stopped")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    text = (DOCS / "stirscope@.service").read_text(encoding="utf-8")
    unit = tmp_path / "stirscope@a.service"
    unit.write_text(text.replace("/opt/stirscope/bin/stirscope", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0
    assert "stirscope@" not in done.stderr
