"""What the columns of a text table mean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.drivers.source import Stream
from tests.support.files import decibels, degrees, read, refusal, rows, stirred, write

E = 0.01 * stirred(300, 0.2)
U = np.abs(E) ** 2
N = np.arange(len(E))
T = N * 0.002


@pytest.fixture
def table(tmp_path):
    return lambda header, *columns: write(tmp_path / "t.csv", header or [], rows(*columns))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("re,im", (E.real, E.imag)),
        ("Imaginary,Real", (E.imag, E.real)),
        ("I,Q", (E.real, E.imag)),
        ("I (mV),Q (mV)", (1e3 * E.real, 1e3 * E.imag)),
        ("s21_re,s21_im", (E.real, E.imag)),
        ("Re(S21),Im(S21)", (E.real, E.imag)),
        ("ReS21,ImS21", (E.real, E.imag)),
        ("realpart,imagpart", (E.real, E.imag)),
        ("mag,phi_deg", (np.abs(E), degrees(E))),
        ("S11 re,S11 im,S21 re,S21 im", (U, U, E.real, E.imag)),
        ("s21_db,s21_deg", (decibels(E), degrees(E))),
        ("db,phase_deg", (decibels(E), degrees(E))),
        ("mag_db,phase_rad", (decibels(E), np.angle(E))),
        ("S21 (dB),Phase (°)", (decibels(E), degrees(E))),
        ("|S21|,arg(S21) [rad]", (np.abs(E), np.angle(E))),
        ("magnitude,phase", (np.abs(E), degrees(E))),
        ("magnitude,phase", (np.abs(E), np.angle(E))),
        ("amplitude,angle_deg", (np.abs(E), degrees(E))),
        ("s21", ([f"{e:.12g}" for e in E],)),
        ("s21", ([f"{e:.12g}".replace("j", "i") for e in E],)),
    ],
)
def test_field_in_each_form(table, header, columns):
    got = read(table(f"time_s,{header}", T, *columns))
    assert got.stream == Stream("field", 0.002)
    assert_allclose(got.samples, E, 1e-9)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("power_w", U),
        ("Power [mW]", 1e3 * U),
        ("P (µW)", 1e6 * U),
        ("power_dbm", decibels(E) + 30),
        ("dBm", decibels(E) + 30),
        ("Level/dBm", decibels(E) + 30),
        ("PowerdBm", decibels(E) + 30),
        ("POWERDBM", decibels(E) + 30),
        ("Trace (dBm)", decibels(E) + 30),
        ("P_RX_DBM", decibels(E) + 30),
        ("S21 (dB)", decibels(E)),
        ("E (V/m)", np.abs(E)),
        ("field_v_per_m", np.abs(E)),
        ("E (dBµV/m)", decibels(E) + 120),
        ("magnitude", np.abs(E)),
    ],
)
def test_power_in_each_unit(table, header, column):
    got = read(table(f"time_s,{header}", T, column))
    assert got.stream == Stream("power", 0.002)
    assert_allclose(got.samples, U, 1e-9)


@pytest.mark.parametrize(
    ("header", "column", "step", "unit"),
    [
        ("t", T, 0.002, "s"),
        ("Time (ms)", 1e3 * T, 0.002, "s"),
        ("time_us", 1e6 * T, 0.002, "s"),
        ("Zeit [min]", N, 60, "s"),
        ("Stimulus (ms)", N, 0.001, "s"),
        ("timestamp", 1.7e9 + N / 8, 0.125, "s"),
        ("angle_deg", N * 1.2, 1.2, "deg"),
        ("angle", N * 1.2, 1.2, "deg"),
        ("phi_deg", N * 1.2, 1.2, "deg"),
        ("TIMEMS", N, 0.001, "s"),
        ("Stirrer (rad)", np.radians(N * 1.2), 1.2, "deg"),
        ("tuner_deg", 360 - N * 1.2, 1.2, "deg"),
        ("angle_deg", (180 + N * 1.2) % 360, 1.2, "deg"),
        ("index", N, 1, "sample"),
    ],
)
def test_axis_in_each_unit(table, header, column, step, unit):
    got = read(table(f"{header},re,im", [f"{x:.15g}" for x in column], E.real, E.imag))
    assert (got.stream.step, got.stream.axis_unit) == (pytest.approx(step), unit)
    assert got.runs == [len(E)]


def test_no_axis_is_per_sample_and_names_the_flag(table):
    got = read(table("power_w", U))
    assert got.stream == Stream("power", 1, "sample")
    assert "--rate" in got.notes


def test_flags_override_the_header(table):
    path = table("time_s,power_w", T, decibels(E) + 30)
    assert_allclose(read(path, unit="dBm").samples, U, 1e-9)
    assert read(path, unit="dBm", rate=50).stream.step == 0.02
    assert read(path, unit="dBm", axis_unit="ms").stream.step == pytest.approx(2e-6)
    assert read(path, unit="dBm", angle_step=3).stream == Stream("power", 3, "deg")
    path = table("mag,phase_deg", np.abs(E), np.angle(E))
    assert_allclose(read(path, phase_unit="rad").samples, E, 1e-9)


@pytest.mark.parametrize(
    ("header", "columns", "flag", "answer"),
    [
        ("ex_v_per_m,ey_v_per_m", (np.abs(E), U), "--column", {"column": "EX"}),
        ("p_fwd_w,p_rx_w", (N, U), "--column", {"column": "2"}),
        ("time_s,value", (T, U), "--unit", {"unit": "W"}),
        ("level", (decibels(E),), "--unit", {"unit": "dB"}),
        ("power", (decibels(E) + 30,), "--unit dBm", {"unit": "dBm"}),
        ("", (T, U), "--header", {"header": "time_s,power_w"}),
        ("time (ticks),power_w", (N, U), "--axis-unit", {"axis_unit": "ms"}),
        ("time,power_w", (45000 + N / 86400, U), "--axis-unit", {"axis_unit": "d"}),
        ("tuner_deg,stirrer_deg,power_w", (N, N / 2, U), "--axis", {"axis": "tuner"}),
        ("time_s,power_w", (0 * T + N**2, U), "--rate", {"rate": 10}),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(table, header, columns, flag, answer):
    path = table(header, *columns)
    assert flag in refusal(path)
    assert_allclose(read(path, **answer).samples, U, 1e-9)


def test_phase_that_never_wraps_needs_its_unit(table):
    assert "--phase-unit" in refusal(table("mag,phase", np.abs(E), np.sin(N / 10)))


def test_decibels_of_nothing_named_are_noted(table):
    assert "dB of what" in read(table("time_s,dB", T, decibels(E))).notes


def test_unknown_column_lists_the_known(table):
    assert "'re', 'im'" in refusal(table("re,im", E.real, E.imag), column="s12")


def test_a_lone_real_part_is_refused(table):
    assert "no imaginary part" in refusal(table("time_s,re", T, E.real))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-inf", "9.91E+37", "overload"])
def test_a_bad_cell_is_a_gap_with_a_warning(table, cell):
    got = read(table("time_s,power_w", T, [*U[:100], cell, *U[101:]]))
    assert np.flatnonzero(np.isnan(got.samples)).tolist() == [100]
    assert "1 of 300" in got.reading.warnings["missing_values"]


def test_a_row_without_its_time_is_a_gap(table):
    got = read(table("time_s,power_w", [*T[:100], "", *T[101:]], U))
    assert got.runs == [100, 199]
    assert "missing_values" in got.reading.warnings


def test_many_unreadable_cells_refuse_the_file(table):
    cells = ["oops" if i > 20 and i % 10 == 0 else u for i, u in enumerate(U)]
    assert "'oops' in line 32" in refusal(table("time_s,power_w", T, cells))


def test_empty_rows_with_no_axis_are_ambiguous(tmp_path):
    path = write(tmp_path / "t.csv", "power_w", rows(U[:100]), "", rows(U[100:]))
    skipped = read(path)
    assert_allclose(skipped.samples, U, 1e-9)
    assert "line 102" in skipped.notes
    assert "--gap-at-empty-rows" in skipped.notes
    assert np.isnan(read(path, gap_at_empty_rows=True).samples[100])
    assert "Empty" not in read(write(path, "power_w", rows(U), "", "")).notes


@pytest.mark.parametrize(
    ("header", "column", "options"),
    [
        ("time_s", T + 0.002 * (N >= 100), {}),
        ("time_s", T + 5 * (N >= 100), {}),
        ("time_s", T + 5 * (N >= 100), {"rate": 10}),
        ("time_s", T - 0.2 * (N >= 100), {}),
        ("index", N - 100 * (N >= 100), {}),
        ("sweep", 1 + (N >= 100), {}),
        ("Run ID", 1 + (N >= 100), {}),
        ("freq_hz,angle_deg", [f"1e9,{3.6 * (n % 100):g}" for n in range(200)], {}),
        ("angle_deg", np.where(N < 100, N * 3.6, (N - 100) * 3.6)[:200], {}),
    ],
)
def test_sweeps_are_never_joined(table, header, column, options):
    got = read(table(f"{header},power_w", column, U[: len(column)]), **options)
    assert got.runs == [100, len(column) - 100]


def test_a_gap_keeps_its_length(table):
    first, second = read(table("time_s,power_w", T + 5 * (N >= 100), U)).blocks
    assert second.start - first.start == pytest.approx(5.2)


def test_sweeps_side_by_side(table):
    path = table("time_s,run1_w,run2_w", T, U, U[::-1])
    assert "--column '*'" in refusal(path)
    assert read(path, column="*").runs == [300, 300]


def test_a_change_of_step_is_refused(table):
    times = np.cumsum(np.where(N < 150, 0.002, 0.0026))
    assert "not evenly spaced" in refusal(table("time_s,power_w", times, U))


def test_time_that_runs_backwards_is_refused(table):
    assert "backwards" in refusal(table("time_s,power_w", T[::-1], U))


def test_a_frequency_sweep_is_not_a_stir_sweep(table):
    path = table("Frequency (GHz),re,im", np.linspace(1, 2, len(E)), E.real, E.imag)
    assert "single frequency sweep (1 GHz to 2 GHz), not a stir sweep" in refusal(path)
    assert "not a stir sweep" in refusal(path, rate=100)
    assert "not a stir sweep" in refusal(table("Stimulus (Hz),power_w", 1e9 + N, U))
    assert "--axis" in read(table("x,power_w", 1e9 + N, U)).notes


def test_a_time_domain_transform_is_not_a_stir_sweep(table):
    path = table("Time (ns),re,im", N / 2, E.real, E.imag)
    assert "time-domain transform" in refusal(path)
    assert read(path, rate=2e9).runs == [len(E)]


def test_one_frequency_in_every_row_is_the_carrier(table):
    got = read(table("time_s,freq_mhz,power_w", T, [2450] * len(T), U))
    assert got.stream == Stream("power", 0.002, "s", 2.45e9)


def test_a_long_table_streams_in_bounded_blocks(tmp_path):
    count, jump = 420_000, 300_001
    times = np.arange(count) + 50 * (np.arange(count) >= jump)
    lines = [f"{time},{time % 7}" for time in times.tolist()]
    got = read(write(tmp_path / "t.csv", "time_ms,power_w", lines))
    assert got.runs == [jump, count - jump]
    assert np.array_equal(got.samples, times % 7)
    assert len(got.blocks) > 2
