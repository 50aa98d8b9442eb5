"""Folders and tables of stirrer positions, and the grouping of files into measurements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.drivers.files.folders import files_in, find_measurements
from stirscope.drivers.files.reading import ReadOptions
from tests.support.files import read, refusal, rows, stirred, write, write_s2p

HERTZ = np.linspace(1e9, 2e9, 11)
S21 = np.array([stirred(12, 1.0, seed) for seed in range(len(HERTZ))])
ANGLES = np.arange(12) * 30


def folder(path, names=tuple(f"pos{i}" for i in range(1, 13))):
    for name, sweep in zip(names, S21.T, strict=True):
        write_s2p(path / f"{name}.s2p", HERTZ, sweep)
    return path


def table(path, values, order=slice(None), header="freq_hz,angle_deg,re,im", angles=ANGLES):
    columns = np.repeat(HERTZ, 12), np.tile(angles, len(HERTZ)), values.real.flat, values.imag.flat
    return write(path / "t.csv", header, np.array(rows(*columns))[order])


def assert_revolutions(got, values=S21, step=30):
    (revolutions,) = got.blocks
    assert_allclose(revolutions.frequencies, HERTZ)
    assert_allclose(revolutions.step, step)
    assert_allclose(revolutions.values.T, values, 1e-9)


@pytest.mark.parametrize(
    ("names", "step"),
    [
        ([f"pos{i}" for i in range(1, 13)], 30),
        ([f"2024-03-01_run2_{i:03}" for i in range(12)], 30),
        ([f"S21_{7.5 * i:g}deg" for i in range(12)], 7.5),
        ([f"angle_{20 * i - 100}" for i in range(12)], 20),
        (list("abcdefghijkl"), 30),
        ([f"meas -{i}" for i in range(12)], 30),
        ([f"run1.{i}" for i in range(12)], 30),
        ([f"angle{20 * i - 100:+}" for i in range(12)], 20),
        ([f"id{5 * i % 12}_pos{i}" for i in range(12)], 30),
        ([f"{120000 + 7 * i // 60 * 100 + 7 * i % 60}" for i in range(12)], 30),
        ([f"pos{i}_{15 * i}deg" for i in range(12)], 15),
        *(([f"{7.5 * i:.1f}deg".replace(".", mark) for i in range(12)], 7.5) for mark in ",p_"),
    ],
)
def test_a_folder_of_positions_in_their_order(tmp_path, names, step):
    write(tmp_path / "notes.txt", "The door was shut.")
    (measurement,) = find_measurements([folder(tmp_path, names)], ReadOptions())
    assert_revolutions(read(*measurement.paths), step=step)


def test_positions_named_one_by_one_are_one_measurement(tmp_path):
    (measurement,) = find_measurements(sorted(folder(tmp_path).iterdir()), ReadOptions())
    assert_revolutions(read(*measurement.paths))


def test_two_series_are_not_mixed(tmp_path):
    both = folder(
        tmp_path / "both", [f"{side}_{n}" for side in ("left", "right") for n in range(6)]
    )
    channels = read(*files_in(both)).channels
    assert_allclose(channels["S21, left"], S21.T[:6], 1e-9)
    assert_allclose(channels["S21, right"], S21.T[6:], 1e-9)
    paths = [*files_in(folder(tmp_path / "a")), *files_in(folder(tmp_path / "b"))]
    assert "cannot be averaged" in refusal(*paths, ensemble=True)


def test_names_that_give_two_orders_are_refused(tmp_path):
    names = [f"a{5 * i % 12}_b{i}" for i in range(12)]
    paths = files_in(folder(tmp_path, names))
    assert "--axes" in refusal(*paths)
    assert_revolutions(read(*paths, axes="id,position"))


def test_the_assumed_step_is_noted_and_can_be_given(tmp_path):
    paths = files_in(folder(tmp_path))
    assert "--angle-step" in read(*paths).notes
    assert_revolutions(read(*paths, angle_step=2), step=2)


@pytest.mark.parametrize("fault", ["absent", "damaged", "other frequencies"])
def test_a_bad_position_keeps_its_place(tmp_path, fault):
    path = folder(tmp_path) / "pos5.s2p"
    path.unlink()
    if fault == "damaged":
        write(path, "# Hz S RI R 50", "1e9 oops")
    if fault == "other frequencies":
        write_s2p(path, 2 * HERTZ, S21[:, 4])
    got = read(*files_in(tmp_path))
    assert_revolutions(got, np.where(np.arange(12) == 4, np.nan, S21))
    assert "missing_values" in got.context.warnings
    assert fault == "absent" or "pos5.s2p" in got.context.warnings["unreadable_files"]


@pytest.mark.parametrize(
    "order",
    [
        slice(None),
        np.arange(S21.size).reshape(S21.shape).T.ravel(),
        np.random.default_rng(0).permutation(S21.size),
    ],
    ids=["by frequency", "by angle", "shuffled"],
)
def test_a_table_in_any_order(tmp_path, order):
    assert_revolutions(read(table(tmp_path, S21, order)))


def test_a_table_of_numbered_positions(tmp_path):
    path = table(tmp_path, S21, header="Frequency,Position,Re,Im", angles=np.arange(1, 13))
    assert_revolutions(read(path))


def test_positions_by_other_names(tmp_path):
    assert_revolutions(read(table(tmp_path, S21, header="f,step,re,im", angles=np.arange(12))))
    assert_revolutions(read(table(tmp_path, S21, header="f,tuner_steps,re,im", angles=4 * ANGLES)))


def test_a_position_beside_its_angle(tmp_path):
    numbers = np.tile(np.arange(12), len(HERTZ))
    columns = np.repeat(HERTZ, 12), numbers, 5 * numbers, S21.real.flat, S21.imag.flat
    path = write(tmp_path / "t.csv", "freq_hz,position,angle_deg,re,im", rows(*columns))
    assert_revolutions(read(path), step=5)


def test_an_arc_through_zero_is_in_one_piece(tmp_path):
    assert_revolutions(read(table(tmp_path, S21, angles=(300 + ANGLES / 2) % 360)), step=15)


def test_a_frequency_that_stands_only_in_its_first_row_is_refused(tmp_path):
    hertz = [cell for f in HERTZ for cell in (f, *[""] * 11)]
    lines = rows(hertz, np.tile(ANGLES, len(HERTZ)), np.abs(S21).flat)
    assert "Every row needs" in refusal(write(tmp_path / "t.csv", "freq_hz,tuner_deg,mag", lines))


def test_columns_that_are_named_by_numbers(tmp_path):
    header = ",".join(["freq_hz", *map(str, ANGLES)])
    path = write(tmp_path / "t.csv", header, rows(HERTZ, *np.abs(S21).T))
    assert_revolutions(read(path, column="*", unit="magnitude"), np.abs(S21) ** 2)


def test_a_table_of_frequency_angle_and_value(tmp_path):
    columns = np.repeat(HERTZ, 12), np.tile(ANGLES, len(HERTZ)), np.abs(S21).flat
    path = write(tmp_path / "t.csv", "frequency,angle,value", rows(*columns))
    assert "--unit" in refusal(path)
    assert_revolutions(read(path, unit="magnitude"), np.abs(S21) ** 2)


def test_a_table_with_columns_for_each_position(tmp_path):
    names = ",".join(f"p{n} re,p{n} im" for n in range(12))
    path = write(tmp_path / "t.csv", f"freq_hz,{names}", rows(HERTZ, *S21.view(float).T))
    assert_revolutions(read(path))
    assert_revolutions(read(path, column="*"))


def test_the_reading_at_360_degrees_is_not_counted_twice(tmp_path):
    got = read(table(tmp_path, S21, angles=np.linspace(0, 360, 12)))
    assert_revolutions(got, S21[:, :11], 360 / 11)


def test_uneven_angles_are_refused(tmp_path):
    assert "not evenly spaced" in refusal(table(tmp_path, S21, angles=np.arange(12) ** 2))


def test_a_dead_position_is_named(tmp_path):
    got = read(table(tmp_path, S21 * np.where(ANGLES == 60, 1e-3, 1)))
    assert "at 60° is" in got.context.channel_warnings[None]["bad_position"]
    assert not read(table(tmp_path, S21)).context.channel_warnings[None]


def test_a_folder_of_stir_sweeps(tmp_path):
    for number in (10, 9, 1):
        write(tmp_path / f"run{number}.csv", "power_w", rows(np.full(20 + number, number)))
    write(tmp_path / "run5.csv", "nothing here")
    for given in (tmp_path, tmp_path / "run*.csv"):
        apart = find_measurements([given], ReadOptions())
        assert [m.paths[0].stem for m in apart] == ["run1", "run5", "run9", "run10"]
    (ensemble,) = find_measurements([tmp_path], ReadOptions(ensemble=True))
    got = read(*ensemble.paths, ensemble=True)
    assert got.runs == [21, 29, 30]
    assert "run5.csv" in got.context.warnings["unreadable_files"]
