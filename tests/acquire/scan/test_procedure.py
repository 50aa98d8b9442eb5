"""A scan saves the chamber's true sweep at each angle, or stops and says why."""

import itertools

import pytest

from stirscope.drivers.stirrers import controller, positioner
from stirscope.drivers.stirrers.dialects import DIALECTS
from stirscope.drivers.visa.faults import Fault, Interrupted
from stirscope.simulators.devices.settings import ScpiError
from stirscope.simulators.simulation import INSTRUMENTS
from tests.support.daemons import wait_until
from tests.support.instruments import user_settings
from tests.support.scans import bench_for

ANALYSERS = [name for name, device in INSTRUMENTS.items() if hasattr(device, "ports")]
SIX = [0, 60, 120, 180, 240, 300]
every_controller = pytest.mark.parametrize("name", DIALECTS)


@pytest.fixture
def bench(tmp_path):
    with bench_for(tmp_path) as bench:
        yield bench


@pytest.mark.parametrize(("analyser", "name"), list(zip(ANALYSERS, itertools.cycle(DIALECTS))))
@pytest.mark.slow
def test_every_analyser_from_an_untidy_state_with_the_stirrer_turning(tmp_path, analyser, name):
    with bench_for(tmp_path, analyser, name, speed=1) as bench:
        bench.analyser.leave_untidy()
        before = user_settings(bench.analyser.device)
        bench.scan(scan={"positions": 4})
        assert user_settings(bench.analyser.device) == before
        assert bench.true_angles() == [0, 90, 180, 270]
        assert not bench.controller.device.moving
    assert bench.warnings == []


@every_controller
def test_every_controller_is_waited_for_and_reaches_fractions_of_a_degree(tmp_path, name):
    with bench_for(tmp_path, controller=name, period=0.5, wobble=0.1) as bench:
        bench.scan(scan={"positions": 7}, stirrer={"speed": 2})
        assert bench.true_angles() == pytest.approx([360 * n / 7 for n in range(7)], abs=1e-3)
        assert bench.controller.device.speed_step == 2
    [warning] = bench.warnings
    assert "error correction is off" in warning


@every_controller
def test_a_stirrer_that_starts_close_to_its_target_is_waited_for(tmp_path, name):
    with bench_for(tmp_path, controller=name) as bench:
        bench.controller.device.seek(0.4)
        wait_until(lambda: bench.controller.device.angle > 0.39)
        bench.scan(scan={"positions": 4})
        assert bench.true_angles() == [0, 90, 180, 270]


def test_a_controller_that_does_not_tell_whether_it_moves(tmp_path):
    with bench_for(tmp_path, controller="ets-emcenter", period=1) as bench:
        answer = bench.controller.device.answer
        bench.controller.device.answer = lambda line: "ERROR 3" if "OPC" in line else answer(line)
        bench.scan()
        assert bench.true_angles() == SIX


def test_what_a_one_path_analyser_cannot_measure_is_not_a_number(tmp_path):
    with bench_for(tmp_path, "copper-mountain") as bench:
        device, parse = bench.analyser.device, bench.analyser.device.parse_parameter

        def one_path(text):
            if text.endswith("2"):
                raise ScpiError(-224)
            return parse(text)

        device.parse_parameter, before = one_path, user_settings(device)
        bench.scan()
        assert bench.true_angles(["S11", "S21", None, None]) == SIX
        assert user_settings(device) == before
    assert "only S21, S11 can be measured" in bench.warnings[-1]


def test_without_reflections_the_receiving_port_is_never_driven(bench):
    bench.scan(scan={"reflections": False})
    assert bench.true_angles([None, "S21", None, None]) == SIX
    assert not any("S22" in line or "S12" in line for line in bench.analyser.device.received)


def test_each_antenna_gets_a_series_and_each_driven_port_the_power(tmp_path):
    with bench_for(tmp_path, "anritsu") as bench:
        powers, values = [], bench.analyser.device.values
        after = {60: lambda: powers.extend(values[k] for k in ("power", "power_2", "power_3"))}
        bench.scan(after, instrument={"parameter": ["S21", "S31"], "power": -17})
        assert bench.true_angles(pattern="rx2*") == SIX
        assert bench.true_angles(["S11", "S31", "S13", "S33"], "rx3*") == SIX
    assert powers == [-17] * 3


@pytest.mark.parametrize(
    "fault",
    ["overload", "short-block", "byte-order", "close", "reboot", "preset", "panel-points"],
)
def test_a_spoilt_sweep_is_taken_again(bench, fault):
    bench.scan({60: lambda: bench.analyser.inject(fault)}, scan={"reflections": False})
    assert bench.true_angles([None, "S21", None, None]) == SIX
    assert any("taken again" in warning for warning in bench.warnings)


def test_an_analyser_that_ignores_its_trigger_gives_no_file(bench):
    def freeze():
        bench.analyser.device.trigger = lambda: None
        bench.analyser.device.abort = lambda: None

    with pytest.raises(Fault):
        bench.scan({60: freeze})
    assert bench.true_angles() == [0, 60]


def test_a_bandwidth_that_someone_changes_ends_the_scan(bench):
    with pytest.raises(Fault, match="IF bandwidth 10 Hz"):
        bench.scan({60: lambda: bench.analyser.device.values.update(bandwidth=10)})
    assert bench.true_angles() == [0, 60]


@every_controller
@pytest.mark.parametrize(
    ("reached", "words"), [(None, "did not move: it stands at 60"), (90, "did not arrive")]
)
def test_a_stalled_stirrer_ends_the_scan_and_is_not_sent_again(
    tmp_path, monkeypatch, name, reached, words
):
    with bench_for(tmp_path, controller=name) as bench:
        device, seek = bench.controller.device, bench.controller.device.seek

        def stall():
            monkeypatch.setattr(positioner, "_STALL", 0.3)
            device.seek = lambda _: reached and seek(reached)

        with pytest.raises(Fault, match=words):
            bench.scan({60: stall})
        assert bench.true_angles() == [0, 60]
        assert len(bench.moves) == 3
        assert device.received[-2].endswith("ST")


def test_a_stirrer_that_runs_away_is_stopped(bench):
    device = bench.controller.device
    with pytest.raises(Fault, match="does not come to rest"):
        bench.scan({60: lambda: setattr(device, "seek", lambda _: device.move("CW"))})
    assert not device.moving


def test_a_sweep_during_which_the_stirrer_moved_is_not_saved(bench):
    analyser, trigger = bench.analyser.device, bench.analyser.device.trigger

    def nudged():
        trigger()
        bench.controller.device.move("CW")

    with pytest.raises(Fault, match="moved during the sweep"):
        bench.scan({60: lambda: setattr(analyser, "trigger", nudged)})
    assert bench.true_angles() == [0, 60]
    assert not bench.controller.device.moving


@pytest.mark.parametrize("good", [0, 3])
def test_a_motor_that_turns_without_the_paddle_is_noticed_from_the_field(bench, good):
    device, seek = bench.controller.device, bench.controller.device.seek
    angles = [15.0 * n for n in range(good)]

    def break_coupling():
        device.seek = lambda angle: setattr(
            device, "readings", lambda: {"CP": f"{angle}", "BU": "0"}
        )

    if not good:
        break_coupling()
    with pytest.raises(Fault, match="although its controller says so"):
        bench.scan({30: break_coupling}, scan={"positions": 24})
    assert bench.true_angles() == angles
    del device.readings
    device.seek = seek
    with pytest.raises(Interrupted):
        bench.scan({60: bench.stop.set}, scan={"positions": 24})
    assert bench.true_angles() == [0, 15, 30, 45, 60]


def test_small_steps_in_a_noisy_field_with_a_high_k_are_no_fault(tmp_path):
    with bench_for(tmp_path, snr_db=6, k_factor=100) as bench, pytest.raises(Interrupted):
        bench.scan({48: bench.stop.set}, scan={"positions": 120})
    assert bench.saved[:17] == [3 * n for n in range(17)]


@pytest.mark.parametrize("way_out", [Interrupted, ZeroDivisionError, KeyboardInterrupt])
def test_any_exit_in_the_middle_of_a_move_stops_the_stirrer(tmp_path, monkeypatch, way_out):
    with bench_for(tmp_path, period=600) as bench:
        device, before = bench.controller.device, user_settings(bench.analyser.device)
        read = positioner.Positioner._read

        def leave_while_moving(self):
            if device.moving and len(bench.moves) == 2:
                raise way_out
            return read(self)

        monkeypatch.setattr(positioner.Positioner, "_read", leave_while_moving)
        with pytest.raises(way_out):
            bench.scan()
        assert not device.moving
        assert user_settings(bench.analyser.device) == before


def test_says_so_if_the_stirrer_cannot_be_stopped(bench, monkeypatch, caplog):
    monkeypatch.setattr(controller, "_STOP_TIME", 0.2)
    with pytest.raises(Fault):
        bench.scan({60: bench.controller.power_off})
    assert "may still be turning" in caplog.text


def test_resumes_with_what_is_missing_or_cut_short_and_keeps_the_rest(bench):
    with pytest.raises(Interrupted):
        bench.scan({180: bench.stop.set})
    files = sorted(bench.folder.iterdir())
    kept = {file: file.read_bytes() for file in files[::2]}
    files[1].write_text("")
    files[3].write_bytes(files[3].read_bytes()[:-5])
    bench.saved.clear()
    bench.scan()
    assert bench.saved == [60, 180, 240, 300]
    assert {file: file.read_bytes() for file in kept} == kept
    assert bench.true_angles() == SIX
    assert not any("as it was saved" in warning for warning in bench.warnings)


def test_resuming_in_a_changed_chamber_warns(bench):
    with pytest.raises(Interrupted):
        bench.scan({120: bench.stop.set})
    bench.chamber.seed = 1
    bench.scan()
    assert "120 degrees is not as it was saved" in bench.warnings[-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scan": {"positions": 12}}, "another scan"),
        ({"scan": {"stop": "2.2 GHz"}}, "another scan"),
        ({"instrument": {"parameter": "S31"}}, "another scan"),
        ({"instrument": {"power": -20}}, "another set-up"),
        ({"scan": {"reflections": False}}, "another set-up"),
    ],
)
def test_never_mixes_two_scans_in_a_folder(bench, change, words):
    with pytest.raises(Interrupted):
        bench.scan({60: bench.stop.set})
    moves = bench.moves
    with pytest.raises(ValueError, match=words):
        bench.scan(**change)
    assert bench.moves == moves
    assert bench.true_angles() == [0, 60]
