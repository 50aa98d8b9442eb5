"""What may be misread is refused or named, and the advice that comes with it works."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.acquire import analyze
from stirscope.drivers.files.reading import FileError
from tests.support.files import decibels, rows, stirred, turn, write

FIELD = turn(24, 11, 0)
GIGAHERTZ, ANGLES = np.linspace(2, 2.1, 11), np.arange(24) * 15.0
PLACES = [f"{angle:g} deg" for angle in ANGLES]


def saved(tmp_path, **arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    return tmp_path / "a.npz"


def wide(tmp_path, names, *columns):
    return write(tmp_path / "a.csv", ",".join(names), rows(*columns))


def refusal(path, **options):
    with pytest.raises(FileError) as caught:
        analyze(path, **options)
    return str(caught.value)


def warnings_of(results):
    return {warning.code: warning.message for warning in results[0].warnings}


def assert_whole(results):
    assert_allclose([each.frequency for each in results], 1e9 * GIGAHERTZ)
    assert {(each.samples, each.step) for each in results} == {(24, 15)}


@pytest.mark.parametrize("word", ["rows", "columns"])
def test_one_sweep_that_was_saved_many_times_is_a_standing_stirrer(tmp_path, word):
    noise = np.random.default_rng(0).normal(size=(24, 800)).view(complex)
    values, axes = stirred(400) + 1e-3 * noise, ["frequency", "position"]
    order = 1 if word == "rows" else -1
    path = saved(tmp_path, h=values if word == "rows" else values.T)
    for ensemble in (False, True):
        assert f"24 {word} of 'h' are the same" in refusal(path, ensemble=ensemble)
    assert "are the same" in warnings_of(analyze(path, axes=axes[::order]))["stirrer_stood"]
    assert analyze(path, ensemble=True, rate=100)[0].samples == values.size


@pytest.mark.parametrize(("unit", "scale"), [("GHz", 1), ("MHz", 1e3)])
def test_frequencies_that_are_too_low_for_hertz_need_a_unit(tmp_path, unit, scale):
    array = saved(tmp_path, S21=FIELD, f=scale * GIGAHERTZ, angle_deg=ANGLES)
    for angle, sweep in zip(ANGLES, FIELD, strict=True):
        lines = rows(scale * GIGAHERTZ, sweep.real, sweep.imag)
        write(tmp_path / "folder" / f"{angle:g}deg.csv", "f,re,im", lines)
    for path in (array, tmp_path / "folder"):
        assert f"give --frequency-unit {unit};" in refusal(path)
        assert_whole(analyze(path, frequency_unit=unit))


def test_a_scalar_carrier_needs_a_unit_too(tmp_path):
    path = saved(tmp_path, S21=FIELD[:, :2], fc=2.45, angle_deg=ANGLES)
    assert "--frequency-unit GHz" in refusal(path)
    assert analyze(path, frequency_unit="GHz")[0].frequency == pytest.approx(2.45e9)


def test_a_span_gives_the_frequencies_that_an_array_lacks(tmp_path):
    path, axes = saved(tmp_path, h=FIELD), "position,frequency"
    assert_whole(analyze(path, axes=axes, frequency="2GHz:2.1GHz"))
    assert "FIRST:LAST" in " ".join(analyze(path, axes=axes, frequency="2GHz")[0].notes)
    with pytest.raises(ValueError, match="each with its unit"):
        analyze(path, axes=axes, frequency="2:2.1GHz")


def test_limits_in_another_unit_than_the_column_get_a_note(tmp_path):
    field = stirred(1000)
    path = wide(tmp_path, ["time_ms", "re", "im"], 5000 + np.arange(1000), field.real, field.imag)
    notes = " ".join(analyze(path, end=5500)[0].notes)
    assert "--end cuts nothing" in notes
    assert "is in seconds" in notes
    [result] = analyze(path, end="5500ms")
    assert (result.samples, result.notes) == (500, [])


@pytest.mark.parametrize("cell", ["", "NaN", "n/a"])
def test_a_row_without_its_frequency_is_reported(tmp_path, cell):
    path = wide(tmp_path, ["f (GHz)", *PLACES], [cell, *GIGAHERTZ[1:]], *decibels(FIELD))
    assert "position: 24." in warnings_of(analyze(path, unit="dB"))["missing_values"]


def test_an_unknown_column_that_may_be_the_frequency_is_refused(tmp_path):
    path = saved(tmp_path, S21=stirred(500), x=np.linspace(2, 2.499, 500))
    assert "single frequency sweep" in refusal(path)
    assert analyze(path, axis="x", axis_unit="s")[0].step == pytest.approx(1e-3)
    assert analyze(path, rate=1000)[0].samples == 500


def test_faults_in_the_part_that_is_cut_off_are_not_reported(tmp_path):
    values = FIELD[np.arange(24).clip(0, 12)]
    values[-1] = np.nan
    path = saved(tmp_path, S21=values, f_ghz=GIGAHERTZ, angle_deg=ANGLES)
    faults = {"stirrer_stood", "missing_values"}
    assert faults <= warnings_of(analyze(path)).keys()
    assert not faults & warnings_of(analyze(path, end=180)).keys()


@pytest.mark.parametrize("names", [PLACES, [str(n) for n in range(1, 25)]])
@pytest.mark.parametrize("place", [10, 24])
def test_the_frequency_may_be_any_column_of_a_wide_table(tmp_path, names, place):
    names, columns = names[::-1], list(decibels(FIELD))[::-1]
    names.insert(place, "Freq (GHz)")
    columns.insert(place, GIGAHERTZ)
    assert_whole(analyze(wide(tmp_path, names, *columns), unit="dB"))


def test_all_bad_positions_are_counted(tmp_path):
    values = FIELD * (ANGLES < 210)[:, None]
    results = analyze(saved(tmp_path, S21=values, f_ghz=GIGAHERTZ, angle_deg=ANGLES))
    assert "315° and 2 more angles up to 345°" in warnings_of(results)["bad_position"]


def test_a_column_that_becomes_an_axis_is_not_said_to_be_left_out(tmp_path):
    places = [each.ravel() for each in np.meshgrid([1.5, 2.5], ANGLES, GIGAHERTZ, indexing="ij")]
    levels = decibels(np.array([FIELD, turn(24, 11, 1)])).ravel()
    results = analyze(wide(tmp_path, ["height", "angle_deg", "f_ghz", "s21_db"], *places, levels))
    assert (len(results), results[0].notes) == (22, [])


def test_columns_that_are_no_positions_bring_a_pattern_without_them(tmp_path):
    levels, names = decibels(FIELD), ["f_ghz", *map(str, range(1, 25)), "Max"]
    path = wide(tmp_path, names, GIGAHERTZ, *levels, levels.max(axis=0))
    pattern = re.search("--column '(.*)'", refusal(path, unit="dB", column="*"))[1]
    assert_whole(analyze(path, unit="dB", column=pattern))
