"""A table gives the same samples in whatever form a person or a spreadsheet saves it."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stirscope.drivers.files.text.cells import NumberParser, TimestampParser
from stirscope.drivers.source import Stream
from tests.support.files import decibels, degrees, read, refusal, rows, stirred, write

E = 0.01 * stirred(120, 0.3)
T = np.arange(len(E)) * 0.25
TABLES = [
    (["Time (s)", "S21 (dB)", "Phase (°)"], [T, decibels(E), degrees(E)], E),
    (["time_s", "re", "im"], [T, E.real, E.imag], E),
    (["Power (µW)", "Time (ms)"], [1e6 * np.abs(E) ** 2, 1e3 * T], np.abs(E) ** 2),
    (["power_dbm"], [decibels(E) + 30], np.abs(E) ** 2),
]
TITLES = ["Chamber A", "Date: 2024-03-01", "Points 120", "# run 7", "! Power: -10 dBm", ""]


@given(data=st.data())
@pytest.mark.parametrize(("names", "columns", "expected"), TABLES)
def test_any_mix_of_habits_reads_the_same(tmp_path_factory, names, columns, expected, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    separator, decimal = pick(*((s, d) for s in (",", ";", "\t", "; ") for d in ".," if s != d))
    case, quote = pick(str, str.lower, str.swapcase), pick("{}", '"{}"')
    form, trailing = pick("{:.12g}", "{:.11E}", "{:+.13f}"), pick("", separator)

    def line(cells):
        return separator.join(map(quote.format, cells)) + trailing

    body = [
        line(form.format(cell).replace(".", decimal) for cell in row)
        for row in zip(*columns, strict=True)
    ]
    for place in data.draw(st.lists(st.integers(0, len(body)), max_size=3)):
        # In a single column, an empty row is an empty cell.
        empty = ("", "  ", separator * 2) if len(names) > 1 else ()
        body.insert(place, pick("# a remark, with 1 number", *empty))
    path = write(
        tmp_path_factory.getbasetemp() / f"habits{pick('.csv', '.TXT', '.dat', '')}",
        data.draw(st.lists(st.sampled_from(TITLES), max_size=3)),
        line(case(name) if "µ" not in name else name for name in names),
        body,
        encoding=pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"),
        newline=pick("\n", "\r\n", "\r", "\r\r\n"),
    )
    got = read(path)
    assert_allclose(got.samples, expected, 1e-8)
    assert got.runs == [len(expected)]
    assert got.stream.step == (0.25 if len(names) > 1 else 1)
    assert not got.context.warnings


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        (["# time_s re im"], " "),
        (["# time_s,re,im"], " "),
        (["% Time (s)   Re (V)   Im (V)"], "   "),
        (["Time (s) Re Im"], " "),
        (["Time,Re,Im", "s,V,V"], ","),
        (["Time,Re,Im", "[s],-,-"], ","),
        (["Time,Re,Im", "s,arb,lin"], ","),
        (["Time,S21,", "s,re,im"], ","),
        (["time_s|re|im", "---|---|---"], "|"),
        (["sep=;", "time_s;re;im"], ";"),
        (["Operator,A", "Gain,1,2", "", "time_s,re,im"], ","),
    ],
)
def test_headers(tmp_path, header, separator):
    got = read(write(tmp_path / "t.txt", header, rows(T, E.real, E.imag, separator=separator)))
    assert got.stream == Stream("field", 0.25)
    assert_allclose(got.samples, E, 1e-9)


@pytest.mark.parametrize(
    "header",
    [
        ["# time in ms", "Unit: dBµV", "Time,Amplitude,Temp (°C)"],
        ["Time unit,ms", "Level unit,dBuV", "Time,Level,Temp"],
        ["Time,Amplitude,RH", "ms,dBµV,%"],
    ],
)
def test_units_apart_from_the_names(tmp_path, header):
    got = read(write(tmp_path / "t.csv", header, rows(1e3 * T, decibels(E) + 120, 0 * T)))
    assert got.stream == Stream("power", 0.25)
    assert_allclose(got.samples, np.abs(E) ** 2, 1e-9)


@pytest.mark.parametrize("line", ["# dt = 0.25", "Sample interval: 250 ms", "# sample rate: 4 Hz"])
def test_a_step_above_the_table(tmp_path, line):
    assert read(write(tmp_path / "t.csv", line, "power_w", rows(T))).stream.step == 0.25


def test_a_stamp_that_blanks_cut_in_two(tmp_path):
    stamps = [f"2024-03-01 10:{i // 60:02}:{i % 60:02}" for i in range(len(T))]
    got = read(write(tmp_path / "t.txt", "time power_w", rows(stamps, T, separator=" ")))
    assert (got.stream, got.samples.tolist()) == (Stream("power", 1.0), T.tolist())


def test_a_dash_for_a_unit_is_not_a_sample(tmp_path):
    assert read(write(tmp_path / "t.csv", "power_w", "-", rows(T))).runs == [len(T)]


def test_a_remark_at_the_end_of_a_row(tmp_path):
    lines = rows(T, E.real, E.imag)
    lines[70] += " # door opened"
    assert_allclose(read(write(tmp_path / "t.csv", "time_s,re,im", lines)).samples, E, 1e-9)


def test_an_index_column_and_a_row_of_totals(tmp_path):
    lines = rows(range(len(T)), T, E.real, E.imag)
    got = read(write(tmp_path / "t.csv", ",time_s,re,im", lines, "Total,1,2,3"))
    assert_allclose(got.samples, E, 1e-9)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f+01:00",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d/%m/%y %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%Y%m%d %H:%M:%S.%f CET",
        "%a %d %b %Y %H:%M:%S.%f",
    ],
)
def test_dates_across_midnight(tmp_path, form):
    start = datetime(2024, 2, 1, 23, 59, 50)
    stamps = [(start + timedelta(seconds=t)).strftime(form) for t in T]
    got = read(write(tmp_path / "t.csv", "when;power_w", rows(stamps, T, separator=";")))
    assert got.stream == Stream("power", 0.25)
    assert got.runs == [len(T)]


def test_date_and_time_in_two_columns(tmp_path):
    stamps = [f"01.03.2024;10:{i // 60:02}:{i % 60:02}" for i in range(len(T))]
    got = read(write(tmp_path / "t.csv", "Date;Time;Power (W)", rows(stamps, T, separator=";")))
    assert (got.stream, got.runs) == (Stream("power", 1.0), [len(T)])


@given(
    value=st.floats(-1e15, 1e15),
    form=st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", "{:,.4f}", "  {:.3f} "]),
    decimal=st.sampled_from(".,"),
    minus=st.sampled_from("-\N{MINUS SIGN}"),
)
def test_numbers_read_as_python_reads_them(value, form, decimal, minus):
    text = form.format(value)
    typed = text.translate(str.maketrans(".,-", decimal + ".,".replace(decimal, "") + minus))
    assert NumberParser(decimal)(typed) == float(text.replace(",", ""))


@given(
    start=st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    steps=st.lists(st.integers(1, 80_000_000), min_size=1, max_size=6),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %B %Y", "%b %d, %Y"]),
)
def test_stamps_keep_their_distances(start, steps, form):
    seconds = np.cumsum([0, *steps]) / 1000
    parse = TimestampParser()
    got = [parse(f"{start + timedelta(seconds=s):{form} %H:%M:%S.%f}") for s in seconds]
    assert_allclose(np.subtract(got, got[0]), seconds, atol=1e-5)


def test_a_comma_before_three_digits_is_ambiguous(tmp_path):
    path = write(tmp_path / "t.csv", "n;power_w", [f"{i};1,{i:03}" for i in range(20)])
    assert "--decimal" in refusal(path)
    assert_allclose(read(path, decimal=",").samples, 1 + np.arange(20) / 1000)
    assert_array_equal(read(path, decimal=".").samples, 1000 + np.arange(20))


def test_each_column_has_its_own_decimal_mark(tmp_path):
    lines = [f"{t:.2f};".replace(".", ",") + f"{t / 10:.3f}" for t in T]
    got = read(write(tmp_path / "t.csv", "time_s;power_w", lines))
    assert got.stream.step == 0.25
    assert_allclose(got.samples, T / 10)


def test_decibels_never_run_to_thousands(tmp_path):
    got = read(write(tmp_path / "t.csv", "S21 (dB)", [f"-40,{i:03}" for i in range(20)]))
    assert_allclose(10 * np.log10(got.samples), -40 - np.arange(20) / 1000)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    lines = [line.replace(".", ",") for line in rows(T + 0.125, E.real, E.imag)]
    assert "Decimal commas" in refusal(write(tmp_path / "t.csv", "time_s,re,im", lines))
