"""What all network analysers promise: the parameter asked for, or no samples and the cause."""

import pytest

from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers.instruments import sweep_timer
from stirscope.simulators.devices.settings import ScpiError
from tests.support.instruments import Family, rig_for, user_settings

FIFO = Family("keysight-pna", gap_free=True)
FOUR_PORTS = ["keysight-pna", "keysight-pxi", "keysight-e5071c", "rs-znb", "anritsu"]
TWO_PORTS = ["keysight-streamline", "keysight-e836x", "rs-zvl", "copper-mountain", "librevna"]


@pytest.mark.parametrize("family", [*FOUR_PORTS, FIFO], ids=str)
def test_each_antenna_gets_its_own_samples_from_the_same_sweep(family):
    channels = ["S41", "S21", "S31"]
    with rig_for(family, parameter=channels) as rig:
        before = user_settings(rig.device)
        rig.read_blocks(6)
        rig.simulator.inject("overload")
        rig.read_blocks(3)
        rig.finish()
        assert user_settings(rig.device) == before
    assert [block.stream.channel for block in rig.blocks] == 3 * channels
    starts = [[draw.start for draw in rig.draws_delivered(channel)] for channel in channels]
    assert starts[0] == starts[1] == starts[2]
    assert rig.blocks[4].continues == (family == FIFO)


@pytest.mark.parametrize("driver", TWO_PORTS)
def test_two_parameters_on_two_ports(driver):
    with rig_for(driver, parameter=["S11", "S21"]) as rig:
        before = user_settings(rig.device)
        rig.read_blocks(4)
        rig.finish()
        assert user_settings(rig.device) == before
    assert len(rig.draws_delivered("S21")) == 2
    assert abs(rig.blocks[0].samples.mean()) > 0.3, "a reflection is mostly unstirred"


@pytest.mark.parametrize("driver", TWO_PORTS)
def test_a_port_that_is_not_there_is_refused(driver):
    with rig_for(driver, parameter=["S21", "S31"]) as rig:
        before = user_settings(rig.device)
        assert "cannot measure S31" in rig.notice("setup_failed").message
        rig.finish()
        assert user_settings(rig.device) == before
    assert not rig.blocks


@pytest.mark.parametrize(
    "driver",
    ["keysight-pna", "keysight-e836x", "keysight-e5071c", "rs-znb", "copper-mountain", "anritsu"],
)
def test_a_definition_that_is_ignored_without_an_error_lets_nothing_through(driver):
    with rig_for(driver) as rig:
        rig.device.parse_parameter = lambda text: "S11"
        assert "measures 'S11' where S21" in rig.notice("setup_failed").message
    assert not rig.blocks


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-zva", "keysight-e5071c", "copper-mountain"])
def test_waits_for_the_rf_output_and_never_switches_it_on(driver, monkeypatch):
    monkeypatch.setattr("stirscope.drivers.visa.repeats._QUIET", {"setup_failed": 0})
    with rig_for(driver) as rig:
        rig.simulator.leave_untidy()
        for blocks in (0, 1):  # It is off at the start, and is switched off again in the run.
            rig.device.values["output"] = False
            rig.notices.clear()
            assert "RF output is off" in rig.notice("setup_failed").message
            assert (len(rig.blocks), rig.device.values["output"]) == (blocks, False)
            rig.device.values["output"] = True
            rig.read_blocks()
    assert len(rig.draws_delivered()) == 2


def test_a_source_port_that_is_switched_off():
    with rig_for("keysight-pna") as rig:
        rig.device.values["port_1"] = "OFF"
        assert "RF output of port 1 is off" in rig.notice("setup_failed").message


def test_averaging_that_stays_on_is_a_refusal():
    with rig_for("rs-znb") as rig:
        rig.device.values["averaging"] = True
        rig.device.changing = lambda key, value: True if key == "averaging" else value
        assert "ignored SENS1:AVER:STAT OFF" in rig.notice("setup_failed").message


def test_an_unknown_positive_error_is_a_refusal():
    with rig_for("keysight-pna") as rig:

        def changing(key, value):
            if key == "frequency":
                raise ScpiError(149)
            return value

        rig.device.changing = changing
        assert "+149" in rig.notice("setup_failed").message


@pytest.mark.parametrize("traces", [{"Back": "S22"}, {"A": "S21", "B": "S21"}, {"R": "A/R1,1"}])
def test_the_fifo_refuses_a_trace_that_it_cannot_separate(traces):
    with rig_for(FIFO) as rig:
        rig.device.values["traces"] |= traces
        before = user_settings(rig.device)
        assert repr(next(iter(traces))) in rig.notice("setup_failed").message
        rig.finish()
        assert user_settings(rig.device) == before


def test_the_fifo_borrows_the_users_trace_and_reads_a_backlog_in_allowed_pieces():
    with rig_for(FIFO) as rig:
        rig.device.values["traces"]["Mine"] = "S21"
        rig.device.stream_batch = 600_000
        assert len(rig.read_blocks().samples) == 500_000
        assert rig.device.parameters == ["S11", "S21"]
    assert rig.draws_delivered()


@pytest.mark.parametrize(
    ("driver", "passes"), [("keysight-pna", 4), ("anritsu", 4), ("keysight-e5071c", 20)]
)
def test_learns_that_a_sweep_takes_several_passes_and_says_so(monkeypatch, driver, passes):
    monkeypatch.setattr(sweep_timer, "_USUAL_OVERHEAD", 0.0)
    with rig_for(driver, realtime=True, sweep_time=0.1 if passes < 8 else 0.03, timeout=0.2) as rig:
        monkeypatch.setattr(type(rig.device), "passes", passes, raising=False)
        assert "times as long as the instrument states" in rig.notice("slow_sweep").message
    assert rig.draws_delivered()


def test_a_sweep_time_that_the_filter_rules_out_is_not_believed():
    with rig_for("keysight-e5071c", realtime=True, if_bandwidth=1e3, sweep_time=0.02) as rig:
        rig.device._sweep_time = (lambda device: device.values["time"]).__get__(rig.device)
        assert rig.read_blocks().stream.step >= 0.99 * rig.device.step
    assert "timed" in rig.notice("sample_rate").message


def test_librevna_discards_a_sweep_with_a_pause_in_it():
    with rig_for("librevna") as rig:
        reply = rig.device.data_reply

        def with_a_pause(numbers, fault):
            rig.device.data_reply = reply
            sent = reply(numbers, fault)
            sent.data = b",[1.0".join(sent.data.rsplit(b",[0.0", 20))
            return sent

        rig.device.data_reply = with_a_pause
        assert "not evenly spaced" in rig.notice("bad_block").message
        rig.read_blocks()
    assert len(rig.draws_delivered()) == 1


@pytest.mark.parametrize(
    "parameter", [[], ["S21", "S21"], ["S21", "s31"], "S21,S31", 21, [["S21"]]]
)
def test_a_wrong_list_of_parameters(parameter):
    with pytest.raises(ValueError, match="S-parameter"):
        InstrumentSettings(
            resource="GPIB::1::INSTR", frequency=1, sample_rate=1, parameter=parameter
        )
