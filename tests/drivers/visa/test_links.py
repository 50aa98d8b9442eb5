"""Links that are slow, fragmented or serial."""

import os
import select
import socket
import sys
import threading
from contextlib import closing, contextmanager
from unittest.mock import patch

import pytest
import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.highlevel import ResourceInfo
from pyvisa_py.tcpip import TCPIPInstrVxi11

from stirscope.config import SettingsError, load_settings
from stirscope.config.instrument import InstrumentSettings
from stirscope.config.stirrer import StirrerSettings
from stirscope.drivers import Block, StirrerReading, open_instrument, open_stirrer
from stirscope.simulators import Chamber, simulate
from stirscope.simulators.transport.protocols import Vxi11
from tests.support.instruments import PATIENCE, Family, Rig, WitnessedChamber, rig_for

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")


@contextmanager
def serial_port(simulator, baud_rate):
    """Yield a pseudo-terminal's resource name. As a real line, it passes only at its baud rate."""
    import termios
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    done = threading.Event()

    def relay(connection):
        while not done.is_set():
            for ready in select.select([master, connection], [], [], 0.02)[0]:
                if ready is connection:
                    os.write(master, connection.recv(1024))
                    continue
                data = os.read(master, 4096)
                if termios.tcgetattr(slave)[4] == getattr(termios, f"B{baud_rate}"):
                    connection.sendall(data)

    with socket.create_connection(("127.0.0.1", simulator.port)) as connection:
        (thread := threading.Thread(target=relay, args=[connection], daemon=True)).start()
        try:
            yield f"ASRL{os.ttyname(slave)}::INSTR"
        finally:
            done.set()
            thread.join(PATIENCE)
            os.close(master)
            os.close(slave)


@needs_terminal
@pytest.mark.parametrize("driver", ["keysight-e5071c", "copper-mountain", "librevna"])
def test_an_instrument_on_a_serial_port(driver):
    wanted = {"frequency": 2.45e9, "sample_rate": 1e4, "sweep_time": 0.02, "timeout": PATIENCE}
    with (
        simulate(driver, WitnessedChamber(period=0.5), realtime=False) as simulator,
        serial_port(simulator, 57600) as resource,
    ):
        rig = Rig(simulator, InstrumentSettings(resource=resource, baud_rate=57600, **wanted))
        rig.read_blocks(2)
        rig.finish()
    assert len(rig.draws_delivered()) == 2
    assert rig.codes[-1] == "restored"


@needs_terminal
@pytest.mark.parametrize("driver", ["ets-emcenter", "maturo"])
def test_a_controller_on_a_serial_port_answers_only_at_its_baud_rate(driver):
    with (
        simulate(driver, Chamber(speed=0)) as simulator,
        serial_port(simulator, 115200) as resource,
    ):

        def first_items(count, **settings):
            stirrer = open_stirrer(StirrerSettings(resource=resource, **settings))
            with closing(stirrer.read(threading.Event())) as items:
                return [next(items) for _ in range(count)]

        assert first_items(1, timeout=0.1)[0].code == "stirrer_timeout"
        assert first_items(2, timeout=PATIENCE, baud_rate=115200)[1].angle == 0


def test_a_baud_rate_for_another_link_is_a_mistake():
    with pytest.raises(SettingsError, match=r"stirrer\.baud_rate: .* not a serial port"):
        open_stirrer(StirrerSettings(resource="TCPIP::127.0.0.1::1::SOCKET", baud_rate=9600))


@pytest.mark.parametrize("transport", ["socket", "hislip", "vxi11"])
@pytest.mark.parametrize("after", [1400, 1622, 50], ids=["data", "terminator", "identity"])
def test_a_stall_in_the_middle_of_a_reply_loses_nothing(transport, after):
    with rig_for(Family("keysight-pna", transport)) as rig:
        rig.device.link.stall, rig.device.link.stall_after = 0.12 if after > 50 else 0.03, after
        if after == 50 and transport == "vxi11":
            rig.device.link.stall = 0.002  # There, every packet is that long.
        rig.read_blocks(2)
    assert len(rig.draws_delivered()) == 2
    assert {notice.level for notice in rig.notices} == {"info"}


def test_a_small_limit_on_vxi11_writes_does_not_cut_reads_into_pieces():
    with (
        patch.object(Vxi11, "_read", autospec=True, side_effect=Vxi11._read) as read,
        rig_for(Family("rs-fsw", "vxi11"), sweep_time=4) as rig,
    ):
        rig.device.link.largest_piece = 1024
        rig.read_blocks()
        read.reset_mock()
        kilobytes = rig.read_blocks().samples.nbytes / 1024
        assert read.call_count < kilobytes / 4
    assert len(rig.draws_delivered()) == 2


def test_a_reply_in_small_slow_pieces_may_take_longer_than_the_timeout(monkeypatch):
    read = Vxi11._read
    monkeypatch.setattr(
        Vxi11,
        "_read",
        lambda link, call, count, timeout: read(link, call, min(count, 1024), timeout),
    )
    with rig_for(Family("rs-fsw", "vxi11"), sweep_time=4, timeout=1) as rig:
        rig.device.link.largest_piece, rig.device.link.round_trip = 1024, 0.004
        assert len(rig.read_blocks().samples) * 8 / 1024 * 0.004 > 1
    assert rig.codes == ["connected", "restored"]
    assert rig.draws_delivered()


def test_a_link_that_reports_the_end_after_every_read_as_usb_does(monkeypatch):
    read = TCPIPInstrVxi11.read

    def read_as_usb(session, count):
        data, status = read(session, count)
        return data, StatusCode.success if status > 0 else status

    monkeypatch.setattr(TCPIPInstrVxi11, "read", read_as_usb)
    with rig_for(Family("rs-fsw", "vxi11"), sweep_time=2) as rig:
        rig.device.link.largest_piece = 2**20  # So that every read goes through pyvisa.
        rig.read_blocks()
    assert rig.codes == ["connected", "restored"]
    assert rig.draws_delivered()


@pytest.mark.parametrize("transport", ["hislip", "vxi11"])
def test_a_reply_that_comes_as_two_messages_is_read_to_its_terminator(transport):
    with rig_for(Family("rs-znb", transport)) as rig:
        rig.device.link.splits_replies = True
        rig.read_blocks(2)
    assert rig.codes == ["connected", "restored"]
    assert len(rig.draws_delivered()) == 2
    chamber = Chamber()
    chamber.stop(at=0)
    chamber.angle = lambda time: 123.4
    with simulate("innco", chamber, transport=transport) as innco:
        innco.device.link.splits_replies = True
        stirrer = open_stirrer(StirrerSettings(resource=innco.resource, timeout=PATIENCE))
        with closing(stirrer.read(threading.Event())) as items:
            assert [next(items), next(items)][1] == StirrerReading(123.4, None, None)


def test_an_alias_is_resolved_by_the_vendors_library(tmp_path, monkeypatch):
    manager, info = pyvisa.ResourceManager("@py"), pyvisa.ResourceManager.resource_info

    def resolve(self, name, extended=True):
        if name == "ChamberVNA":
            return ResourceInfo(None, 0, "SOCKET", simulator.resource, name)
        return info(self, name, extended)

    monkeypatch.setattr(pyvisa.ResourceManager, "resource_info", resolve)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)

    def settings(resource):
        (path := tmp_path / "a.toml").write_text(
            f'[instrument]\nresource = "{resource}"\nvisa_library = "@ivi"\n'
            "frequency = 1e9\nsample_rate = 1e3\n"
        )
        return load_settings(path).instrument

    with simulate("rs-fsw", realtime=False) as simulator:
        with closing(open_instrument(settings("ChamberVNA")).read(threading.Event())) as items:
            assert isinstance([next(items), next(items)][1], Block)
        with pytest.raises(SettingsError, match="knows no alias 'Other'"):
            open_instrument(settings("Other"))
    (tmp_path / "Other.sigmf-meta").touch()
    assert settings("Other").is_recording
