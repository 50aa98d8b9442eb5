"""The step and the gaps of a time column that is rounded or jittery."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stirscope.drivers.files.assembly.spacing import find_spacing
from tests.support.files import read, rows, write


@pytest.mark.parametrize(
    ("step", "form"),
    [
        (1 / 60, "{:.3f}"),
        (1 / 60, "{:.2f}"),
        (1 / 60, "{:.1f}"),
        (1 / 6750, "{:.4f}"),
        (1 / 6750, "{:.2f}"),
        (1 / 60, "{:.4g}"),
        (1 / 60, "{:.2E}"),
    ],
)
def test_a_time_column_rounded_by_a_spreadsheet(tmp_path, step, form):
    times = [form.format(i * step) for i in range(3000)]
    got = read(write(tmp_path / "t.csv", "time_s,power_w", rows(times, np.ones(3000))))
    assert got.stream.step == pytest.approx(step, rel=1e-3)
    assert got.runs == [3000]


@given(
    step=st.floats(1e-4, 10),
    resolution=st.sampled_from([1e-9, 0.07, 0.3, 0.6, 0.9, 1.3, 4.7]),
    gaps=st.sets(st.integers(1, 19), max_size=4),
    offset=st.floats(0, 1e3),
)
def test_rounding_hides_no_jump_and_makes_none(step, resolution, gaps, offset):
    starts = sorted(100 * gap for gap in gaps)
    exact = offset + np.arange(2000) + 100 * np.searchsorted(starts, np.arange(2000), "right")
    spacing = find_spacing(np.round(exact / resolution) * resolution * step)
    assert spacing.gaps.tolist() == starts
    assert spacing.step == pytest.approx(step, rel=2e-3)


@given(seed=st.integers(0, 999), jitter=st.floats(0, 0.4))
def test_a_jittery_clock_makes_no_gap(seed, jitter):
    spacing = find_spacing(np.arange(2000) + np.random.default_rng(seed).uniform(0, jitter, 2000))
    assert not len(spacing.gaps)
    assert spacing.step == pytest.approx(1, rel=1e-4)
