"""The simulated instruments are as strict as real ones. Plain pyvisa talks to them here."""

from contextlib import contextmanager

import numpy as np
import pytest
import pyvisa

from stirscope.simulators import Chamber, simulate


@contextmanager
def session(driver, chamber=None, realtime=False, **options):
    with (
        simulate(driver, chamber, realtime=realtime, **options) as simulator,
        pyvisa.ResourceManager("@py").open_resource(
            simulator.resource, read_termination="\n", write_termination="\n", timeout=30_000
        ) as instrument,
    ):
        yield instrument


def error_code(instrument):
    return int(instrument.query("SYST:ERR?").split(",")[0])


def test_short_and_long_forms_in_any_case_but_nothing_between():
    with session("keysight-pna") as pna:
        pna.write("sense1:sweep:points 11;:SENS:FREQuency:CW 123 MHz")
        assert pna.query("SENS:SWE:POIN?;:SENSE1:FREQ:CW?") == "+11;+1.23000000000E+008"
        pna.write("SENS:SWE:POINT 12")
        assert error_code(pna) == -113


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("NO:SUCH?", -113),
        ("SENS:SWE:POIN 0", -222),
        ("SENS:SWE:POIN", -109),
        ("SENS:SWE:POIN many", -104),
        ("SENS:SWE:TYPE ROUND", -224),
        ("*IDN? 1", -108),
        ("INIT", -213),
        ("SENS:SWE:MODE HOLD;:CALC:DATA? SDATA", -230),
        ("\xff\x00'", -113),
    ],
)
def test_a_bad_line_gets_no_reply_but_an_entry_in_the_queue(line, code):
    with session("keysight-pna") as pna:
        pna.write_raw(line.encode("latin-1") + b"\n")
        assert [error_code(pna), error_code(pna)] == [code, 0]


def test_the_error_queue_overflows_and_is_cleared():
    with session("rs-fsw") as fsw:
        fsw.write("\n".join(["WRONG"] * 30))
        assert [error_code(fsw) for _ in range(21)] == [-113] * 19 + [-350, 0]
        fsw.write("WRONG\n*CLS")
        assert error_code(fsw) == 0


@pytest.mark.parametrize(
    ("driver", "query", "answer"),
    [
        ("keysight-pna", "FORM?;FORM:BORD?;:SENS:SWE:POIN?;TYPE?", "ASC,+0;NORM;+201;LIN"),
        ("rs-znb", "FORM:BORD?;:CALC:PAR:SEL?", "SWAP;'Trc1'"),
        ("rs-fsw", "TRAC:IQ:DATA:FORM?", "IQBL"),
        ("rs-nrp", "SENS:POW:AVG:APER?;:UNIT:POW?", "0.02;W"),
        ("keysight-u2000x", "UNIT:POW?", "DBM"),
    ],
)
def test_reset_defaults(driver, query, answer):
    with session(driver) as instrument:
        instrument.write("*RST")
        assert instrument.query(query) == answer


def test_settings_are_rounded_to_what_the_instrument_can_do():
    with session("rs-znb") as znb:
        znb.write("SENS:BAND 4321;SWE:POIN 101;TIME 1e-6")
        assert float(znb.query("SENS:BAND?")) == 5000
        assert float(znb.query("SENS:SWE:TIME?")) > 100 * 0.9 / 5000


PNA = (
    "CALC:PAR:DEL:ALL;:CALC1:PAR:EXT 'm1',S21;SEL 'm1';:SENS1:SWE:MODE HOLD;TYPE CW;POIN 64;"
    "TIME 0.063;:SENS1:FREQ:CW 2e9;:FORM REAL,32;:SENS1:SWE:MODE SING"
)
FSW = (
    "INST:CRE:NEW IQ,'IQ Analyzer';:INIT:CONT OFF;:FREQ:CENT 2e9;:TRAC:IQ:SRAT 1000;RLEN 64;"
    ":FORM REAL,32;:INIT:IMM"
)
NRP = (
    "SENS:FREQ 2e9;POW:AVG:FAST ON;APER 1e-3;BUFF:SIZE 64;STAT ON;:TRIG:COUN 64;:FORM REAL,32;:INIT"
)


@pytest.mark.parametrize("transport", ["socket", "hislip", "vxi11"])
@pytest.mark.parametrize(
    ("driver", "setup", "query", "big_endian", "layout"),
    [
        ("keysight-pna", PNA, "CALC1:DATA? SDATA", True, lambda z: z.view(np.float32)),
        ("rs-fsw", FSW, "TRAC:IQ:DATA:MEM?", False, lambda z: np.r_[z.real, z.imag]),
        ("rs-nrp", NRP, "FETC:ARR?", False, lambda z: np.abs(z) ** 2),
    ],
    ids=["pna", "fsw", "nrp"],
)
def test_default_byte_order_and_layout(transport, driver, setup, query, big_endian, layout):
    chamber = Chamber(snr_db=np.inf, period=0.5)
    with session(driver, chamber, transport=transport) as instrument:
        instrument.write(setup)
        assert error_code(instrument) == 0
        numbers = instrument.query_binary_values(query, is_big_endian=big_endian)
    np.testing.assert_allclose(numbers, layout(chamber.field(0, 1e-3, 64, 2e9)), rtol=1e-5)


@pytest.mark.parametrize("realtime", [False, True])
def test_the_chamber_turns_on_between_sweeps(realtime):
    starts = []

    class Watched(Chamber):
        def field(self, start, *rest):
            starts.append(start)
            return super().field(start, *rest)

    with session("rs-fsw", Watched(period=0.5), realtime) as fsw:
        fsw.write(FSW + ";*WAI")
        for _ in range(2):
            fsw.query_binary_values("TRAC:IQ:DATA?")
    assert starts[1] - starts[0] > 0.0645


def test_copper_mountain_refuses_binary_on_a_socket():
    for transport, code in [("socket", -221), ("hislip", 0)]:
        with session("copper-mountain", transport=transport) as vna:
            vna.write("FORM:DATA REAL")
            assert error_code(vna) == code


def test_unknown_names_list_the_known_ones():
    with pytest.raises(ValueError, match="rs-fsw"), simulate("fsw"):
        pass
    with simulate("rs-fsw") as simulator, pytest.raises(ValueError, match="overload"):
        simulator.inject("smoke")
