"""The first look at a saved measurement."""

import numpy as np
from numpy.testing import assert_allclose

from stirscope.acquire.offline.outline import PowerTrace
from stirscope.subscribers.pages.record import record
from tests.support.files import analyze, rows, stirred, write


def outline(power):
    trace = PowerTrace(0.5, origin=100)
    trace.add(power)
    return vars(trace.outline("s", "dBW", [101.0]))


def test_gaps_changes_and_the_steady_part_are_marked_on_the_files_own_axis():
    changes = [{"at": 1.5, "message": "The level fell."}]
    drawing = record(outline(np.array([1e-3, np.nan, 1e-2, 1e-4])), changes)["record"]
    assert_allclose(drawing.series["level"]["y"], [0, np.nan, 10, -10], atol=1e-9)
    marks = [drawing.series[name]["x"] for name in ("gaps", "steady", "changes")]
    assert marks == [[100.5], [101], [101.5]]
    assert (drawing.y_label, drawing.remark) == ("Level (dBm)", "Peak 10.0 dBm")


def test_a_record_without_power_says_so():
    assert "No sample" in record(outline(np.zeros(9)))["record"].note


def test_the_report_starts_with_the_record(tmp_path):
    power = np.abs(stirred(360, 0.2)) ** 2
    sweep = write(tmp_path / "sweep.csv", "time_s,power_w", rows(np.arange(360), power))
    columns = np.repeat([1, 2], 180), np.tile(np.arange(180) * 2, 2), power
    stepped = write(tmp_path / "stepped.csv", "f_ghz,angle_deg,power_w", rows(*columns))
    for path in (sweep, stepped):
        analyze(path, "--report", tmp_path / "page.html")
        first = (tmp_path / "page.html").read_text("utf-8").split('<figure data-slot="')[1]
        assert first.startswith("0-record")
