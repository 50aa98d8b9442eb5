"""NumPy and MATLAB files."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from stirscope.drivers.source import Stream
from tests.support.files import decibels, read, refusal, stirred

E = stirred(200, 0.2)
U = np.abs(E) ** 2
T = np.arange(len(E)) * 0.002


@pytest.fixture
def npy(tmp_path):
    def save(array):
        np.save(tmp_path / "a.npy", array)
        return tmp_path / "a.npy"

    return save


@pytest.fixture(params=[".npz", ".mat"])
def variables(tmp_path, request):
    def save(**arrays):
        path = tmp_path / f"a{request.param}"
        np.savez(path, **arrays) if request.param == ".npz" else scipy.io.savemat(path, arrays)
        return path

    return save


@pytest.mark.parametrize(
    "array", [E, E.astype(np.complex64), E.astype(">c16"), E[:, None], U, U.astype(np.float32)]
)
def test_complex_is_field_and_real_is_power(npy, array):
    got = read(npy(array))
    assert got.stream == Stream("field" if np.iscomplexobj(array) else "power", 1, "sample")
    assert_array_equal(got.samples, array.ravel())
    assert "--rate" in got.notes


def test_a_real_s21_may_be_a_magnitude(variables):
    assert "--unit" in refusal(variables(t=T, s21=np.abs(E)))


@pytest.mark.parametrize("scalar", [{"fs_khz": 0.5}, {"dt_ms": 2}, {"Ts": 0.002}])
def test_a_scalar_gives_the_step_in_its_unit(variables, scalar):
    assert read(variables(s21=E, **scalar)).stream == Stream("field", 0.002)


def test_negative_values_need_a_unit(npy):
    path = npy(decibels(E))
    assert "--unit dB" in refusal(path)
    assert_allclose(read(path, unit="dB").samples, U)


@pytest.mark.parametrize("arrange", [np.asarray, np.transpose, np.asfortranarray])
def test_a_real_matrix_is_a_table_without_names(npy, arrange):
    path = npy(arrange(np.c_[T, E.real, E.imag]))
    assert "--header" in refusal(path)
    got = read(path, header="time_s,re,im")
    assert got.stream == Stream("field", 0.002)
    assert_array_equal(got.samples, E)


def test_fields_are_columns(npy):
    got = read(npy(np.rec.fromarrays([T, U], names="time_s,power_w")))
    assert got.stream == Stream("power", 0.002)


@pytest.mark.parametrize("values", [E, U])
@pytest.mark.parametrize("arrange", [np.asarray, np.transpose])
def test_a_matrix_of_sweeps(npy, arrange, values):
    path = npy(arrange(values.reshape(4, 50)))
    assert "--axes" in refusal(path)
    got = read(path, ensemble=True)
    assert got.runs == [50] * 4
    assert_array_equal(got.samples, values)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path, npy):
    objects = np.array([Trap(tmp_path / "sprung"), None])
    assert "unpickling" in refusal(npy(objects))
    np.savez(tmp_path / "b.npz", objects=objects)
    assert "unpickling" in refusal(tmp_path / "b.npz")
    np.savez(tmp_path / "b.npz", objects=objects, s21=E)
    assert_array_equal(read(tmp_path / "b.npz").samples, E)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "arrays",
    [
        {"s21": E, "t": T},
        {"x": E, "fs": 500},
        {"x": E, "dt": 0.002},
        {"re": E.real, "im": E.imag, "time_ms": 1e3 * T},
    ],
)
def test_variables_beside_the_signal(variables, arrays):
    got = read(variables(**arrays, fc=2.45e9))
    assert got.stream == Stream("field", 0.002, "s", 2.45e9)
    assert_array_equal(got.samples, E)


@pytest.mark.parametrize("other", [2 * E, np.tile(E, 2)])
def test_several_signals_need_a_choice(variables, other):
    path = variables(first=E, other=other)
    assert "--column" in refusal(path)
    assert_array_equal(read(path, column="first").samples, E)


def test_a_chosen_real_variable_is_power_too(variables):
    assert_array_equal(read(variables(first=U, other=2 * U), column="first").samples, U)


def test_one_record_of_a_cube(variables):
    path = variables(H=E.reshape(2, 2, 50))
    assert "--axes 'channel,channel,time'" in refusal(path)
    assert_array_equal(read(path, column="H[1,0,:]").samples, E[100:150])
    assert read(path, column="H[1,*,:]").runs == [50, 50]
    assert "does not fit" in refusal(path, column="H[2,0,:]")


def test_a_matrix_against_frequency_and_angle(variables):
    path = variables(s21=E.reshape(40, 5), freq_ghz=np.arange(1, 6), angle_deg=np.arange(40) * 9)
    (revolutions,) = read(path).blocks
    assert_array_equal(revolutions.frequencies, np.arange(1, 6) * 1e9)
    assert revolutions.step == 9
    assert_array_equal(revolutions.values, E.reshape(40, 5))


def test_a_matlab_structure(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"s21": E, "fs": 500.0, "note": "text"}})
    assert read(tmp_path / "a.mat").stream == Stream("field", 0.002)
