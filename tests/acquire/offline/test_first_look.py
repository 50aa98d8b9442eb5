"""The outline of a record, the cutting of it, and the warning of a run-up."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stirscope.acquire import analyze
from stirscope.acquire.offline.outline import PowerTrace
from stirscope.acquire.offline.run_up import steady_part
from stirscope.drivers.files import FileError
from tests.support import files
from tests.support.files import decibels, rows, stirred, write

STEP = 2e-3
T = np.arange(15_000) * STEP
ON = np.ones(len(T))


def sweep(speed=ON, source=ON, seed=0):
    """A field whose stirrer has this share of its speed, and whose source this amplitude."""
    field = np.interp(np.cumsum(speed), np.arange(len(T)), stirred(len(T), 0.1, seed, 0.3))
    return field * source + 0.003 * np.random.default_rng(seed).normal(size=2 * len(T)).view(
        complex
    )


def ramp(start, end):
    return np.clip((T - start) / (end - start), 0, 1)


def steady(field):
    return steady_part(T, np.abs(field) ** 2)


@pytest.mark.parametrize("pieces", [1, 37, 3000])
def test_an_outline_holds_the_mean_and_extremes_however_the_samples_arrive(pieces):
    power = np.random.default_rng(0).exponential(size=128_000)
    trace = PowerTrace(0.5, origin=10)
    for piece in np.array_split(power, pieces):
        trace.add(piece)
    outline, groups = trace.outline("s", "dBW", []), power.reshape(1000, -1)
    assert (outline.level_unit, outline.readings) == ("dBm", 128)
    assert_allclose(outline.places, 10 + 64 * np.arange(1000))
    for got, true in ((outline.mean, np.mean), (outline.lowest, np.min), (outline.highest, np.max)):
        assert_allclose(got, 10 * np.log10(true(groups, axis=1)) + 30)


def test_an_outline_marks_gaps_and_does_not_bridge_them():
    trace = PowerTrace(1.0, origin=0)
    trace.add(np.array([1, np.nan, np.nan, 1]))
    trace.gap(100)
    trace.add(np.array([10.0]))
    outline = trace.outline("s", None, [])
    assert outline.gaps == [1, 4]
    assert_allclose(outline.places, [0, 1, 2, 3, 4, 104])
    assert_allclose(outline.mean, [0, np.nan, np.nan, 0, np.nan, 10])


@pytest.mark.parametrize(
    ("speed", "source", "start", "end"),
    [
        (ramp(6, 10), T > 4, 10, None),
        (ramp(0, 5), ON, 5, None),
        (ON, T > 0.3, 0.3, None),
        (T > 18, ON, 18, None),
        (ramp(2, 5) * ramp(26, 22), ON, 5, 22),
        (ON, T < 27, None, 27),
    ],
)
def test_the_steady_part_is_found(speed, source, start, end):
    found = steady(sweep(speed, source))
    assert found[0] is None if start is None else 0.9 * start < found[0] < start + 3.5
    assert found[1] is None if end is None else end - 3.5 < found[1] < end + 0.5


def test_steady_stirring_and_stop_and_go_have_no_run_up():
    fields = [*(sweep(seed=seed) for seed in range(20)), sweep(T % 3 > 1.5), ON, 0 * ON]
    assert {steady(field) for field in fields} == {(None, None)}


def test_the_advice_on_a_run_up_gives_the_steady_figures(tmp_path):
    field = sweep(ramp(6, 10) * ramp(28, 26), T > 4)
    path = write(tmp_path / "a.csv", "time_s,re,im", rows(100 + T, field.real, field.imag))
    warnings = {
        each["code"]: each["message"] for each in files.analyze(path, "--json").record["warnings"]
    }
    flags = re.search(r"--start \S+ --end \S+", warnings["run_up"])[0].split()
    record = files.analyze(path, *flags, "--json").record
    assert "run_up" not in str(record["warnings"])
    assert record["lambda2"]["value"] == pytest.approx((0.1 / STEP) ** 2, rel=0.2)


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ({"start": 101}, 500),
        ({"end": "100500 ms"}, 250),
        ({"start": "100.5 s", "end": 101.5}, 500),
        ({"start": 0, "end": 1000}, 1000),
    ],
)
def test_start_and_end_refer_to_the_time_column(tmp_path, limits, kept):
    path = write(tmp_path / "a.csv", "time_s,power_w", rows(100 + T[:1000], abs(sweep()[:1000])))
    assert analyze(path, **limits)[0].samples == kept


def test_limits_that_leave_nothing_or_have_another_unit_are_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", sweep()[:1000])
    assert analyze(path, start=400)[0].samples == 600
    with pytest.raises(FileError, match="runs from 0 to 2 s"):
        analyze(path, rate=500, start=3)
    with pytest.raises(FileError, match="its axis is in samples"):
        analyze(path, start="1 s")
    with pytest.raises(ValueError, match="before --end"):
        analyze(path, start=2, end=1)


def test_the_summary_gives_the_levels_and_k_in_decibels(tmp_path):
    field = 0.01 * sweep()
    output = files.analyze(write(tmp_path / "a.csv", "re,im", rows(field.real, field.imag))).output
    printed = [
        float(re.search(rf"{label} .*?(-[\d.]+) dB", output.replace("−", "-"))[1])
        for label in ("Mean level", "Peak level", "K-factor")
    ]
    mean = 10 * np.log10(np.mean(abs(field) ** 2))
    assert printed == pytest.approx([mean, decibels(field).max(), 10 * np.log10(0.3)], abs=0.4)
