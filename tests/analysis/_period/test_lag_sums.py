"""Each of the three ways gives the sums that a plain loop gives."""

import numpy as np
import pytest

from stirscope.analysis._period.lag_sums import lag_sums
from tests.support.fields import noise

RUNS = {
    "one run": [(2, 197)],
    "sparse": [(0, 7), (60, 71), (133, 138), (191, 200)],
    "dense": [(first, first + 17) for first in range(1, 180, 20)],
    "none": [],
}


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize(("start", "count"), [(0, 200), (0, 61), (65, 200), (135, 90)])
def test_sums_are_those_of_a_loop_over_the_pairs(runs, part, start, count):
    valid = np.zeros(200, bool)
    for first, end in RUNS[runs]:
        valid[first:end] = True
    values, wanted = part(noise(200, 1.0, 0)) * valid, np.zeros((4, count), complex)
    for lag in range(count):
        places = np.array(
            [t for t in range(max(start, lag), 200) if valid[t] and valid[t - lag]], int
        )
        a, b = values[places], values[places - lag]
        wanted[:, lag] = np.vdot(b, a), np.vdot(a, a), np.vdot(b, b), len(places)
    assert np.array(lag_sums(values, valid, start, count)) == pytest.approx(wanted, abs=1e-9)
