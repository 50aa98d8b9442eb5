"""`stirscope.acquire.analyze`."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
import typer

from stirscope.acquire import analyze
from stirscope.acquire.offline.options import Options
from stirscope.cli.main import app
from stirscope.drivers.files import FileError
from tests.support import files
from tests.support.files import periodic_moment, rows, stirred, write, write_s2p

E = stirred(4000, 0.1)


@pytest.fixture
def table(tmp_path):
    return write(tmp_path / "run1.csv", "re,im", rows(E.real, E.imag))


def test_it_returns_what_the_command_prints(table):
    flags = "--rate", "2 kHz", "--period", "2000 ms", "--frequency", "1GHz", "--decimal", "point"
    [result] = analyze(table, rate="2 kHz", period="2000 ms", frequency="1GHz", decimal="point")
    assert result.to_dict() == files.analyze(table, "--json", *flags).record
    assert (result.file, result.frequency, result.channel) == (str(table), 1e9, None)
    assert result.lambda2.value == pytest.approx(periodic_moment(E, 2, 1 / 2000), rel=0.05)
    assert analyze(str(table), rate=np.int64(2000), period=2, frequency=1e9) == [result]


def test_a_stepped_folder(tmp_path):
    for position, s21 in enumerate(E.reshape(2, -1).T[::40]):
        write_s2p(tmp_path / f"{position}.s2p", [1e9, 2e9], s21)
    results = analyze(tmp_path, independent=5)
    printed = files.analyze(tmp_path, "--json", "--independent", 5).records
    assert [result.to_dict() for result in results] == printed
    assert [(r.frequency, r.stepped.required_samples) for r in results] == [(1e9, 5), (2e9, 5)]


def test_several_files_are_a_list_or_a_pattern(table):
    other = write(table.with_name("run2.csv"), "re,im", rows(E.imag, E.real))
    assert [result.file for result in analyze([other, table])] == [str(other), str(table)]
    [both] = analyze(table.with_name("run*.csv"), ensemble=True)
    assert (both.samples, both.gaps) == (8000, 1)


def test_every_flag_that_is_no_output_is_an_option_with_the_same_default():
    command = typer.main.get_command(app).commands["analyze"]
    flags = {flag.name: flag.default for flag in command.params}
    for name in ("files", "as_json", "csv", "report", "verbose"):
        del flags[name]
    assert set(flags) == set(Options.model_fields)
    assert Options.parse(flags) == Options()


@pytest.mark.parametrize(
    ("options", "kind", "text"),
    [
        ({"rates": 1}, TypeError, "no option 'rates': use rate"),
        ({"rate": "fast"}, ValueError, "--rate: 'fast' is not a quantity"),
        ({"period": 0}, ValueError, "--period"),
        ({"rate": 1, "angle_step": 1}, ValueError, "not both"),
        ({"threshold": float("nan")}, ValueError, "--threshold"),
        ({"decimal": ","}, ValueError, "--decimal.*'point' or 'comma'"),
        ({"jobs": 0}, ValueError, "--jobs"),
        ({"column": "absent"}, FileError, "run1.csv: .*absent"),
    ],
)
def test_a_mistake_is_named(table, options, kind, text):
    with pytest.raises(kind, match=text):
        analyze(table, **options)


def test_a_bad_path_is_named(table):
    with pytest.raises(FileError, match=r"absent\.csv: there is no such file"):
        analyze([table, table.with_name("absent.csv")])
    with pytest.raises(TypeError, match="StirEstimator"):
        analyze(E)
    with pytest.raises(ValueError, match="empty"):
        analyze(table.parent.glob("*.npy"))


def test_a_worker_process_can_be_started_from_any_thread(tmp_path):
    scipy.io.savemat(tmp_path / "field.mat", {"E": E})
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(analyze, tmp_path / "field.mat").result()[0].samples == len(E)


def test_a_plain_script_runs_once_and_loads_the_readers_only_on_demand(tmp_path):
    scipy.io.savemat(tmp_path / "field.mat", {"E": E})
    script = write(
        tmp_path / "script.py",
        "import sys, stirscope.acquire.wire.messages",
        "print('stirscope.drivers.files' in sys.modules)",
        "print(stirscope.acquire.analyze('field.mat')[0].samples)",
    )
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.split() == ["False", "4000"], ran.stderr
