"""Files in the layouts that instruments write."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stirscope.drivers.source import Stream
from tests.support.files import (
    decibels,
    degrees,
    read,
    refusal,
    rows,
    stirred,
    write,
    write_s2p,
    write_tar,
)

E = 0.01 * stirred(200, 0.2)
T = np.arange(len(E)) * 0.002
PNA = ["!CSV A.01.01", "!Keysight Technologies,N5227B,X1,A.13.95", "!Source: Standard", ""]


def with_commas(*columns):
    return [line.replace(".", ",") for line in rows(*columns, separator=";", form="{:.11E}")]


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("S21(REAL),S21(IMAG)", (E.real, E.imag)),
        ("S21(DB),S21(DEG)", (decibels(E), degrees(E))),
        ("S21(MAG),S21(DEG)", (np.abs(E), degrees(E))),
        ("S21 Log Mag(dB),S21 Phase(°)", (decibels(E), degrees(E))),
        ("S21 Real(U),S21 Imag(U)", (E.real, E.imag)),
        ('"B,1"(REAL),"B,1"(IMAG)', (E.real, E.imag)),
        ("S11(DB),S11(DEG),S21(DB),S21(DEG)", (T, T, decibels(E), degrees(E))),
    ],
)
def test_pna_csv(tmp_path, names, columns):
    lines = [*PNA, "BEGIN CH1_DATA", f"Time(s),{names}", *rows(T, *columns), "END", ""]
    got = read(write(tmp_path / "a.csv", lines, encoding="cp1252", newline="\r\n"))
    assert got.stream == Stream("field", 0.002)
    assert_allclose(got.samples, E, 1e-9)
    assert not got.context.warnings


def test_pna_csv_that_a_spreadsheet_saved_again(tmp_path):
    table = ["Time(s);S21(REAL);S21(IMAG)", *with_commas(T, E.real, E.imag)]
    got = read(write(tmp_path / "a.csv", '"!CSV A.01.01";;', "BEGIN CH1_DATA;;", table, "END;;"))
    assert_allclose(got.samples, E, 1e-9)
    assert not got.context.warnings


def test_pna_csv_with_two_channels(tmp_path):
    def channel(number, field):
        names = "Time(s),S21(REAL),S21(IMAG)"
        return [f"BEGIN CH{number}_DATA", names, *rows(T, field.real, field.imag), "END", ""]

    path = write(tmp_path / "a.csv", PNA, channel(1, E), channel(2, 2 * E))
    assert_allclose(read(path).samples, E, 1e-9)
    assert "--section" in read(path).notes
    assert_allclose(read(path, section=2).samples, 2 * E, 1e-9)
    assert "has 2" in refusal(path, section=3)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("re:Trc1_S21;im:Trc1_S21", (E.real, E.imag)),
        ("db:Trc1_S21;ang:Trc1_S21", (decibels(E), degrees(E))),
        ("mag:Trc1_S21;ang:Trc1_S21", (np.abs(E), degrees(E))),
        ("reTrc1_S21;imTrc1_S21", (E.real, E.imag)),
    ],
)
def test_rs_network_analyser_trace(tmp_path, names, columns):
    lines = [f"{line};" for line in with_commas(T, *columns)]
    got = read(write(tmp_path / "a.csv", "# Version 1.00", "#", f"time[s];{names};", lines))
    assert got.stream == Stream("field", 0.002)
    assert_allclose(got.samples, E, 1e-9)


@pytest.mark.parametrize("minima", [(), (decibels(E),)])
def test_rs_zero_span_traces(tmp_path, minima):
    def trace(number, level):
        about = ["Trace Mode;CLR/WRITE;", "Detector;AUTOPEAK;", f"Values;{len(T)};"]
        return [f"Trace {number}:;;", *about, *with_commas(T, level, *minima)]

    head = ["Type;FSW-26;", "Date;01.Oct 2024;", "Center Freq;2450000000,000000;Hz", "Span;0;Hz"]
    head += ["SWT;0,4;s", "x-Unit;s;", "y-Unit;dBm;"]
    path = write(tmp_path / "a.DAT", head, trace(1, decibels(E) + 30), trace(2, decibels(E) + 40))
    assert read(path).stream == Stream("power", 0.002, "s", 2.45e9)
    assert_allclose(read(path).samples, np.abs(E) ** 2, 1e-9)
    assert_allclose(read(path, section=2).samples, 10 * np.abs(E) ** 2, 1e-9)


@pytest.mark.parametrize(
    ("form", "columns"), [("complex", (E.real, E.imag)), ("polar", (np.abs(E), np.angle(E)))]
)
def test_rs_iq_csv(tmp_path, form, columns):
    head = ["DataImportExport_MandatoryData;", "Name;test", f"Format;{form}", "DataType;float64"]
    head += ["NumberOfChannels;1", "Ch1_ChannelName;Channel1", f"Ch1_Samples;{len(E)}"]
    head += ["Ch1_Clock[Hz];1,0000000E+004", "Ch1_CenterFrequency[Hz];2,4500000E+009"]
    head += ["DataImportExport_EndHeaderSection;", "Channel1_I;Channel1_Q"]
    got = read(write(tmp_path / "a.csv", head, with_commas(*columns)))
    assert got.stream == Stream("field", 1e-4, "s", 2.45e9)
    assert_allclose(got.samples, E, 1e-9)


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ("# s S RI R 50", 1),
        ("# Sec S  dB   R 50", 1),
        ("#  MS S MA R 50", 1e3),
        ("# S RI R 50 us", 1e6),
        ("# Hz S RI R 50", 1),
    ],
)
def test_touchstone_cw_time_sweep(tmp_path, options, scale):
    got = read(write_s2p(tmp_path / "a.S2P", T * scale, E, options, "!CW Freq: 2450000000 Hz"))
    assert got.stream == Stream("field", 0.002, "s", 2.45e9)
    assert_allclose(got.samples, E, 1e-9)


def test_touchstone_with_two_time_sweeps(tmp_path):
    path = write_s2p(tmp_path / "a.s2p", np.tile(T[:100], 2), E, "# s S RI R 50")
    assert read(path).runs == [100, 100]


def test_touchstone_with_one_frequency_repeated(tmp_path):
    path = write_s2p(tmp_path / "a.s2p", np.full(len(E), 2.45), E, "# GHz S RI R 50")
    assert read(path).stream == Stream("field", 1, "sample", 2.45e9)
    assert "--rate" in read(path).notes
    assert_allclose(read(path, rate=10).samples, E, 1e-9)
    assert_allclose(read(path, column="S11").samples, 0.1 + 1j)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_touchstone_as_saved(tmp_path, encoding):
    path = write_s2p(tmp_path / "a.s2p", T, E, "# s S RI R 50", "! Mesuré à 23 °C")
    lines = path.read_text("utf-8").replace(".", ",").splitlines()
    assert_allclose(read(write(path, lines, encoding=encoding, newline="\r")).samples, E, 1e-9)


def test_touchstone_that_is_no_stir_sweep(tmp_path):
    path = tmp_path / "a.s2p"
    assert "single frequency sweep" in refusal(write_s2p(path, 1e9 + 1e9 * T, E))
    assert "single frequency point" in refusal(write_s2p(path, np.array([1e9]), E[:1]))
    assert "time-domain transform" in refusal(write_s2p(path, T / 2e6, E, "# Sec S RI R 50"))


def citi(variable, axis, form="RI", parts=(E.real, E.imag)):
    return [
        *("CITIFILE A.01.01", "!a comment", "NAME CH1_DATA", f"VAR {variable} MAG {len(E)}"),
        *("DATA S[1,1] RI", f"DATA S[2,1] {form}", *axis),
        *("BEGIN", *rows(T, T), "END", "BEGIN", *rows(*parts), "END"),
    ]


@pytest.mark.parametrize(
    "lines",
    [
        citi("Time", ["VAR_LIST_BEGIN", *rows(T), "VAR_LIST_END"]),
        citi("TIME", ["SEG_LIST_BEGIN", f"SEG 0 {T[-1]} {len(T)}", "SEG_LIST_END"]),
        citi(
            "Time",
            ["VAR_LIST_BEGIN", *rows(T), "VAR_LIST_END"],
            "DBANGLE",
            (decibels(E), degrees(E)),
        ),
    ],
    ids=["list", "segment", "decibels"],
)
def test_citi(tmp_path, lines):
    got = read(write(tmp_path / "a.cti", lines))
    assert got.stream == Stream("field", 0.002)
    assert_allclose(got.samples, E, 1e-9)


def test_citi_faults(tmp_path):
    lines = citi("Freq", ["SEG_LIST_BEGIN", f"SEG 1e9 2e9 {len(T)}", "SEG_LIST_END"])
    assert "single frequency sweep" in refusal(write(tmp_path / "a.cti", lines))
    assert "holds 1 whole" in refusal(write(tmp_path / "a.cti", lines[:-50]))


def iq_tar(path, data, form="complex", scale=1, channels=1, samples=None):
    description = f"""<?xml version="1.0"?><RS_IQ_TAR_FileFormat>
    <Samples>{samples or len(data)}</Samples><Clock unit="Hz">1e+004</Clock><Format>{form}</Format>
    <DataType>{data.dtype}</DataType><ScalingFactor unit="V">{scale}</ScalingFactor>
    <NumberOfChannels>{channels}</NumberOfChannels><DataFilename>a.bin</DataFilename>
    <UserData><CenterFrequency unit="Hz">2450000000</CenterFrequency></UserData>
    </RS_IQ_TAR_FileFormat>"""
    return write_tar(path, {"a.xml": description.encode(), "a.bin": data.tobytes()})


@pytest.mark.parametrize("number", ["int8", "int16", "int32", "float32", "float64"])
def test_iq_tar_is_scaled_to_volts(tmp_path, number):
    counts = np.random.default_rng(0).integers(-100, 100, (50, 2))
    got = read(iq_tar(tmp_path / "a.iq.tar", counts.astype(number), scale=2**-15))
    assert got.stream == Stream("field", 1e-4, "s", 2.45e9)
    assert_array_equal(got.samples, counts @ [1, 1j] / 2**15)


def test_iq_tar_polar_scales_only_the_magnitude(tmp_path):
    path = iq_tar(tmp_path / "a.iq.tar", np.c_[np.abs(E), np.angle(E)], "polar", scale=3)
    assert_allclose(read(path).samples, 3 * E)


def test_iq_tar_channels(tmp_path):
    path = iq_tar(tmp_path / "a.iq.tar", np.c_[T, T, E.real, E.imag], channels=2)
    assert "--column 1 to 2" in refusal(path)
    assert_array_equal(read(path, column="2").samples, E)


@pytest.mark.parametrize("lost", [0, 1, 4])
def test_sigmf_that_ends_within_a_sample(tmp_path, lost):
    header = {"core:datatype": "cf32_le", "core:sample_rate": 1000, "core:version": "1.0.0"}
    (path := tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": header}))
    path.with_suffix(".sigmf-data").write_bytes(E.astype("<c8").tobytes()[: 8 * len(E) - lost])
    assert ("truncated" in read(path).context.warnings) == bool(lost)


def test_iq_tar_with_too_few_samples(tmp_path):
    got = read(iq_tar(tmp_path / "a.iq.tar", np.c_[E.real, E.imag], samples=10**15))
    assert_array_equal(got.samples, E)
    assert "truncated" in got.context.warnings
