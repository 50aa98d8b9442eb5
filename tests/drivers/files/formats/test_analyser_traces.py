"""The traces of Keysight's X-series signal analysers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.drivers.source import Stream
from tests.support.files import decibels, read, refusal, rows, stirred, write

FIELD = stirred(201, 0.2)
T = np.arange(201) * 2e-3
CARRIER = 2.4505e9


def trace(x=T, unit="s", stop=CARRIER, kind="Clearwrite", unused=0):
    settings = {
        "Number of Points": 201,
        "Sweep Time": 0.4,
        "Start Frequency": CARRIER,
        "Stop Frequency": stop,
        "Trace Type": kind,
        "Trace Name": ",".join(f"Trace{n + 1}" for n in range(1 + unused)),
        "X Axis Units": unit,
        "Y Axis Units": "dBm",
    }
    head = ["Trace", "Swept SA", *(f"{name},{value}" for name, value in settings.items())]
    return [*head, "DATA", *rows(x, decibels(FIELD), *[np.full(201, -893.01)] * unused)]


def assert_record(path):
    got = read(path)
    assert got.stream == Stream("power", pytest.approx(2e-3), "s", CARRIER)
    assert_allclose(got.samples, 1e-3 * np.abs(FIELD) ** 2)
    assert not got.context.warnings


@pytest.mark.parametrize(
    "settings",
    [{}, {"unit": "S"}, {"unit": "Hz"}, {"unit": "Hz", "x": 0 * T + CARRIER}, {"unused": 5}],
)
def test_zero_span_gives_the_time_and_the_carrier(tmp_path, settings):
    assert_record(write(tmp_path / "a.csv", trace(**settings)))


@pytest.mark.parametrize(
    ("separator", "decimal", "encoding", "newline"),
    [(";", ",", "cp1252", "\r\n"), ("\t", ",", "utf-16", "\r\n"), ("\t", ".", "utf-8-sig", "\r")],
)
def test_however_it_was_saved(tmp_path, separator, decimal, encoding, newline):
    lines = [line.replace(",", separator).replace(".", decimal) for line in trace()]
    assert_record(write(tmp_path / "a.csv", lines, encoding=encoding, newline=newline))


@pytest.mark.parametrize("span", [400, 1e8])
@pytest.mark.parametrize("options", [{}, {"rate": 500}])
def test_a_spectrum_is_refused(tmp_path, span, options):
    lines = trace(np.linspace(CARRIER, CARRIER + span, 201), "Hz", CARRIER + span)
    assert "frequency sweep" in refusal(write(tmp_path / "a.csv", lines), **options)


@pytest.mark.parametrize(
    ("lines", "code"), [(trace(kind="Maxhold"), "processed_trace"), (trace()[:-9], "truncated")]
)
def test_a_trace_that_is_held_or_cut_off_gets_a_warning(tmp_path, lines, code):
    assert set(read(write(tmp_path / "a.csv", lines)).context.warnings) == {code}
