"""Further axes become channels, however a measurement is laid out, and advice can be followed."""

import itertools
import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.drivers.files.folders import find_measurements
from stirscope.drivers.files.reading import ReadOptions
from tests.support.files import (
    analyze,
    decibels,
    read,
    refusal,
    rows,
    stirred,
    turn,
    write,
    write_s2p,
)

HERTZ = np.linspace(1e9, 2e9, 11)
ANGLES = np.arange(24) * 15.0
SERIES = np.array([turn(24, 11, seed) for seed in range(3)])
"""Channels × positions × frequencies."""


def assert_series(got, series=SERIES):
    assert len(got.blocks) == len(series)
    for revolutions, values in zip(got.blocks, series, strict=True):
        assert_allclose(revolutions.frequencies, HERTZ)
        assert revolutions.step == 15
        assert_allclose(revolutions.values, values, 1e-6)


def saved(tmp_path, **arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    return tmp_path / "a.npz"


def read_folder(path):
    (measurement,) = find_measurements([path], ReadOptions())
    return read(*measurement.paths)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_axes_of_an_array_are_matched_by_length(tmp_path, order):
    got = read(saved(tmp_path, E=SERIES.transpose(order), freq=HERTZ))
    assert_series(got)
    assert [each.probe_axis for each in got.blocks] == ["x", "y", "z"]


def test_four_axes_with_vectors_of_integers(tmp_path):
    vectors = {"f_mhz": np.int16(HERTZ / 1e6), "angle": np.int16(ANGLES), "probe": np.uint8([1, 2])}
    got = read(saved(tmp_path, E=np.array([SERIES, 2 * SERIES]), **vectors))
    assert_series(got, [*SERIES, *2 * SERIES])
    assert [each.probe_position for each in got.blocks] == ["probe 1"] * 3 + ["probe 2"] * 3


def test_an_array_of_s_matrices_gives_s21_with_its_reflections(tmp_path):
    s11, s21, s22 = SERIES
    got = read(
        saved(tmp_path, s=np.moveaxis([[s11, 0 * s21], [s21, s22]], (0, 1), (2, 3)), f=HERTZ)
    )
    assert_series(got, [s21])
    assert_allclose([got.blocks[0].s11, got.blocks[0].s22], [s11, s22])


def test_times_beside_carriers_are_records(tmp_path):
    fields = np.array([stirred(500, 0.2, seed) for seed in (1, 2)])
    blocks = read(saved(tmp_path, s21=fields.T, t=np.arange(500) / 1e3, f=[1e9, 2e9])).blocks
    assert [(b.stream.frequency, b.stream.axis_unit) for b in blocks] == [(1e9, "s"), (2e9, "s")]
    assert_allclose([block.samples for block in blocks], fields)


@pytest.mark.parametrize(
    "form",
    ["ant{n}_{i:03}", "{i}_{n}", "{letter}_{deg}deg", "run{n}/pos{i}", "{deg}deg/ant{n}/sweep"],
)
def test_the_names_of_files_and_folders_give_the_axes(tmp_path, form):
    for n, i in np.ndindex(2, 24):
        name = form.format(n=n + 1, i=i, deg=15 * i, letter="AB"[n])
        write_s2p(tmp_path / f"{name}.s2p", HERTZ, SERIES[n, i])
    assert_series(read_folder(tmp_path), SERIES[:2])


def test_a_file_for_each_frequency(tmp_path):
    for hertz, field in zip(HERTZ, SERIES[0].T, strict=True):
        table = rows(ANGLES, field.real, field.imag)
        write(tmp_path / f"{hertz / 1e6:.0f}MHz.csv", "angle_deg,re,im", table)
    assert_series(read_folder(tmp_path), SERIES[:1])


def test_bare_vectors_that_are_named_as_positions_are_no_records(tmp_path):
    for number, sweep in enumerate(SERIES[0]):
        np.save(tmp_path / f"pos{number}.npy", sweep)
    assert_allclose(read_folder(tmp_path).blocks[0].values, SERIES[0])
    assert len(find_measurements([tmp_path], ReadOptions(rate=100))) == 24


@pytest.mark.parametrize(
    ("name", "labels"),
    [("Antenna", ["a", "b", "c"]), ("Point", [1, 2, 3]), ("height (m)", [0.5, 1, 1.5])],
)
def test_a_long_table_with_a_further_column(tmp_path, name, labels):
    n, i, k = np.indices(SERIES.shape).reshape(3, -1)
    columns = [labels[each] for each in n], HERTZ[k], ANGLES[i], decibels(SERIES).flat
    path = write(tmp_path / "a.csv", f"{name},freq_hz,angle_deg,s21_db", rows(*columns))
    assert_series(read(path), np.abs(SERIES) ** 2)


def test_a_wide_table_with_a_further_column(tmp_path):
    header = ",".join(["Antenna", "Frequency (Hz)", *(f"{angle:g} deg" for angle in ANGLES)])
    table = rows(np.repeat([1, 2, 3], 11), np.tile(HERTZ, 3), *decibels(np.hstack(SERIES)))
    assert_series(read(write(tmp_path / "a.csv", header, table), unit="dB"), np.abs(SERIES) ** 2)


@pytest.mark.parametrize("form", ["{:.0f}", "{:.0f} Hz"])
def test_a_wide_table_with_a_column_for_each_frequency(tmp_path, form):
    header = ",".join(["Angle (deg)", *(form.format(hertz) for hertz in HERTZ)])
    path = write(
        tmp_path / "a.csv", header.replace("000000 Hz", " MHz"), rows(ANGLES, *abs(SERIES[0].T))
    )
    assert_series(read(path, unit="magnitude"), np.abs(SERIES[:1]) ** 2)


def test_signals_that_take_turns_in_the_rows_are_not_one_record(tmp_path):
    power = np.abs([stirred(400, 0.1, seed) for seed in (1, 2)]) ** 2
    times, nodes = np.repeat(np.arange(400), 2), np.tile([7, 8], 400)
    got = read(write(tmp_path / "a.csv", "time_s,node,power_w", rows(times, nodes, power.T.flat)))
    assert_allclose([got.channels["node 7"], got.channels["node 8"]], power)
    unlabelled = write(tmp_path / "b.csv", "time_s,power_w", rows(times, power.T.flat))
    assert "different signals in turn" in refusal(unlabelled)


def test_a_vector_between_two_frequencies_is_a_sweep(tmp_path):
    assert "frequency sweep" in refusal(saved(tmp_path, s21=stirred(200), f_start=1e9, f_stop=2e9))


def counts(field):
    """The independent samples of each column, from the power's cyclic correlation."""
    spectra = np.abs(np.fft.fft(np.abs(field) ** 2, axis=0)) ** 2
    spectra[0] = 0
    found = []
    for correlation in (np.fft.ifft(spectra, axis=0).real / spectra.mean(axis=0)).T:
        lag = np.argmax(correlation < 1 / np.e)
        found.append(len(field) / np.interp(1 / np.e, correlation[[lag, lag - 1]], [lag, lag - 1]))
    return found


FINE = np.array([turn(48, 48, seed) for seed in range(3)])
FEW = FINE[:, :, :10]


@pytest.mark.parametrize(
    ("arrays", "truth", "flags"),
    [
        ({"E": FEW.transpose(1, 2, 0)}, FEW, []),
        ({"E": FEW.transpose(2, 0, 1)}, FEW, []),
        ({"s21": FEW[0].T}, FEW[:1], []),
        ({"s21": np.repeat(FEW[0], 6, axis=1)}, np.repeat(FEW[:1], 6, axis=2), ["--ensemble"]),
        ({"s21": FINE[0].T, "freq": np.linspace(1e9, 2e9, 48)}, FINE[:1], []),
        ({"s21": np.stack([FEW[0].real, FEW[0].imag], -1), "freq": HERTZ[:10]}, FEW[:1], []),
    ],
    ids=["cube", "cube turned", "matrix", "matrix as ensemble", "square", "parts"],
)
def test_advice_typed_as_it_stands_gives_the_right_counts(tmp_path, arrays, truth, flags):
    path = saved(tmp_path, **arrays)
    refused = analyze(path, *flags)
    assert refused.status == 2
    (advice,) = re.findall(r"--\S+ \S+", " ".join(refused.errors.split()))
    records = analyze(path, *flags, *shlex.split(advice), "--json").records
    found = [record["independent_samples"]["value"] for record in records]
    assert_allclose(np.sort(found), np.sort(counts(np.hstack(truth))), 0.05)


def test_advice_on_numbered_columns_averages_them_as_sweeps(tmp_path):
    power = np.abs([stirred(400, 0.1, seed) for seed in (1, 2)]) ** 2
    path = write(tmp_path / "a.csv", "time_s,a1 (W),a2 (W)", rows(np.arange(400), *power))
    assert "--column '*'" in refusal(path)
    got = read(path, column="*")
    assert got.runs == [400, 400]
    assert_allclose(got.samples, power.ravel())


def test_axes_that_contradict_the_file_are_refused(tmp_path):
    path = saved(tmp_path, s21=SERIES[0], freq=HERTZ)
    assert "'freq' has 11 values" in refusal(path, axes="frequency,position")
    assert "has the shape 24×11" in refusal(path, axes="position,frequency,antenna")
