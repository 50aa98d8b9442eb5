"""What is particular to each family, and models that lack the unconfirmed commands."""

import numpy as np
import pytest

from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers.instruments.families.keysight_pna import KeysightPnaFifo
from stirscope.drivers.registry import choose_driver
from stirscope.simulators.devices.settings import ScpiError
from tests.support.daemons import wait_until
from tests.support.instruments import DESCRIPTION, Family, rig_for

COMMON = ["ABORt", "*OPC", "*ESR?", "SENSe#:CORR:STAT?", "CALC#:PAR:CAT[:EXT]?", "CALC#:PAR:SEL?"]
UNCONFIRMED = {
    "keysight-pna": [
        "CALC#:MEAS<n>:X?",
        "CALC#:X?",
        "SYST:CHAN:CAT?",
        "SYST:MEAS:CAT?",
        "SENS#:SWE:MODE?",
        "STAT:QUES:INT:HARD:COND?",
    ],
    "keysight-e5071c": ["SENS#:AVER", "SENS#:AVER?"],
    "rs-znb": ["STAT:QUES:INT:HARD:COND?", "SOUR#:POW?", "FORM:BORD", "CALC#:DATA:STIM?"],
    "copper-mountain": ["SENS#:SWE:POIN:TIME", "CALC#:DATA:XAX?", "INIT#:CONT"],
    "anritsu": ["SENS#:SWE:TIM:STAT?", "CALC#:PAR:SEL?", "TRIG:SOUR?", "SOUR#:POW:PORT#?"],
    "librevna": ["VNA:TRAC:PARAM?", "VNA:TRAC:TYPE?", "VNA:TRAC:PAUSED?", "VNA:SWEEP?"],
    "rs-fsw": ["TRAC:IQ", "TRAC:IQ?", "STAT:QUES:POW?"],
    "keysight-xseries": ["INST:SEL?", "STAT:QUES:INT:COND?"],
    "rs-nrp": ["SENS:POW:AVG:FAST", "STAT:OPER:COND?"],
    "keysight-u2000x": ["FORM:BORD", "CAL:AUTO", "CAL:ZERO:AUTO", "STAT:QUES:POW:COND?"],
}


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        ("Agilent Technologies,N5245A,MY1,A.10.49.08", "keysight-pna"),
        ("Keysight Technologies,E5080B,MY1,A.14", "keysight-pna"),
        ("Agilent Technologies,E5071C,MY1,B.11", "keysight-e5071c"),
        ("Rohde-Schwarz,ZNB8-4Port,1,2.86", "rs-znb"),
        ("Rohde&Schwarz,ZNA43-4Port,1,2.90", "rs-znb"),
        ("Keysight Technologies,P9374A,MY1,A.13", "keysight-pna"),
        ("Keysight Technologies,M9375A,MY1,A.13", "keysight-pna"),
        ("Keysight Technologies,E5081A,MY1,A.17", "keysight-pna"),
        ("Rohde&Schwarz,ZVT8-8Port,1,3.60", "rs-znb"),
        ("Rohde-Schwarz,ZNLE6-2Port,1,1.41", "rs-znb"),
        ("ANRITSU,MS46122B,1,V2021", "anritsu"),
        ("CMT, M5065, 1, 25.3.1/2", "copper-mountain"),
        ("Rohde&Schwarz,FSW-26,1,6.20SP1", "rs-fsw"),
        ("Rohde&Schwarz,FSV3030,1,1.70", "rs-fsw"),
        ("Keysight Technologies,N9030B,MY1,A.24.57", "keysight-xseries"),
        ("ROHDE&SCHWARZ,NRP18SN,1,02.40", "rs-nrp"),
        ("Keysight Technologies,U2044XA,MY1,A1", "keysight-u2000x"),
    ],
)
def test_identities(identity, driver):
    settings = InstrumentSettings(resource="GPIB::1::INSTR", frequency=1, sample_rate=1)
    assert choose_driver(settings, identity)[0] == driver


@pytest.mark.parametrize("driver", UNCONFIRMED)
@pytest.mark.parametrize("manner", ["queues an error", "stays silent"])
def test_works_without_the_commands_that_a_model_may_lack(driver, manner):
    with rig_for(driver) as rig:
        rig.device.lack(*COMMON * (driver != "librevna"), *UNCONFIRMED[driver])
        if driver == "copper-mountain":
            rig.device.values["continuous"] = False
        if manner == "stays silent":
            dispatch = rig.device._dispatch

            def ignore_unknown_queries(header, parameters):
                try:
                    return dispatch(header, parameters)
                except ScpiError:
                    if not header.endswith("?"):
                        raise

            rig.device._dispatch = ignore_unknown_queries
        rig.read_blocks(2)
    assert len(rig.draws_delivered()) == 2
    assert {notice.level for notice in rig.notices} == {"info"}


def test_an_error_queue_that_answers_with_bare_numbers():
    with rig_for("rs-fsw") as rig:
        errors = rig.device.errors
        rig.device._next_error = (lambda _: errors.popleft().code if errors else 0).__get__(rig)
        rig.read_blocks()
        rig.source.tune(9e11)
        assert "-222" in rig.notice("tune_failed").message
    assert rig.draws_delivered()


@pytest.mark.parametrize(
    "driver", ["keysight-pna", "keysight-e5071c", "rs-znb", "copper-mountain", "anritsu"]
)
def test_power_bandwidth_and_parameter_are_set_when_given_and_put_back(driver):
    with rig_for(driver, power="-20 dBm", if_bandwidth="28 kHz", parameter="S12") as rig:
        power = "power_2" if driver == "anritsu" else "power"  # There, each port has its own.
        before = rig.device.values[power]
        stream = rig.read_blocks().stream
        assert rig.device.values[power] == -20
        assert "S12" in rig.device.parameters
        rig.finish()
        assert (rig.device.values[power], rig.device.parameter) == (before, "S11")
    assert stream.setup == "S12, IF bandwidth 30000 Hz, source power -20 dBm"
    assert stream.channel == "S12"


def test_a_new_source_power_from_the_panel_is_kept_and_starts_a_new_stream():
    with rig_for("keysight-pna") as rig:
        before = rig.read_blocks().stream
        rig.device.values["power"] = -30.0
        assert rig.read_blocks().stream != before
        rig.finish()
        assert rig.device.values["power"] == -30


def test_our_trace_redefined_at_the_panel_lets_no_reflection_through():
    with rig_for("rs-znb") as rig:
        rig.read_blocks()
        rig.device.values["traces"]["stirscope_S21"] = "S11"
        rig.read_blocks()
    assert "settings_changed" in rig.codes
    assert len(rig.draws_delivered()) == 2


def test_warns_when_the_instrument_drops_its_correction():
    with rig_for("keysight-pna") as rig:
        rig.device.values["correction"] = True
        assert "calibrated" not in rig.read_blocks().stream.setup
    assert "uncalibrated" in rig.codes


def test_keeps_a_calibration_that_holds_for_the_sweep():
    with rig_for("keysight-pna") as rig:
        rig.device.values |= {"correction": True, "type": "CW"}
        assert rig.read_blocks().stream.setup.endswith(", calibrated")


def test_a_setting_of_another_family_is_pointed_out():
    with rig_for("rs-nrp", power="-10 dBm") as rig:
        assert "instrument.power" in rig.notice("setting_ignored").message


def test_the_users_own_commands_come_first():
    with rig_for("keysight-pna", setup=["SYST:PRES", "SOUR:POW -9"]) as rig:
        assert "-9 dBm" in rig.read_blocks().stream.setup
    with rig_for("keysight-pna", setup=["NO:SUCH 1"]) as rig:
        assert "Undefined header" in rig.notice("setup_failed").message


def test_pna_believes_the_time_axis_over_a_sweep_time_that_echoes_the_request():
    with rig_for("keysight-pna", if_bandwidth="1 kHz") as rig:
        rig.device.shows_requested_time = True
        assert rig.read_blocks().stream.step == pytest.approx(0.901e-3)


def test_an_axis_that_only_numbers_the_points_is_not_taken_for_seconds():
    with rig_for("rs-znb") as rig:
        rig.device.axis = lambda: rig.device.plain_reply(np.arange(1.0, 201))
        assert rig.read_blocks().stream.step == pytest.approx(1e-4)


def test_falls_back_on_waiting_where_polling_never_shows_the_end_of_a_sweep():
    with rig_for("keysight-pna", timeout=0.2) as rig:
        rig.device._mode = (lambda device: device.values["mode"]).__get__(rig.device)
        rig.read_blocks()
    assert "timeout" in rig.codes
    assert rig.draws_delivered()


def test_pna_discards_sweeps_while_its_source_is_unlevelled():
    with rig_for("keysight-pna") as rig:
        rig.device.unlevelled = True
        assert "unlevelled" in rig.notice("instrument_error").message
        assert not rig.blocks


def test_pna_fifo_is_timed_since_nothing_states_its_rate(monkeypatch):
    monkeypatch.setattr(KeysightPnaFifo, "timing_seconds", 0.3)
    with rig_for(Family("keysight-pna", gap_free=True), realtime=True) as rig:
        rig.device.fifo_slowdown = 1.25
        rig.read_until(lambda: any("clock" in notice.message for notice in rig.notices))
        assert rig.read_blocks().stream.step == pytest.approx(rig.device.step, rel=0.01)
        assert rig.blocks[-1].stream != rig.blocks[0].stream


def test_nrp_stream_marks_the_gap_when_its_buffer_fills_up():
    with rig_for(Family("rs-nrp", gap_free=True), realtime=True, sample_rate=1e5) as rig:
        rig.read_blocks()
        wait_until(lambda: rig.device.waiting(8192) == 8192)
        assert not rig.read_blocks(2).continues
    assert "instrument_overrun" in rig.codes
    assert rig.draws_delivered()


def test_copper_mountain_sends_text_on_a_socket_and_binary_over_hislip():
    for transport, form in [("socket", "ASC"), ("hislip", "REAL")]:
        with rig_for(Family("copper-mountain", transport)) as rig:
            rig.read_blocks()
            assert rig.device.values["format"] == form
        assert rig.codes == ["connected", "restored"]


def test_copper_mountain_times_a_sweep_if_it_must_and_says_so():
    with rig_for("copper-mountain", realtime=True, sweep_time=0.2) as rig:
        rig.device.lack("CALC#:DATA:XAX?", "SENS#:SWE:CW:TIME?")
        step = rig.read_blocks().stream.step
        assert step >= 0.99 * rig.device.step
    assert "timed" in rig.notice("sample_rate").message


@pytest.mark.parametrize("fault", [None, "truncated-block", "padded-block", "short-block"])
def test_u2000x_without_a_block_header(fault):
    with rig_for("keysight-u2000x", timeout=0.2) as rig:
        rig.device.block_header = "none"
        if fault:
            rig.simulator.inject(fault)
        rig.read_blocks(2)
    assert len(rig.draws_delivered()) == 2


def test_fsw_reference_level():
    with rig_for("rs-fsw", reference_level="-30 dBm") as rig:
        assert rig.read_blocks().stream.setup == "reference level -30 dBm"


def test_a_described_sensor_in_dbm_and_text_gives_watts():
    description = {
        "input": "power",
        "configure": ["MRAT FAST", "FREQ {frequency}", "SWE:APER {interval}", "TRIG:COUN {points}"],
        "trigger": ["INIT"],
        "data_query": "FETC?",
        "unit": "dBm",
        "interval_query": "SWE:APER?",
    }
    with rig_for("keysight-u2000x", scpi=description) as rig:
        assert np.all(rig.read_blocks(2).samples > 0)
    assert len(rig.draws_delivered()) == 2


def test_a_described_analyser_with_split_doubles_and_a_rate():
    configure = ["TRAC:IQ ON", "INIT:CONT OFF", "FREQ:CENT {frequency}", "FORM REAL,64"]
    description = {
        "input": "field",
        "configure": [*configure, "TRAC:IQ:SRAT {sample_rate}", "TRAC:IQ:RLEN {points}"],
        "data_query": "TRAC:IQ:DATA?",
        "format": "float64",
        "layout": "split",
        "rate_query": "TRAC:IQ:SRAT?",
    }
    with rig_for("rs-fsw", scpi=description) as rig:
        rig.read_blocks(2)
    assert len(rig.draws_delivered()) == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"interval_query": "NO:SUCH?"}, "Undefined header"),
        ({"interval_query": "ACQ:MODE?"}, "not a number"),
        ({"configure": ["ACQ:MODE IQ"]}, "instead of 2.45e+09 Hz"),
        ({"overload_query": "NO:SUCH?"}, "Undefined header"),
        ({"watch": ["NO:SUCH?"]}, "Undefined header"),
        ({"restore": ["NO:SUCH"]}, "Undefined header"),
    ],
)
def test_a_wrong_description_is_refused_with_the_cause(change, words):
    with rig_for("scpi", scpi=DESCRIPTION | change) as rig:
        rig.read_until(lambda: rig.blocks or "setup_failed" in rig.codes)
        assert not rig.blocks
        assert words in rig.notice("setup_failed").message


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-znb"])
def test_a_measurement_left_by_a_killed_run_is_not_taken_for_the_users(driver):
    with rig_for(driver) as rig:
        users = dict(rig.device.values["traces"])
        rig.device.values["traces"]["stirscope_S21"] = "S21"
        rig.device.values["selected"] = "stirscope_S21"
        rig.read_blocks()
        rig.finish()
        assert rig.codes == ["connected", "restored"]
        assert rig.device.values["traces"] == users
        assert rig.device.values["selected"] in users
