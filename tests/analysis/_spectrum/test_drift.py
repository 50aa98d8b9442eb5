"""A drift is told from chance by Fisher's test of the slowest cosines against the others."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.fft import idct

from stirscope.analysis._spectrum.drift import find_drift
from tests.support.spectra import raw_of


def drift_of(powers, is_field=True, bandwidth=1.0):
    """Return the drift of batches whose cosines, from the slowest on, have these powers."""
    means = idct(np.sqrt(np.append(7.0, powers) * (len(powers) + 1)), norm="ortho")
    counts = np.full(len(means), 100.0)
    raw = raw_of(counts.sum(), batch_counts=counts, batch_means=means)
    return find_drift(raw, bandwidth, is_field)


@pytest.mark.parametrize("terms", [1, 2, 4])
@pytest.mark.parametrize(("is_field", "parts"), [(True, 2), (False, 1)])
def test_the_four_tests_share_a_false_alarm_in_a_thousand(terms, is_field, parts):
    critical = 3 * stats.f.isf(1e-3 / 4, parts * terms, parts * (30 - terms))
    below, above = ([factor * critical] * terms + [3] * (30 - terms) for factor in (0.99, 1.01))
    assert drift_of(below, is_field) == 0
    assert drift_of(above, is_field) == pytest.approx(terms * (above[0] - 3))


@pytest.mark.parametrize(("order", "drift"), [(4, 999), (5, 0)])
def test_a_drift_has_at_most_two_cycles(order, drift):
    assert drift_of(1 + 999 * (np.arange(1, 31) == order)) == pytest.approx(drift)


@pytest.mark.parametrize(("before", "others", "drift"), [(0, 6, 999), (0, 5, 0), (1, 5, 0)])
def test_a_drift_is_compared_with_six_cosines_or_more(before, others, drift):
    assert drift_of([1] * before + [1000] + [1] * others) == pytest.approx(drift)


def test_only_cosines_below_half_the_bandwidth_are_compared():
    powers, tenth = [1000] + [1] * 8 + [500] * 21, 10.5 * math.pi / 3100
    assert drift_of(powers, bandwidth=2 * tenth) == pytest.approx(999)
    assert drift_of(powers, bandwidth=3 * tenth) == 0


def test_batches_of_unequal_length_give_the_variance_of_a_ramp():
    counts = np.repeat([400.0, 50.0], 16)
    ramp = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
    raw = raw_of(counts.sum(), batch_counts=counts, batch_means=ramp)
    assert find_drift(raw, 1.0, False) == pytest.approx(1 / 12, rel=0.01)
