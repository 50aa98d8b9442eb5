"""docs/files.md says what the program does."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

from stirscope.cli.main import app
from stirscope.config import load_settings
from stirscope.config.record import RecordSettings
from stirscope.drivers.files import reading
from tests.support.files import analyze, periodic_moment, rows, stirred, write, write_s2p

MANUAL = (Path(__file__).parents[3] / "docs" / "files.md").read_text("utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field = stirred(1000, 0.1)
    table = rows(np.arange(1000), field.real, field.imag)
    for name in ("sweep.csv", "run1.csv", "run2.csv"):
        write(Path(name), "time_ms,re,im", table)
    write(Path("bare.txt"), table)
    write(Path("probe.csv"), "ex,ey", rows(np.abs(field), np.abs(field[::-1])))
    np.save("power.npy", np.abs(field) ** 2)
    for position, s21 in enumerate(field.reshape(2, -1).T[::10]):
        write_s2p(Path("positions", f"{position}.s2p"), [1e9, 2e9], s21)
    commands = "".join(examples("sh")).splitlines()
    assert commands
    for command in commands:
        run = analyze(*shlex.split(command.removeprefix("stirscope analyze")))
        assert run.status == 0, (command, run.errors)


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    field = stirred(13_500, 0.1)
    np.save("field.npy", field)
    [example] = examples("python")
    runpy.run_path(str(write(Path("example.py"), example)))
    printed = float(capsys.readouterr().out.split()[0])
    truth = np.sqrt(periodic_moment(field, 2, 1 / 6750)) / (2 * np.pi)
    assert printed == pytest.approx(truth, rel=0.03)


def test_the_settings_are_the_defaults_and_load(tmp_path):
    record, replay = examples("toml")
    assert RecordSettings(**tomllib.loads(record)["record"]) == RecordSettings()
    assert set(tomllib.loads(record)["record"]) == set(RecordSettings.model_fields)
    (tmp_path / tomllib.loads(replay)["instrument"]["resource"]).mkdir(parents=True)
    assert load_settings(write(tmp_path / "a.toml", replay)).instrument.is_recording


def test_every_flag_and_limit_is_stated():
    command = typer.main.get_command(app).commands["analyze"]
    flags = {
        name
        for option in command.params
        for name in option.opts + option.secondary_opts
        if name.startswith("--")
    }
    assert set(re.findall(r"--[a-z][a-z-]+", MANUAL)) == flags
    limits = [value for name, value in vars(reading).items() if name.startswith("MAX_")]
    stated = re.findall(r"^\|[^|]+\| ([\d,]+) \|$", MANUAL, re.MULTILINE)
    assert stated == [f"{limit:,}" for limit in limits]
