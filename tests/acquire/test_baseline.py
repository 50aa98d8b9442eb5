"""Changes and baselines, through the daemon and through `analyze`."""

import json

import numpy as np
import pytest

from stirscope.acquire import analyze
from stirscope.acquire.daemon import Daemon
from stirscope.acquire.wire.control import RefusedError
from stirscope.simulators import Chamber
from tests.support.daemons import Feeder, invoke, running, settings_for

RATE = 10_000
GOOD = {"shape": "paddle", "period": 1, "bandwidth": 300, "snr_db": 40}
QUIETER = {"amplitude": 0.01 * 10 ** (-2 / 20), "snr_db": 38}


def field(start=0, seconds=5, **settings):
    return Chamber(**GOOD | settings).field(start, 1 / RATE, round(seconds * RATE))


def saved(path, samples):
    np.save(path, samples)
    return path, "--rate", RATE


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("baseline")
    record = saved(folder / "good.npy", field())
    assert invoke("analyze", *record, "--save-baseline", folder / "good.json").exit_code == 0
    return folder / "good.json"


@pytest.mark.parametrize(
    ("settings", "cause", "words"),
    [
        ({}, None, "as in the baseline"),
        (QUIETER, "level", "cables"),
        ({"period": 1.1, "bandwidth": 300 / 1.1}, "speed", "more slowly"),
        ({"amplitude": 0.005, "snr_db": 34, "seed": 9}, "stirring", "open door"),
        ({"k_factor": 1}, "stirring", "face each other"),
        ({"repeatability": 0.8}, "stirring", "loose"),
        ({"snr_db": 25}, "noise", "IF bandwidth"),
        ({"speed": 0}, "stopped", "no stirring"),
    ],
)
@pytest.mark.slow
def test_a_morning_check_names_the_cause(tmp_path, good, settings, cause, words):
    record = saved(tmp_path / "today.npy", field(100.37, **settings))
    done = invoke("analyze", *record, "--baseline", good)
    assert done.exit_code == bool(cause)
    assert words in " ".join(done.output.split())
    [result] = analyze(record[0], rate=RATE, baseline=good)
    assert result.baseline.cause == cause


def test_a_difference_is_measured_and_can_be_accepted(tmp_path, good):
    record = saved(tmp_path / "today.npy", field(7.7, **QUIETER))
    done = invoke("analyze", *record, "--baseline", good, "--within", "level_db=3", "--json")
    difference = json.loads(done.stdout)["baseline"]
    assert (done.exit_code, difference["same_pattern"]) == (0, True)
    assert difference["level_db"]["value"] == pytest.approx(-2, abs=0.05)


def test_a_record_with_a_change_lists_it_and_is_no_baseline(tmp_path):
    record = saved(tmp_path / "two.npy", np.append(field(), field(5, 3, **QUIETER)))
    [result] = analyze(record[0], rate=RATE)
    [change] = result.changes
    assert (change.cause, change.at) == ("level", pytest.approx(5, abs=0.3))
    assert "changed" in [warning.code for warning in result.warnings]
    done = invoke("analyze", *record, "--save-baseline", tmp_path / "new.json")
    assert done.exit_code == 2
    assert not (tmp_path / "new.json").exists()


@pytest.mark.parametrize("flag", ["--baseline", "--save-baseline"])
def test_another_file_is_neither_used_nor_overwritten(tmp_path, flag):
    (other := tmp_path / "notes.json").write_text('{"door": "shut"}')
    done = invoke("analyze", *saved(tmp_path / "a.npy", field(seconds=1)), flag, other)
    assert (done.exit_code, other.read_text()) == (2, '{"door": "shut"}')
    assert "is not a baseline" in done.output


def test_the_daemon_tells_a_change_and_keeps_its_baseline_over_a_restart(tmp_path):
    sections = {
        "baseline": {"path": tmp_path / "kept.json", "level_db_within": 1},
        "verdict": {"hold": 0},
    }
    with running(**sections) as run:
        with pytest.raises(RefusedError, match="no baseline was kept"):
            run.ask("baseline")
        run.feeder.put_samples(field())
        assert run.listener.result(lambda r: r.samples == 5 * RATE).verdict == "unknown"
        assert run.ask("baseline")["ok"]
        run.feeder.put_samples(field(5, **QUIETER))
        result = run.listener.result(lambda r: r.samples == 10 * RATE)
        [event] = run.events("change")
    assert (event.details["cause"], result.last_change.cause) == ("level", "level")
    assert event.details["size"] == pytest.approx(-2, abs=0.2)
    with running(**sections) as run:
        run.feeder.put_samples(field(50.5, **QUIETER))
        again = run.listener.result(lambda r: r.samples == 5 * RATE)
    for each in (result, again):
        assert (each.baseline.cause, each.verdict) == ("level", "fail")
        assert each.baseline.level_db.value == pytest.approx(-2, abs=0.1)


def test_a_damaged_baseline_stops_the_start(tmp_path, good):
    (path := tmp_path / "kept.json").write_bytes(good.read_bytes()[:500])
    with (
        pytest.raises(ValueError, match="damaged"),
        Daemon(settings_for(baseline={"path": path}), source=Feeder()),
    ):
        pass


def test_a_baseline_whose_numbers_would_overflow_is_refused(tmp_path, good):
    content = json.loads(good.read_text())
    content["streams"][0]["pattern"][0][9] = 1e308
    (path := tmp_path / "kept.json").write_text(json.dumps(content))
    done = invoke("analyze", tmp_path / "a.npy", "--baseline", path)
    assert (done.exit_code, "far too large" in done.output) == (2, True)


def test_a_baseline_that_an_editor_saved_with_a_byte_order_mark_is_read(tmp_path, good):
    (path := tmp_path / "kept.json").write_text(good.read_text(), encoding="utf-8-sig")
    assert invoke("analyze", *saved(tmp_path / "a.npy", field()), "--baseline", path).exit_code == 0


def test_a_baseline_without_a_level_passes_nothing(tmp_path, good):
    (path := tmp_path / "kept.json").write_text(good.read_text().replace('"level_db"', '"other"'))
    done = invoke("analyze", *saved(tmp_path / "a.npy", field()), "--baseline", path)
    assert (done.exit_code, "has no level" in done.output) == (1, True)


def test_an_incomplete_check_does_not_pass(tmp_path, good):
    short = invoke("analyze", *saved(tmp_path / "a.npy", field(seconds=0.6)), "--baseline", good)
    assert (short.exit_code, "No whole revolution" in short.output) == (1, True)
    (other := tmp_path / "dbm.json").write_text(good.read_text().replace('"dB"', '"dBm"'))
    unlike = invoke("analyze", *saved(tmp_path / "b.npy", field()), "--baseline", other)
    assert (unlike.exit_code, "level was not compared" in unlike.output) == (1, True)


def test_a_failed_check_keeps_the_good_baseline(tmp_path, good):
    (kept := tmp_path / "kept.json").write_bytes(good.read_bytes())
    record = saved(tmp_path / "today.npy", field(**QUIETER))
    assert invoke("analyze", *record, "--baseline", kept, "--save-baseline", kept).exit_code == 1
    assert kept.read_bytes() == good.read_bytes()


def test_a_change_in_a_record_blames_no_hardware(tmp_path):
    np.save(tmp_path / "a.npy", np.append(field(), field(5, amplitude=0.003, snr_db=30)))
    [result] = analyze(tmp_path / "a.npy", rate=RATE)
    assert {warning.code for warning in result.warnings} - {"run_up"} == {"changed"}
