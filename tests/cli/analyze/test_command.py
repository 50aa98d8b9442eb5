import contextlib
import csv
import json
import math
import os
import re
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.io

from stirscope.acquire.offline import measurement, workers
from stirscope.drivers.files.formats import binary
from tests.support.daemons import PATIENCE, STIRSCOPE
from tests.support.files import (
    analyze,
    decibels,
    periodic_moment,
    rows,
    stirred,
    write,
    write_s2p,
    write_sigmf,
)

E = stirred(16_384, 0.1) + 0.003 * np.random.default_rng(1).normal(size=32_768).view(complex)
T = np.arange(len(E)) * 1e-3
LAMBDA2 = periodic_moment(stirred(16_384, 0.1), 2, 1e-3)


@pytest.fixture(scope="module")
def field_csv(tmp_path_factory):
    return write(tmp_path_factory.mktemp("csv") / "a.csv", "time_s,re,im", rows(T, E.real, E.imag))


def npy(path, samples):
    np.save(path, samples)
    return path


def codes(record):
    return [warning["code"] for warning in record["warnings"]]


def test_a_table_of_the_field(field_csv):
    record = analyze(field_csv, "--json").record
    assert [record[key] for key in ("input", "axis_unit", "step")] == ["field", "s", 1e-3]
    assert record["samples"] == len(E)
    assert record["lambda2"]["value"] == pytest.approx(LAMBDA2, rel=0.03)
    assert record["kappa"]["low"] < 0 < record["kappa"]["high"]


def test_the_summary_has_units_and_intervals(field_csv):
    output = analyze(field_csv).output
    value, low, high = re.search(r"Stir bandwidth +(\S+) Hz +(\S+) to (\S+) Hz", output).groups()
    assert float(low) < float(value) < float(high)
    assert float(value) == pytest.approx(math.sqrt(LAMBDA2) / math.tau, rel=0.02)
    assert len(output.splitlines()) < 15


def test_power_without_an_axis(tmp_path):
    path = write(tmp_path / "p.csv", "power_dbm", rows(decibels(E)))
    run = analyze(path, "--json")
    assert (run.record["input"], run.record["axis_unit"]) == ("power", "sample")
    assert "--rate" in run.errors
    assert "--rate" in analyze(path).output
    timed = analyze(path, "--json", "--rate", "1 kHz").record["lambda2"]
    assert timed["value"] == pytest.approx(1e6 * run.record["lambda2"]["value"])
    assert timed["low"] < LAMBDA2 < timed["high"]


def test_a_tone_in_a_cw_time_sweep(tmp_path):
    tone = 0.01 + 0.02 * np.exp(1j * math.tau * 5 * T[:800])
    path = write_s2p(tmp_path / "cw.s2p", T[:800], tone, "# s S dB R 50", "!CW Freq: 2.45 GHz")
    record = analyze(path, "--json").record
    assert record["frequency"] == 2.45e9
    raw = [record["raw"][key] for key in ("lambda1", "kappa", "k_factor")]
    assert raw == pytest.approx([math.tau * 5, -5 / 6, 0.25], rel=1e-3)


def test_an_empty_cell_is_a_gap_with_a_warning(tmp_path):
    cells = [*E.imag[:5000], "", *E.imag[5001:]]
    path = write(tmp_path / "a.csv", "time_s,re,im", rows(T, E.real, cells))
    record = analyze(path, "--json").record
    assert (record["samples"], record["gaps"]) == (len(E) - 1, 1)
    assert "missing_values" in codes(record)
    assert "missing_values" in analyze(path).output


def test_an_ensemble_is_averaged_and_never_joined(tmp_path):
    sweeps = E.reshape(8, -1)[[3, 0, 6, 1, 7, 4, 2, 5]]
    for index, sweep in enumerate(sweeps):
        times = [f"{time:.4f}" for time in (index / 7 + T[: len(sweep)])]
        write(tmp_path / f"run{index}.csv", "time_s,re,im", rows(times, sweep.real, sweep.imag))
    assert len(analyze(tmp_path, "--json").records) == 8
    record = analyze(tmp_path, "--json", "--ensemble").record
    assert (record["samples"], record["gaps"]) == (len(E), 7)
    assert record["lambda2"]["value"] == pytest.approx(LAMBDA2, rel=0.04)
    # One join would raise the raw λ₄ several times over.
    fourth = np.mean(np.abs(np.diff(sweeps, 2)) ** 2) / E.var() / 1e-12
    assert record["raw"]["lambda4"] == pytest.approx(fourth, rel=0.01)


def test_sweeps_of_different_setups_are_kept_apart(tmp_path):
    for name, step in (("a", 1), ("b", 2)):
        write(tmp_path / f"{name}.csv", "time_s,power_w", rows(step * T[:99], np.abs(E[:99])))
    records = analyze(tmp_path, "--json", "--ensemble").records
    assert [record["step"] for record in records] == [1e-3, 2e-3]
    assert "mixed_setups" in codes(records[0])


@pytest.mark.parametrize("count", [360, 361])
def test_one_turn_against_angle_is_cyclic(tmp_path, count):
    angles = np.arange(count)
    power = 1 + np.cos(np.radians(5 * angles + 20))
    path = write(tmp_path / "a.csv", "angle_deg,power_w", rows(angles, power))
    for threshold in (1 / math.e, 0.5):
        record = analyze(path, "--json", "--threshold", threshold).record
        lag = math.degrees(math.acos(threshold)) / 5
        assert record["correlation_lag"]["value"] == pytest.approx(lag, rel=1e-3)
        assert record["independent_samples"]["value"] == pytest.approx(360 / lag, rel=1e-3)


def test_a_given_period_gives_the_independent_samples(field_csv):
    record = analyze(field_csv, "--json", "--period", "20 s").record
    expected = 20 / record["correlation_lag"]["value"]
    assert record["independent_samples"]["value"] == pytest.approx(expected)


def test_a_stepped_folder(tmp_path):
    hertz = np.linspace(1e9, 3e9, 9)
    s21 = np.array([stirred(360, 0.12e-9 * f, seed, 0.5) for seed, f in enumerate(hertz)])
    for position, sweep in enumerate(s21.T):
        write_s2p(tmp_path / "turn" / f"position {position}.s2p", hertz, sweep)
    table, page = tmp_path / "out.csv", tmp_path / "out.html"
    run = analyze(tmp_path / "turn", "--independent", 50, "--csv", table, "--report", page)
    with table.open(encoding="utf-8") as file:
        written = list(csv.DictReader(file))
    assert [float(row["frequency"]) for row in written] == hertz.tolist()
    assert float(written[-1]["lambda2"]) == pytest.approx(periodic_moment(s21[-1], 2), rel=0.05)
    assert float(written[-1]["k_factor_low"]) < 0.5 < float(written[-1]["k_factor_high"])
    assert float(written[0]["stepped_slope"]) == pytest.approx(0.12e-9, rel=0.1)
    enough = [float(row["independent_samples"]) >= 50 for row in written]
    lowest = hertz[len(enough) - enough[::-1].index(False)]
    sentence = f"hold from {lowest / 1e9:g} GHz up"
    assert sentence in run.output
    assert sentence in page.read_text("utf-8")


def test_a_coarse_stepped_table_says_so(tmp_path):
    power = np.random.default_rng(0).exponential(size=36)
    columns = np.repeat([1, 2, 3], 12), np.tile(np.arange(12) * 30, 3), power
    path = write(tmp_path / "a.csv", "freq_ghz,tuner_deg,p_w", rows(*columns))
    output = analyze(path, "--independent", 50).output
    assert "no value throughout. The steps are too coarse" in output
    assert "cannot be shown" in output
    records = analyze(path, "--json").records
    assert [record["frequency"] for record in records] == [1e9, 2e9, 3e9]
    assert all("undersampled" in codes(record) for record in records)


@pytest.mark.parametrize("samples", [np.zeros(500), np.ones(500, complex), E[:3], E[:50] * np.nan])
def test_degenerate_samples_give_no_number(tmp_path, samples):
    run = analyze(npy(tmp_path / "a.npy", samples), "--report", tmp_path / "a.html")
    assert run.status == 2 if np.isnan(samples).all() else re.search(r"κ +—", run.output)


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """Five files, of which the second is bad, and what they give one after another."""
    folder = tmp_path_factory.mktemp("batch")
    paths = [npy(folder / f"{seed}.npy", stirred(4000, 0.1, seed)) for seed in range(5)]
    paths[1].write_bytes(b"nonsense")
    return paths, analyze(*paths, "--json")


def test_a_bad_file_does_not_stop_the_rest(batch):
    paths, run = batch
    assert run.status == 2
    assert [record["file"] for record in run.records] == [str(p) for p in paths if p != paths[1]]
    assert f"error: {paths[1]}: it is damaged" in run.errors


def test_jobs_give_identical_results(batch):
    paths, expected = batch
    assert analyze(*paths, "--json", "--jobs", 2) == expected


@pytest.mark.slow
def test_a_file_that_crashes_the_matlab_reader_does_not_stop_the_rest(tmp_path, batch):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"p": np.ones(7)})
    doubles, of_no_type = struct.pack("<II", 9, 56), struct.pack("<II", 0, 56)
    path.write_bytes(path.read_bytes().replace(doubles, of_no_type))
    (tmp_path / "b.mat").touch()
    for given, jobs in ((tmp_path, 1), (path, 2)):
        run = analyze(given, batch[0][0], "--json", "--jobs", jobs)
        assert (run.status, run.records) == (2, batch[1].records[:1])
        assert "a.mat: it is damaged" in run.errors


def test_a_dask_cluster_gives_identical_results(batch, monkeypatch):
    from distributed import LocalCluster

    paths, expected = batch
    local = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "processes": False}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", PATIENCE)
    with LocalCluster(n_workers=1, threads_per_worker=1, memory_limit=0, **local) as cluster:
        assert analyze(*paths, "--json", "--scheduler", cluster.scheduler_address) == expected


def test_a_scheduler_without_dask(field_csv, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = analyze(field_csv, "--scheduler", "inproc://unused")
    assert run.status == 2
    assert "stirscope[dask]" in run.errors


def test_a_fault_of_our_own_does_not_stop_the_rest(batch, monkeypatch):
    paths, _ = batch
    read = measurement.read_measurement
    monkeypatch.setattr(
        measurement, "read_measurement", lambda p, r: 1 / 0 if p == paths[:1] else read(p, r)
    )
    run = analyze(paths[0], paths[2], "--json")
    assert (run.status, len(run.records)) == (1, 1)
    assert "ZeroDivisionError" in run.errors


def test_names_stay_text_in_the_table_and_the_report(tmp_path):
    name = "=<img src=x onerror=alert(1)>"
    path = write(tmp_path / "a.csv", name, rows(np.abs(E[:2000])))
    table, page = tmp_path / "out.csv", tmp_path / "out.html"
    arguments = "--unit", "V/m", "--csv", table, "--report", page
    assert analyze(path, tmp_path / "absent.csv", *arguments).status == 2
    with table.open(encoding="utf-8") as file:
        good, bad = csv.DictReader(file)
    assert (good["signal"], good["samples"], good["error"]) == (f"'{name}", "2000", "")
    assert bad["error"] == "there is no such file"
    assert "<img src=x" not in page.read_text("utf-8")


@pytest.mark.parametrize("flag", ["--csv", "--report"])
def test_outputs_never_replace_a_measurement(tmp_path, flag):
    first, second = (write(tmp_path / name, "power_w", rows(T[:50])) for name in ("a.csv", "b.csv"))
    before = first.read_bytes()
    assert analyze(first, flag, first).status == 2
    assert analyze(flag, first, second).status == 2
    assert first.read_bytes() == before
    assert "cannot write" in analyze(first, flag, tmp_path / "absent" / "out").errors
    assert [analyze(first, flag, tmp_path / "out").status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    "flags",
    [
        ["--rate", "0"],
        ["--rate", "nan"],
        ["--rate", "10 parsec"],
        ["--rate", "5", "--angle-step", "5"],
        ["--angle-step", "0"],
        ["--threshold", "1.5"],
        ["--independent", "nan"],
        ["--period", "-1"],
        ["--column", "nothing"],
        ["--axis-unit", "furlong"],
        ["--header", "a,b"],
    ],
)
def test_a_wrong_flag_is_named(field_csv, flags):
    run = analyze(field_csv, *flags)
    assert (run.status, run.output) == (2, "")
    assert flags[0] in run.errors


@pytest.mark.parametrize("kind", ["sigmf", "npy"])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(binary, "_BLOCK_SAMPLES", 8 * len(E))

    def peak(copies):
        samples = np.tile(E.astype(np.complex64), copies)
        stem = tmp_path / f"a{copies}.npy"
        path = npy(stem, samples) if kind == "npy" else write_sigmf(stem, samples.tobytes())
        tracemalloc.start()
        try:
            assert analyze(path, "--json").record["samples"] == len(samples)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small, large = peak(32), peak(128)
    assert large - small < 0.15 * 96 * len(E) * 8


def test_a_console_that_knows_only_ascii(field_csv):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    ran = subprocess.run([*STIRSCOPE, "analyze", field_csv], env=environment, capture_output=True)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert b"Kurtosis kappa" in ran.stdout


def test_a_terminal_gets_a_progress_bar_beside_clean_json(field_csv):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    command, environment = [*STIRSCOPE, "analyze", field_csv, "--json"], {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | environment
    ) as process:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as file, contextlib.suppress(OSError):
            while piece := file.read(4096):
                shown += piece
        assert json.loads(process.stdout.read())["samples"] == len(E)
    assert b"100%" in shown
