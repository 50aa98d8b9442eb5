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
        ("re1,im1", (E.real, E.imag)),
        ("S21r,S21i", (E.real, E.imag)),
        ("S11 re,S11 im,S12 re,S12 im", (U, U, E.real, E.imag)),
        ("i,I,Q", (N, E.real, E.imag)),
        ("S11 re,im,S21 re,im", (U, U, E.real, E.imag)),
        ("S11 dB,deg,S21 dB,deg", (U, U, decibels(E), degrees(E))),
        ("S21DB,S21PH", (decibels(E), degrees(E))),
        (
            "20log10|S21|,Unwrapped phase (degrees)",
            (decibels(E), np.unwrap(degrees(E), period=360)),
        ),
        ("envelope,phase (mrad)", (np.abs(E), 1e3 * np.angle(E))),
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
        ("Magnitude (decibel)", decibels(E)),
        ("E (dB V/m)", decibels(E)),
        ("E (dBmicroV/m)", decibels(E) + 120),
        ("Field (dB re 1 uV/m)", decibels(E) + 120),
        ("Power (dB re 1 mW)", decibels(E) + 30),
        ("Power (dBm) at once", decibels(E) + 30),
        ("amplitude_dBr", decibels(E)),
        ("Power (milliwatts)", 1e3 * U),
        ("mag_squared", U),
        ("abs(S21)**2", U),
        ("|S21|²", U),
        ("E² (mV/m)²", 1e6 * U),
        ("Amplitude (V^2)", U),
        ("Amplitude (sqrt(mW))", np.sqrt(1e3 * U)),
        ("H (A/m)", np.abs(E)),
        ("Path loss (dB)", -decibels(E)),
        ("Insertion loss (dB)", decibels(E)),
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
        ("Time (milli-seconds)", N, 0.001, "s"),
        ("time_msecs", N, 0.001, "s"),
        ("Zeit in Mikrosekunden", N * 50, 5e-5, "s"),
        ("time_hrs", N / 3600, 1, "s"),
        ("angle_mdeg", N * 1200, 1.2, "deg"),
        ("time", 45_000 + N / 86_400, 1, "s"),
        ("time", 739_000 + N / 86_400, 1, "s"),
        ("time", 45_000 + N / 8, 0.125, "s"),
        ("timestamp", 1.7e12 + 125 * N, 0.125, "s"),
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
        ("time,power_w", (45000 + N / 8640, U), "--axis-unit", {"axis_unit": "d"}),
        ("time (10^-3 s),power_w", (N, U), "--axis-unit", {"axis_unit": "ms"}),
        ("t1_s,t2_s,power_w", (T, 2 * T, U), "--axis", {"axis": "t2"}),
        ("position_mm,power_w", (N / 2, U), "--rate", {"rate": 10}),
        ("amplitude", (decibels(E) + 120,), "--unit", {"unit": "dBuV"}),
        ("Rx,Tx power (dBm)", (U, N), "--column", {"column": "rx", "unit": "W"}),
        ("S21,Level (V)", (decibels(E), U), "--unit", {"unit": "dB"}),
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
    assert "1 of 300" in got.context.warnings["missing_values"]


def test_a_row_without_its_time_is_a_gap(table):
    got = read(table("time_s,power_w", [*T[:100], "", *T[101:]], U))
    assert got.runs == [100, 199]
    assert "missing_values" in got.context.warnings


def test_many_unreadable_cells_refuse_the_file(table):
    cells = ["oops" if i > 20 and i % 10 == 0 else u for i, u in enumerate(U)]
    assert "'oops' in line 32" in refusal(table("time_s,power_w", T, cells))


@pytest.mark.parametrize(
    ("header", "columns", "empty"),
    [("power_w", (U,), ""), ("power_w", (U,), '""'), ("re,im", (E.real, E.imag), ",")],
)
def test_a_row_of_empty_cells_with_no_axis_is_a_gap(tmp_path, header, columns, empty):
    lines = rows(*columns)
    path = write(tmp_path / "t.csv", header, empty, lines[:100], empty, lines[100:], empty, empty)
    got = read(path)
    assert np.flatnonzero(np.isnan(got.samples)).tolist() == [100]
    assert "1 of 301" in got.context.warnings["missing_values"]
    assert "--skip-empty-rows" in got.notes
    assert read(path, gap_at_empty_rows=False).runs == [300]


def test_a_comment_that_starts_a_sweep_is_a_gap(tmp_path):
    lines = rows(E.real, E.imag)
    got = read(write(tmp_path / "t.csv", "re,im", lines[:100], "# sweep 2", lines[100:]))
    assert np.flatnonzero(np.isnan(got.samples)).tolist() == [100]


def test_blank_lines_between_rows_of_several_cells_are_skipped(tmp_path):
    lines = rows(E.real, E.imag)
    path = write(tmp_path / "t.csv", "re,im", lines[:100], "", lines[100:])
    skipped = read(path)
    assert_allclose(skipped.samples, E, 1e-9)
    assert "line 102" in skipped.notes
    assert "--gap-at-empty-rows" in skipped.notes
    assert np.isnan(read(path, gap_at_empty_rows=True).samples[100])
    assert "Empty" not in read(write(path, "re,im", lines, "", "")).notes


def test_a_cell_missing_between_blanks_shifts_no_column(tmp_path):
    lines = rows(T, [*E.real[:100], "", *E.real[101:]], E.imag, N, separator=" ")
    got = read(write(tmp_path / "t.txt", "time_s re im temp", lines))
    assert got.runs == [100, 199]
    assert_allclose(got.samples, np.delete(E, 100), 1e-9)


def test_a_placeholder_among_decibels_is_a_gap(table):
    got = read(table("time_s,power_dbm", T, np.where(N == 100, -999, decibels(E))))
    assert np.flatnonzero(np.isnan(got.samples)).tolist() == [100]


def test_a_jittery_encoder_is_not_a_phase(table):
    angles = (1.2 * N + np.random.default_rng(0).normal(0, 0.2, len(N))) % 360
    assert read(table("time_s,angle_deg,power_w", T, angles, U)).stream == Stream("power", 0.002)
    got = read(table("angle_deg,power_w", angles, U))
    assert got.stream == Stream("power", pytest.approx(1.2, rel=1e-3), "deg")


def test_a_counted_carrier_is_not_a_frequency_sweep(table):
    hertz = 2.45e9 + np.random.default_rng(0).normal(size=len(N))
    assert read(table("time_s,freq_hz,power_w", T, hertz, U)).runs == [300]


def test_a_column_that_is_passed_over_is_named(table):
    assert "'probe' left out" in read(table("time_s,probe,power_w", T, np.abs(E), U)).notes


def test_pauses_that_recur_are_not_rounding(table):
    got = read(table("time_s,power_w", T + 0.0026 * (N // 20), U))
    assert (got.runs, got.stream.step) == ([20] * 15, 0.002)


def test_columns_of_different_carriers_are_not_averaged(table):
    path = table("time_s,900 MHz (W),2.45 GHz (W)", T, U, U[::-1])
    for column in (None, "*"):
        blocks = read(path, column=column).blocks
        assert [block.stream.frequency for block in blocks] == [9e8, 2.45e9]


@pytest.mark.parametrize(
    ("header", "column", "options"),
    [
        ("time_s", T + 0.002 * (N >= 100), {}),
        ("time_s", T + 5 * (N >= 100), {}),
        ("time_s", T + 5 * (N >= 100), {"rate": 10}),
        ("time_s", T - 0.2 * (N >= 100), {}),
        ("time_s", T + 0.001 * (N >= 100), {}),
        ("time_s", T - 0.002 * (N >= 100), {}),
        ("", N + 50 * (N >= 100), {}),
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
    assert "not a stir sweep" in refusal(table("Stimulus,power_w", 1e9 + N, U))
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
