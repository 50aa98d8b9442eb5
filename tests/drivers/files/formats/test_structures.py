"""MATLAB's structures, Octave's text files and HDF5."""

import sys

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from stirscope.drivers.source import Stream
from tests.support.files import read, refusal, stirred, turn, write

HERTZ = np.linspace(1e9, 2e9, 11)
ANGLES = np.arange(24) * 15.0
S21 = turn(24, 11, 0)


def assert_turn(path, channels=(1,)):
    found = read(path).blocks
    assert [each.step for each in found] == [15] * len(channels)
    assert_allclose([each.frequencies for each in found], [HERTZ] * len(channels))
    assert_allclose([each.values for each in found], [gain * S21 for gain in channels])


def octave(name, value):
    """The lines of a variable, in the layout that Octave 7 writes."""
    if isinstance(value, dict):
        count = len(next(iter(value.values())))
        head = ["# type: struct", "# ndims: 2", f" 1 {count}", f"# length: {len(value)}"]
        body = [line for field in value.items() for line in octave(*field)]
    elif isinstance(value, list):
        head = ["# type: cell", "# rows: 1", f"# columns: {len(value)}"]
        body = [line for cell in value for line in octave("<cell-element>", cell)]
    else:
        kind, table = "complex " * np.iscomplexobj(value), np.atleast_2d(value)
        form = " ({0.real:.17g},{0.imag:.17g})" if kind else " {0:.17g}"
        head = [f"# type: {kind}matrix", f"# rows: {len(table)}", f"# columns: {table.shape[1]}"]
        if np.ndim(value) == 0:
            head = [f"# type: {kind}scalar"]
        if table.ndim > 2:
            head[1:] = [f"# ndims: {table.ndim}", " " + " ".join(map(str, table.shape))]
            table = table.reshape(-1, 1, order="F")
        body = ["".join(map(form.format, row)) for row in table]
    return [f"# name: {name}", *head, *body, "", ""]


RANGE = ["# name: freq", "# type: double_range", "# base, limit, increment", "1e9 2e9 1e8"]
NOTE = ["# name: note", "# type: string", "# elements: 1", "# length: 9", "door shut"]


@pytest.mark.parametrize("shape", [(1, 24), (24, 1)])
def test_a_matlab_struct_array_in_any_order(tmp_path, shape):
    sweeps = np.zeros(24, [("angle_deg", object), ("freq", object), ("S21", object)])
    for index, position in enumerate(np.random.default_rng(0).permutation(24)):
        sweeps[index] = ANGLES[position], HERTZ, S21[position]
    scipy.io.savemat(tmp_path / "a.mat", {"meas": sweeps.reshape(shape)})
    assert_turn(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("name", "value", "channels"),
    [
        ("S21", S21, [1]),
        ("S21", np.dstack([S21, 2 * S21]), [1, 2]),
        ("sweeps", list(S21), [1]),
        ("meas", {"angle_deg": list(ANGLES), "S21": list(S21)}, [1]),
    ],
    ids=["matrix", "cube", "cells", "structs"],
)
def test_octave_text(tmp_path, name, value, channels):
    assert_turn(write(tmp_path / "a.mat", NOTE, RANGE, octave(name, value)), channels)


@pytest.mark.parametrize(
    ("spelling", "encoding", "newline"),
    [
        ({" ": "\t"}, "utf-16", "\r\n"),
        ({" ": ","}, "utf-8-sig", "\r"),
        ({".": ","}, "cp1252", "\r\n"),
        ({".": ",", ",": ";"}, "utf-8", "\n"),
    ],
)
def test_octave_text_however_it_was_saved(tmp_path, spelling, encoding, newline):
    lines = [*octave("S21", S21), *octave("f_ghz", HERTZ / 1e9)]
    lines = [line if "#" in line else line.translate(str.maketrans(spelling)) for line in lines]
    assert_turn(write(tmp_path / "a.txt", lines, encoding=encoding, newline=newline))


def test_an_octave_row_is_longer_than_a_tables_line_may_be(tmp_path):
    field = stirred(5000)
    got = read(write(tmp_path / "a.mat", octave("iq", field), octave("fs", 500)))
    assert got.stream == Stream("field", 0.002)
    assert_allclose(got.samples, field)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (octave("S21", S21)[:-5], "'S21' does not have the 528 numbers"),
        ([*RANGE[:3], "0 2e8 1"] * 2, "2,000,000,000 bytes"),
        (octave("x", 1.0) * 50_001, "50,000 data sets"),
    ],
    ids=["cut off", "ranges", "variables"],
)
def test_octave_text_that_is_damaged_or_too_large(tmp_path, lines, cause):
    assert cause in refusal(write(tmp_path / "a.mat", lines))


def test_hdf5_with_units_and_labelled_axes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/S21"], file["frequency"] = np.array([S21, 2 * S21]), HERTZ / 1e9
        file["frequency"].attrs["units"] = "GHz"
        for axis, name in zip(file["run/S21"].dims, ("ant", "position", "frequency"), strict=True):
            axis.label = name
        file["run/itself"] = file["run"]
    assert_turn(tmp_path / "a.h5", [1, 2])


def test_hdf5_with_a_group_for_each_position(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for angle, sweep in zip(ANGLES, S21, strict=True):
            file[f"{angle:g}deg/S21"], file[f"{angle:g}deg/freq"] = sweep, HERTZ
    assert_turn(tmp_path / "a.h5")


def test_matlab_7_3(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["S21"] = np.rec.fromarrays([S21.T.real, S21.T.imag], names="real,imag")
        file["freq"] = HERTZ[:, None]
        for variable in file.values():
            variable.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    assert_turn(path)


def test_hdf5_that_is_too_large_is_not_loaded(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**6, 10**6), "f8", chunks=(100, 100))
    assert "2,000,000,000 bytes" in refusal(tmp_path / "a.h5")


def test_hdf5_without_the_extra_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "stirscope[hdf5]" in refusal(write(tmp_path / "a.h5", "x"))
