import json
import tomllib

import pytest

from stirscope.simulators import Chamber
from tests.support.daemons import PATIENCE, free_addresses, invoke, running


def ctl(run, *arguments):
    return invoke("ctl", *arguments, "--address", run.control, "--timeout", PATIENCE)


def test_status_as_text_and_as_json():
    with running(name="north") as run:
        run.feeder.put_samples(Chamber().field(0, 1e-4, 1000))
        run.listener.result()
        text = ctl(run, "status").stdout
        status = json.loads(ctl(run, "status", "--json").stdout)
    assert all(words in text for words in ("north", "Feeder", "2.45 GHz", "1000 analysed samples"))
    assert (status["source"], status["counters"]["input_samples"]) == ("north", 1000)


def test_commands_reach_the_daemon(tmp_path):
    commands = [
        "mark -3 dB, Tür offen",
        "frequency 1.5 GHz",
        "reset",
        "record",
        "record off",
        "stop",
    ]
    with running(record={"path": tmp_path}) as run:
        assert [ctl(run, *command.split()).exit_code for command in commands] == [0] * 6
        run.listener.event("stopped")
    assert run.events("mark")[0].message == "-3 dB, Tür offen"
    assert run.events("tuned")[0].details == {"frequency": 1.5e9}
    assert all(map(run.events, ["reset", "recording_started", "recording_stopped"]))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("mark", "mark needs a value"),
        ("frequency 2,45 GHz", "decimal point"),
        ("frequency 1 THz", "cannot be tuned"),
        ("frequency 500 GHz", "out of range"),
        ("frequency -1", "greater than 0"),
        ("mark door --adress 127.0.0.1:1", "no option --adress"),
        ("record maybe", "on or off"),
        ("stop tcp://127.0.0.1:1", "after --address"),
        ("mark " + "x" * 2001, "at most 2000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_command_is_explained_and_does_nothing(command, words):
    with running() as run:
        outcome = ctl(run, *command.split())
        assert not run.daemon.stop.is_set()
    assert outcome.exit_code == 2
    assert words in outcome.stderr


def test_no_daemon_is_a_failure_with_a_clear_message():
    [address] = free_addresses(1)
    outcome = invoke("ctl", "status", "--address", address, "--timeout", 0.1)
    assert outcome.exit_code == 1
    assert f"no daemon answered at {address} within 0.1 s" in outcome.stderr


def test_the_settings_that_keys_prints_work(tmp_path):
    folder = tmp_path / "my keys"
    lines = invoke("keys", "laptop", "--folder", folder).stdout.splitlines()
    publish = tomllib.loads("\n".join(line for line in lines if " = " in line))
    key = folder / "laptop.key_secret"
    with running(key=key, publish=publish) as run:
        assert ctl(run, "status", "--key", key).exit_code == 0
        assert "--key" in ctl(run, "status").stderr
    assert invoke("keys", "laptop", "--folder", folder).stdout.count("Kept") == 2
    assert invoke("keys", "../outside", "--folder", folder).exit_code == 2


def test_a_misspelt_setting_is_one_line_and_exit_status_2(tmp_path):
    path = tmp_path / "chamber.toml"
    path.write_text('[instrument]\nresorce = "x"\n')
    outcome = invoke("run", path)
    assert outcome.exit_code == 2
    [line] = outcome.stderr.splitlines()
    assert "instrument.resorce: unknown setting: did you mean resource?" in line
