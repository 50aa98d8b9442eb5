"""Saving an exchange and playing it back. Every file in transcripts/ is played to its driver."""

import json
import threading
import tomllib
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest

from stirscope.config.examples import playback_settings
from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers import Block, open_instrument
from stirscope.drivers.visa.transcript import summarise
from stirscope.simulators import Chamber, simulate
from stirscope.simulators.devices.playback import load_transcript
from stirscope.simulators.simulation import play_back
from tests.support.daemons import Command, invoke, wait_until, write_settings

SAVED = sorted((Path(__file__).parent / "transcripts").glob("*.jsonl"))


@patch("stirscope.drivers.instruments.driver._POLL", (0, 0))
def assert_confirms_its_driver(path):
    """Play a transcript to the driver, which must do what it did when that was saved."""
    saved = load_transcript(path)
    outcome = saved.header["outcome"]
    carriers = saved.header["instrument"]["frequency"]
    with play_back(saved, realtime=False) as playback:
        text = playback_settings(saved.header["instrument"], playback.resource)
        for carrier in sorted({min(carriers), max(carriers)}):
            expected = [
                item
                for item in outcome
                if item.get("frequency") == pytest.approx(carrier, rel=1e-3)
            ]
            settings = InstrumentSettings(
                **tomllib.loads(text)["instrument"] | {"frequency": carrier}
            )
            blocks = []
            with closing(open_instrument(settings).read(threading.Event())) as items:
                for item in items:
                    if isinstance(item, Block):
                        blocks.append(summarise(item))
                    elif item.level != "info":
                        assert summarise(item) in outcome, item.message
                        if item.level == "error":
                            break
                    if blocks and len(blocks) >= len(expected):
                        break
            # The step of a sweep that had to be timed depends on the clock.
            timed = {"step": None} if any("timed" in item for item in outcome) else {}
            assert [block | timed for block in blocks] == [
                pytest.approx(item | timed) for item in expected
            ]
            if not expected:
                break
        assert not playback.device.unknown


def record(folder, simulator, **sections):
    sections["instrument"] = {"sweep_time": 0.02, "timeout": 30} | sections.get("instrument", {})
    settings = write_settings(folder / "a.toml", simulator.resource, **sections)
    path = folder / "saved.jsonl"
    return invoke("check", settings, "--duration", 0, "--transcript", path), path


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_saved_transcript_confirms_its_driver(path):
    assert_confirms_its_driver(path)


@pytest.mark.parametrize(
    ("driver", "transport", "settings"),
    [
        ("keysight-pna", "socket", {"gap_free": True}),
        ("keysight-pna", "vxi11", {"parameter": ["S21", "S31"], "frequency": [1e9, 2e9]}),
        ("copper-mountain", "hislip", {}),
        ("librevna", "socket", {}),
        ("rs-fsw", "socket", {"frequency": 9e11}),
    ],
)
def test_what_check_saves_can_be_played_back(tmp_path, driver, transport, settings):
    with simulate(driver, Chamber(period=0.5), realtime=False, transport=transport) as simulator:
        simulator.device.stream_batch = 500
        result, path = record(tmp_path, simulator, instrument=settings)
        received = list(simulator.device.received)
    assert result.exit_code == (2 if driver == "rs-fsw" else 0)
    assert [line.command for line in load_transcript(path).exchanges["instrument"]] == received
    assert_confirms_its_driver(path)


def test_a_described_instrument_can_be_played_back(tmp_path):
    settings, path = tmp_path / "a.toml", tmp_path / "saved.jsonl"
    with simulate("scpi", realtime=False) as simulator:
        invoke("init", "scpi", "-o", settings, "--resource", simulator.resource)
        assert invoke("check", settings, "--duration", 0, "--transcript", path).exit_code == 0
    assert_confirms_its_driver(path)


def test_a_transcript_with_other_samples_or_commands_confirms_nothing(tmp_path):
    with simulate("rs-nrp", realtime=False) as simulator:
        _, path = record(tmp_path, simulator)
    text = path.read_text()
    for old, new in [('"rms": ', '"rms": 1'), ("BUFF:CLE", "BUFF:CLEAR")]:
        path.write_text(text.replace(old, new))
        with pytest.raises(AssertionError):
            assert_confirms_its_driver(path)


def test_serial_numbers_and_addresses_are_left_out_but_settings_and_timing_stay(tmp_path):
    with simulate("rs-znb", realtime=False) as znb, simulate("innco", Chamber(period=1)) as innco:
        znb.device.identity = "Rohde-Schwarz,ZNB8-4Port,1311.6010K44/100001,3.50.1.2"
        znb.device.values |= {"points": 100001}
        znb.device.values["traces"] |= {
            "DUT_100001": "S11",
            "at 10.1.2.3": "S11",
            "0a:1b:2c:3d:4e:5f": "S11",
        }
        znb.device.setting_time = 0.01
        innco.device.identity = "inncoCO3000/AB7654321/1.02.62"
        result, path = record(tmp_path, znb, stirrer={"resource": innco.resource})
    text = path.read_text()
    assert result.exit_code == 0
    for secret in ("1311.6010K44", "DUT_100001", "10.1.2.3", "0a:1b", "127.0.0.1", "AB7654321"):
        assert secret not in text
    for kept in ("ZNB8-4Port,REMOVED,3.50.1.2", "CO3000/REMOVED/1.02.62", "SENS1:SWE:POIN 100001"):
        assert kept in text
    lines = [json.loads(line) for line in text.splitlines()[1:]]
    times = [line["time"] for line in lines]
    assert times == sorted(times)
    after_a_setting = lines[[line["command"] for line in lines].index("SENS1:SWE:TYPE CW") + 1]
    setting = lines[lines.index(after_a_setting) - 1]
    assert after_a_setting["time"] + after_a_setting["delay"] - setting["time"] > 0.009


def test_the_command_plays_back_with_the_settings_that_it_prints(tmp_path):
    with simulate("rs-nrp", realtime=False) as simulator:
        recorded, path = record(tmp_path, simulator)
    with Command("simulate", "--transcript", path, "--port", 0) as playback:
        wait_until(lambda: any("timeout" in line for line in playback.errors))
        (settings := tmp_path / "b.toml").write_text("".join(playback.errors[1:]))
        played = invoke("check", settings, "--duration", 0)
    assert played.exit_code == 0
    assert "check FILE --duration 0" in playback.errors[0]
    for label in ("Measures", "Sweep ", "Rate and stir"):
        assert (
            len(
                {
                    next(line for line in r.stdout.splitlines() if line.startswith(label))
                    for r in (recorded, played)
                }
            )
            == 1
        )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "line 1"),
        (b"\xff\xfe[]", "line 1"),
        (b'{"format": "stirscope-transcript-1", "links": {}}\n', "no exchange"),
        (b'{"format": "stirscope-transcript-1", "links": {}}\n{"device": "instrument"}', "line 2"),
        (b'{"format": "stirscope-transcript-1", "duration": %d}' % 10**400, "too large"),
        (b'{"instrument": %s}' % (b'{"a": ' * 600 + b"0" + b"}" * 600), "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_transcript(tmp_path, content, words):
    (path := tmp_path / "a.jsonl").write_bytes(content)
    result = invoke("simulate", "--transcript", path, "--port", 0)
    assert result.exit_code == 2
    assert words in result.stderr


def test_check_overwrites_no_other_file(tmp_path):
    settings = write_settings(tmp_path / "a.toml", "TCPIP::127.0.0.1::1::SOCKET")
    before = settings.read_text()
    assert "not overwritten" in invoke("check", settings, "--transcript", settings).stderr
    assert settings.read_text() == before
    assert "cannot write" in invoke("check", settings, "--transcript", tmp_path / "no/a").stderr
