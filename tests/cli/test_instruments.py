"""The commands simulate, init and check."""

import re
import shlex
import signal
import threading
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stirscope.acquire.probe import Trial, fits_other_layout, try_source
from stirscope.config import load_settings
from stirscope.config.instrument import InstrumentSettings, ScpiSettings
from stirscope.config.stirrer import StirrerSettings
from stirscope.drivers import Block, Stream
from stirscope.drivers.registry import BUILT_IN
from stirscope.simulators import FAULTS, Chamber, simulate
from tests.support.daemons import Command, invoke, wait_until, write_settings

DOCS = Path(__file__).parents[2] / "docs"


def check(tmp_path, resource, seconds=0, **sections):
    sections["instrument"] = {"sweep_time": 0.05, "timeout": 30} | sections.get("instrument", {})
    path = write_settings(tmp_path / "a.toml", resource, **sections)
    return invoke("check", path, "--duration", seconds)


def field(result, label):
    return re.findall(rf"^{label} +(.*)$", result.stdout, re.MULTILINE)


@pytest.mark.parametrize("driver", BUILT_IN)
def test_the_file_from_init_passes_check(tmp_path, driver):
    path = tmp_path / "a.toml"
    with simulate(driver, Chamber(period=0.5), realtime=False) as simulator:
        assert invoke("init", driver, "-o", path, "--resource", simulator.resource).exit_code == 0
        result = invoke("check", path, "--duration", 0)
    assert result.exit_code == 0, result.output
    assert field(result, "Instrument") == [simulator.device.identity]
    assert field(result, "Driver") == [driver]


@pytest.mark.parametrize("driver", [[], ["keysight-pna"], ["rs-fsw"], ["scpi"]])
def test_every_commented_setting_is_valid(tmp_path, driver):
    text = invoke("init", *driver, "--output", "-").stdout
    (path := tmp_path / "a.toml").write_text(re.sub(r"^# (\w+ = |\[)", r"\1", text, flags=re.M))
    settings = load_settings(path)
    assert settings.stirrer.rotate
    assert (settings.instrument.power is None) == (driver in (["rs-fsw"], ["scpi"]))


def test_init_overwrites_only_when_forced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stirscope.toml").write_text("mine")
    assert "--force" in invoke("init").stderr
    assert Path("stirscope.toml").read_text() == "mine"
    assert invoke("init", "--force").exit_code == 0
    assert load_settings("stirscope.toml").stirrer.resource is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("init pna", "keysight-pna"),
        ("init a.toml", "--output a.toml"),
        ("init --resource 10.0.0.5", "not a VISA resource name"),
        ("init -o no/such/a.toml", "cannot write"),
        ("check a.toml", "no such file"),
        ("simulate pna --port 0", "keysight-pna"),
        ("simulate rs-fsw --port 0 --transport usb", "hislip"),
        ("simulate rs-fsw --port 0 --fault smoke", "overload"),
        ("simulate maturo --port 0 --fault all", "needs an instrument"),
        ("simulate rs-fsw --port 0 --stirrer rs-nrp", "maturo"),
        ("simulate rs-fsw --port 0 --period 0", "period must be positive"),
        ("simulate rs-fsw --port 0 --shape round", "jakes"),
    ],
)
def test_mistakes(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    result = invoke(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert not list(tmp_path.iterdir())


def test_simulate_on_a_port_that_is_taken():
    with simulate("rs-fsw") as other:
        result = invoke("simulate", "rs-fsw", "--port", other.port, "--duration", 0)
    assert result.exit_code == 2
    assert "another port" in result.stderr


@pytest.mark.parametrize(
    ("rate", "words"), [(300, "too low"), (1e4, "suits"), (1e5, "higher than")]
)
def test_check_says_whether_the_rate_suits(tmp_path, rate, words):
    with simulate("rs-fsw", realtime=False) as fsw:
        result = check(tmp_path, fsw.resource, 4, instrument={"sample_rate": rate, "sweep_time": 2})
    assert words in field(result, "Rate and stir")[0]
    assert result.exit_code == 0


def test_check_judges_no_rate_by_a_still_stirrer_and_never_starts_it(tmp_path, monkeypatch):
    monkeypatch.setattr("stirscope.acquire.probe._STIRRER_SECONDS", 0)
    chamber = Chamber(speed=0)
    with simulate("rs-fsw", chamber, realtime=False) as fsw, simulate("innco", chamber) as innco:
        result = check(
            tmp_path, fsw.resource, 1, stirrer={"resource": innco.resource, "rotate": True}
        )
        assert "CW" not in innco.device.received
    assert "cannot tell" in field(result, "Rate and stir")[0]
    assert "None" not in result.stdout
    assert "sample_rate =" not in result.stdout
    assert field(result, "Stirrer") == ["at 0 degrees, standing still"]


def test_check_gives_the_true_rate_at_both_ends_of_a_list(tmp_path):
    wanted = {"sample_rate": "1 MHz", "frequency": ["2 GHz", "3 GHz", "1 GHz"]}
    with simulate("rs-nrp") as nrp:
        result = check(tmp_path, nrp.resource, instrument=wanted)
    assert field(result, "Measures") == ["power at 1 GHz", "power at 3 GHz"]
    assert field(result, "Sample rate") == ["100 kHz (asked for 1 MHz)"] * 2
    assert 0 < float(field(result, "Duty cycle")[0].split()[0]) < 100


def test_the_duty_cycle_is_measuring_time_over_all_time():
    sweeps, stream = Trial(), Trial()
    for number in range(3):
        sweeps.add(Block(np.ones(100), Stream("power", 0.01), False, 4.0 * number))
        stream.add(Block(np.ones(100), Stream("power", 0.01), number > 0, float(number)))
    assert (sweeps.duty_cycle, stream.duty_cycle) == (pytest.approx(0.25), 1)


def test_check_fails_with_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("stirscope.drivers.visa.repeats._USUAL_QUIET", 0)
    with simulate("rs-fsw", realtime=False) as fsw:
        refused = check(tmp_path, fsw.resource, instrument={"frequency": "900 GHz"})
        for _ in range(50):
            fsw.inject("overload")
        overloaded = check(tmp_path, fsw.resource, 4)
        fsw.device.lack("*IDN?")
        mute = check(tmp_path, fsw.resource, instrument={"timeout": 0.1})
        fsw.power_off()
        off = check(tmp_path, fsw.resource)
    assert [result.exit_code for result in (refused, overloaded, mute, off)] == [2, 1, 1, 1]
    assert "Data out of range" in refused.stderr
    assert "overload" in overloaded.stderr
    assert "no reply to '*IDN?'" in mute.stderr
    assert "cannot reach" in off.stderr


def test_the_first_steps_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / "watch.md").read_text(encoding="utf-8")
    commands = {
        words[0]: words
        for words in map(shlex.split, reversed(re.findall(r"^stirscope (.*)$", text, re.M)))
    }
    with Command(*commands["simulate"], "--port", 0, "--fast", "--fault", "ascii") as simulator:
        resource = wait_until(lambda: simulator.output)[0].strip()
        assert invoke(*commands["init"], "--resource", resource).exit_code == 0
        result = invoke(*commands["check"])
        assert simulator.end(signal.SIGINT) == 0
    for label in ("Instrument", "Driver", "Measures", "Sample rate", "Sweep"):
        assert f"{label:14} {field(result, label)[0]}\n" in text


def test_the_manual_lists_every_driver_setting_fault_and_event():
    text = (DOCS / "drivers.md").read_text(encoding="utf-8")
    models = (InstrumentSettings, ScpiSettings, StirrerSettings)
    settings = {name for model in models for name in model.model_fields} - {"scpi"}
    source = "".join(
        path.read_text("utf-8") for path in (DOCS.parent / "drivers").glob("[!f]*/**/*.py")
    )
    events = set(re.findall(r'(?:Notice|Fault)\(\s*"(\w+)"', source))
    assert {
        name for name in {*BUILT_IN, *FAULTS, *settings, *events} if f"`{name}`" not in text
    } == set()


@pytest.mark.parametrize(("rate", "bandwidth"), [(300, 300), (1e5, 300), (1e3, 20)])
def test_the_suggested_lines_can_be_pasted_and_then_suit_the_chamber(tmp_path, rate, bandwidth):
    wanted = {"sample_rate": rate, "sweep_time": 1}
    chamber = Chamber(period=600 / bandwidth, bandwidth=bandwidth)
    with simulate("rs-znb", chamber, realtime=False) as znb:
        stirrer = {"period": chamber.period}
        first = check(tmp_path, znb.resource, chamber.period, instrument=wanted, stirrer=stirrer)
        lines = tomllib.loads(first.stdout.split("Suggestion")[1].split("\n", 1)[1])
        second = check(tmp_path, znb.resource, instrument=lines)
    best = load_settings(tmp_path / "a.toml").instrument
    assert 0.01 < bandwidth / best.sample_rate < 0.07
    assert best.if_bandwidth > 50 * bandwidth / (2 * np.pi)
    assert best.sweep_time == min(1.25 * chamber.period, 20)
    assert "suits" in field(second, "Rate and stir")[0]


def test_check_tries_every_channel(tmp_path):
    with simulate("keysight-pna", realtime=False) as pna:
        result = check(tmp_path, pna.resource, instrument={"parameter": ["S21", "S31"]})
    assert [line.split(", ")[1] for line in field(result, "Measures")] == ["S21", "S31"]
    assert [line[:4] for line in field(result, "Rate and stir")] == ["S21:", "S31:"]


def test_a_plain_name_that_is_no_file_may_be_an_alias(tmp_path):
    assert "alias" in check(tmp_path, "ChamberVNA").stderr


def check_described(tmp_path, old, new, realtime):
    with simulate("scpi", realtime=realtime) as digitiser:
        text = invoke("init", "scpi", "-o", "-", "--resource", digitiser.resource).stdout
        text = text.replace(old, new).replace("[instrument]", "[instrument]\nsweep_time = 0.3")
        (path := tmp_path / "a.toml").write_text(text)
        return invoke("check", path)


@pytest.mark.parametrize("key", ["rate_query", "sweep_time_query"])
def test_check_names_a_timing_query_that_the_clock_contradicts(tmp_path, key):
    result = check_described(tmp_path, "interval_query =", f"{key} =", realtime=True)
    assert any(f'{key} = "ACQ:INT?"' in text for text in field(result, "Warning"))
    assert "cannot tell" in field(result, "Rate and stir")[0]
    assert "sample_rate =" not in result.stdout


def test_check_points_to_a_wrong_layout(tmp_path):
    result = check_described(tmp_path, '# layout = "interleaved"', 'layout = "split"', False)
    assert 'try layout = "interleaved"' in result.stdout
    assert "ground loops" not in result.stdout
    assert "sample_rate =" not in result.stdout
    right = Chamber().field(0, 1e-4, 5000)
    split_as_pairs = np.concatenate([right.real, right.imag]).view(right.dtype)
    assert fits_other_layout(split_as_pairs, "interleaved")
    assert not any(fits_other_layout(right, layout) for layout in ("split", "interleaved"))


def test_a_trial_by_the_clock_outlasts_samples_that_come_too_quickly():
    def read(stop):
        while not stop.wait(0.01):
            yield Block(np.ones(100), Stream("power", 1.0), True)

    began = time.monotonic()
    try_source(SimpleNamespace(read=read), 0.3, threading.Event(), by_clock=True)
    assert time.monotonic() - began >= 0.3


def test_check_suggests_no_sweep_time_beyond_the_instruments_limit(tmp_path):
    with simulate("keysight-u2000x", realtime=False) as sensor:
        result = check(tmp_path, sensor.resource, 2, instrument={"sweep_time": 5})
    assert "limited to 200 samples" in result.stdout
    assert "sample_rate =" in result.stdout
    assert "sweep_time =" not in result.stdout


@pytest.mark.parametrize(
    ("mistake", "words"),
    [({"driver": "rs-znb"}, 'matches driver = "keysight-pna"'), ({"frequency": 2.45}, "its unit")],
)
def test_a_failed_set_up_names_the_likely_mistake(tmp_path, mistake, words):
    with simulate("keysight-pna", realtime=False) as pna:
        assert words in check(tmp_path, pna.resource, instrument=mistake).stderr


def test_a_setting_that_the_fallback_uses_is_not_called_ignored(tmp_path):
    with simulate("rs-fsw-zero-span", realtime=False) as fsv:
        result = check(tmp_path, fsv.resource, instrument={"if_bandwidth": 3e4})
    assert "IF bandwidth 30000 Hz" in result.stdout
    assert "no effect" not in result.stdout
