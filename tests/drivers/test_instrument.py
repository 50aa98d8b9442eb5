"""Instruments that are away, slow, unknown or stubborn."""

import signal
import sys
import threading
import time

import pytest

from stirscope.acquire.daemon import Daemon, DaemonError
from stirscope.config import Settings
from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers import Block, Notice, Stream, open_instrument
from stirscope.drivers.visa.backoff import Backoff
from stirscope.drivers.visa.repeats import without_repeats
from stirscope.simulators import simulate
from stirscope.simulators.devices.settings import ScpiError
from tests.support.daemons import Command, wait_until, write_settings
from tests.support.instruments import PATIENCE, Family, rig_for, user_settings

every_transport = pytest.mark.parametrize("transport", ["socket", "hislip", "vxi11"])


def intercept(device, line, action):
    """Call `action` before the device carries out `line`."""
    respond = device.respond

    def intercepted(received, raw_socket):
        if received == line:
            action()
        return respond(received, raw_socket)

    device.respond = intercepted


@every_transport
def test_waits_for_an_instrument_that_is_off_at_the_start(transport):
    with rig_for(Family("rs-fsw", transport)) as rig:
        rig.simulator.power_off()
        assert rig.simulator.resource in rig.notice("unreachable").message
        rig.simulator.power_on()
        rig.read_blocks()
    assert rig.draws_delivered()


def test_the_wait_between_attempts_doubles_up_to_five_seconds():
    class Clock:
        wait = (waits := []).append

    backoff = Backoff()
    for _ in range(12):
        backoff.wait(Clock)
    assert Clock.waits[0] == 0
    assert Clock.waits[1:8] == sorted(Clock.waits[1:8])
    assert all(4 <= wait <= 5 for wait in Clock.waits[8:])


@every_transport
def test_reconnecting_leaves_no_threads_or_sessions_behind(transport):
    def workers():
        return [thread for thread in threading.enumerate() if thread.name == "visa"]

    with rig_for(Family("rs-nrp", transport)) as rig:
        rig.read_blocks()
        sessions = rig.source._resource.manager.visalib.sessions
        before = len(sessions)
        for fault in ["close", "reset"] * 2:
            rig.simulator.inject(fault)
            rig.read_blocks()
        wait_until(lambda: len(workers()) == 1 and len(sessions) <= before)
    wait_until(lambda: not workers())


@pytest.mark.parametrize(
    ("family", "lacks"),
    [
        (Family("keysight-pna"), ()),
        (Family("rs-fsw", "hislip"), ()),
        (Family("rs-fsw"), ("*OPC",)),
        (Family("rs-fsw", "vxi11"), ("*OPC",)),
    ],
    ids=str,
)
def test_a_sweep_of_ten_minutes_neither_times_out_nor_delays_the_stop(family, lacks):
    timeout = 0.5
    with rig_for(family, realtime=True, sample_rate=100, sweep_time=600, timeout=timeout) as rig:
        rig.device.lack(*lacks)
        at_the_stop = []

        def stop_in_mid_sweep():
            wait_until(lambda: rig.device.sweeping)
            sweep = rig.device.sweep
            wait_until(lambda: rig.device.now() > sweep.start + 1.5 * timeout)
            at_the_stop.append(rig.device.sweep is sweep)
            rig.stop.set()

        threading.Thread(target=stop_in_mid_sweep).start()
        rig.read_until(lambda: {"restored", "restore_failed"} & set(rig.codes))
        assert at_the_stop == [True]
        wait_until(lambda: not rig.device.sweeping)


@every_transport
def test_a_stop_ends_the_wait_for_a_silent_instrument(transport):
    with rig_for(Family("rs-fsw", transport), timeout=3600) as rig:
        rig.simulator.inject("silence")
        intercept(rig.device, "TRAC:IQ:DATA:MEM?", rig.stop.set)
        assert rig.notice("interrupted").lost_samples == 200


@every_transport
def test_a_slow_answer_is_not_taken_for_a_refusal_or_for_the_next_answer(transport):
    with rig_for(Family("rs-fsw", transport)) as rig:
        once = [0.3]
        intercept(rig.device, "FREQ:CENT?", lambda: once and time.sleep(once.pop()))
        rig.read_blocks()
        rig.finish()
        assert rig.device.values["frequency"] == 13.25e9
    assert rig.codes == ["connected", "restored"]


def test_a_block_larger_than_the_buffers_arrives_whole_or_not_at_all():
    with rig_for("rs-fsw", sweep_time=10) as rig:
        rig.simulator.inject("close")
        assert len(rig.read_blocks().samples) == 100_000
    assert rig.notice("link_lost").lost_samples == 100_000
    assert rig.draws_delivered()


def test_a_lasting_overload_is_reported_with_its_carrier_and_every_loss_is_counted():
    with rig_for("rs-fsw") as rig:
        for _ in range(20):
            rig.simulator.inject("overload")
        rig.read_blocks()
        rig.finish()
        served = rig.simulator.samples_served
    overloads = [notice for notice in rig.notices if notice.code == "overload"]
    assert overloads[0].details == {"frequency": 2.45e9}
    assert sum(notice.lost_samples for notice in overloads) == 20 * 200 == served - 200


def test_sets_up_again_when_someone_restarts_free_running_sweeps():
    with rig_for("rs-znb") as rig:
        rig.read_blocks()
        rig.device.values["continuous"] = True
        assert "Init ignored" in rig.notice("instrument_error").message
        rig.read_blocks()
        assert not rig.device.values["continuous"]
    assert rig.draws_delivered()


def test_one_frequency_out_of_range_does_not_stop_the_others():
    with rig_for("rs-nrp", frequency=[1e9, 9e11, 2e9], dwell=0.01) as rig:
        rig.read_until(lambda: len({block.stream.frequency for block in rig.blocks}) == 2)
    assert "setup_failed" in rig.codes


def test_an_unknown_instrument_is_named_and_left_untouched_unless_a_driver_is_chosen():
    with rig_for("rs-fsw") as rig:
        rig.device.identity = "Acme,\x1b[2JX1,0,0"
        assert r"Acme,\x1b[2JX1" in rig.notice("setup_failed").message
        assert set(rig.device.received) == {"*IDN?"}
        chosen = InstrumentSettings(
            resource=rig.simulator.resource, frequency=1e9, sample_rate=1e3, driver="rs-fsw"
        )
        items = open_instrument(chosen).read(threading.Event())
        assert next(items).details == {"identity": "Acme,[2JX1,0,0", "driver": "rs-fsw"}
        assert isinstance(next(items), Block)
        items.close()


def test_says_so_when_the_settings_cannot_be_put_back():
    with rig_for("rs-fsw") as rig:
        rig.read_blocks()
        rig.simulator.power_off()
    assert rig.codes[-1] == "restore_failed"


def test_errors_from_before_we_came_are_not_blamed_on_the_set_up():
    with rig_for("rs-fsw") as rig:
        rig.device.report(ScpiError(-113))
        rig.read_blocks()
    assert rig.codes == ["connected", "restored"]


def test_a_warning_during_set_up_is_passed_on_in_the_instruments_words():
    with rig_for("keysight-pna") as rig:
        intercept(rig.device, "SENS1:SWE:TYPE CW", lambda: rig.device.report(ScpiError(332)))
        rig.read_blocks()
    assert "Receiver overload warning" in rig.notice("instrument_error").message


def test_a_notice_that_repeats_is_held_back_but_its_losses_are_not(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("stirscope.drivers.visa.repeats.monotonic", lambda: now[0])

    def storm():
        for _ in range(PATIENCE * 10):
            now[0] += 0.1
            yield Notice("overload", "too much", lost_samples=7)
            yield Block([], Stream("field", 1.0))

    items = list(without_repeats(storm()))
    notices = [item for item in items if isinstance(item, Notice)]
    assert len(items) - len(notices) == PATIENCE * 10
    assert PATIENCE / 3 < len(notices) <= PATIENCE / 2 + 1
    assert sum(notice.lost_samples for notice in notices) == 7 * PATIENCE * 10


def test_every_exchange_is_logged_and_data_by_their_size_only(caplog):
    with caplog.at_level("DEBUG", "stirscope.drivers"), rig_for("rs-fsw") as rig:
        rig.read_blocks()
    lines = [message.split(" ", 1)[1] for message in caplog.messages]
    assert [line[3:] for line in lines if line.startswith("<-")] == list(rig.device.received)
    assert f"-> {rig.device.identity!r}" in lines
    assert lines[lines.index("<- TRAC:IQ:DATA:MEM?") + 1] == "-> 1600 bytes of data"


def test_settings_are_put_back_however_slowly_the_instrument_takes_them(monkeypatch, caplog):
    monkeypatch.setattr("stirscope.drivers.instrument._SLOW_RESTORE", 0.05)
    with rig_for(Family("keysight-pna", "vxi11"), timeout=0.3) as rig:
        before = user_settings(rig.device)
        rig.read_blocks()
        intercept(rig.device, "FORM ASC,+0", lambda: time.sleep(1))
        rig.finish()
        assert user_settings(rig.device) == before
    assert rig.codes[-1] == "restored"
    assert "Another Ctrl-C skips" in caplog.text


def test_settings_are_put_back_after_a_sweep_during_which_nothing_is_answered():
    with rig_for(Family("anritsu", "vxi11"), realtime=True, sweep_time=0.8, timeout=0.3) as rig:
        before = user_settings(rig.device)
        rig.device.wait = lambda: time.sleep(0.8 * rig.device.sweeping)  # It holds the lock.
        intercept(rig.device, "TRIG:SING", rig.stop.set)
        rig.notice("restored")
        assert user_settings(rig.device) == before


def test_one_setting_that_cannot_be_put_back_is_named_and_does_not_stop_the_rest():
    with rig_for("keysight-pna") as rig:
        before = user_settings(rig.device)
        rig.read_blocks()
        rig.device.lack("SENS#:SWE:POIN")
        rig.finish()
        assert user_settings(rig.device) == before | {"points": 200}
    assert "send it 'SENS1:SWE:POIN +201'. " in rig.notice("restore_failed").message


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot send Ctrl-C to one process")
def test_a_second_ctrl_c_skips_putting_back_and_says_what_was_left(tmp_path):
    with simulate("keysight-pna") as pna:
        release = threading.Event()
        intercept(pna.device, "SENS1:SWE:TYPE LIN", lambda: release.wait(PATIENCE))
        settings = write_settings(
            tmp_path / "a.toml", pna.resource, instrument={"sweep_time": 0.05}
        )
        with Command("run", settings) as daemon:
            wait_until(lambda: pna.samples_served)
            daemon.process.send_signal(signal.SIGINT)
            wait_until(lambda: "Another Ctrl-C" in "".join(daemon.errors))
            assert daemon.end(signal.SIGINT) != 0
        release.set()
    left = "".join(daemon.errors).split("not put back")[1]
    assert "'SENS1:SWE:TYPE LIN'" in left
    assert "'SENS1:SWE:MODE CONT'" in left
    assert "SENS1:SWE:POIN" not in left


def test_a_crash_of_the_daemon_waits_for_the_settings_to_be_put_back(monkeypatch):
    monkeypatch.setattr("stirscope.acquire.daemon.Daemon._serve", lambda _: crash())
    with simulate("keysight-pna") as pna:

        def crash():
            wait_until(lambda: pna.samples_served)
            pna.device.setting_time = 0.02
            raise ZeroDivisionError

        before = user_settings(pna.device)
        wanted = {
            "resource": pna.resource,
            "frequency": 1e9,
            "sample_rate": 1e4,
            "sweep_time": 0.02,
        }
        publish = dict.fromkeys(("address", "control"), "tcp://127.0.0.1:*")
        with (
            pytest.raises(DaemonError),
            Daemon(Settings(instrument=wanted, publish=publish)) as daemon,
        ):
            daemon.stop.wait(PATIENCE)
        assert user_settings(pna.device) == before
