"""Changes of speed and of level within the memory are measured, and chance is not."""

import math
import re

import numpy as np
import pytest

from stirscope.simulators import Chamber
from tests.support.fields import analysed, bell, codes, noise, reach, shaped
from tests.support.sweeps import swept

KINDS = pytest.mark.parametrize("as_power", [False, True])


def halves(as_power, speed=1.0, gain_db=0.0, count=2**16):
    """Analyse a record whose second half differs from its first."""
    first, second = shaped(count, bell(0.1), 0), shaped(count, bell(0.1 * speed), 1)
    field = np.append(first, second * 10 ** (gain_db / 20)) + noise(2 * count, 1e-5, 0)
    return analysed(np.abs(field) ** 2 if as_power else field)


def stated(result, pattern):
    [message] = [one.message for one in result.warnings if "uneven" in one.message]
    return float(found[1]) if (found := re.search(pattern, message)) else None


@KINDS
def test_a_change_of_speed_is_stated_and_widens_the_intervals(as_power):
    result = halves(as_power, speed=1.3)
    assert stated(result, r"bandwidth by about (\S+) %") == pytest.approx(13, abs=2.5)
    assert stated(result, r"power by about (\S+) dB") is None
    assert result.lambda2.low < 0.1**2 < 0.13**2 < result.lambda2.high < 0.2**2
    assert result.kappa.low < -0.5 < result.kappa.high
    assert reach(result.kappa) < 0.25


def test_a_change_of_level_is_stated():
    assert codes(halves(True, gain_db=2)) == {"non_stationary"}
    result = halves(False, gain_db=2)
    assert stated(result, r"power by about (\S+) dB") == pytest.approx(1, abs=0.25)
    assert stated(result, r"bandwidth by about (\S+) %") is None


@pytest.mark.parametrize("change", [{"speed": 1.04}, {"gain_db": 0.5}])
def test_a_change_too_small_to_matter_raises_no_warning(change):
    assert halves(False, count=2**18, **change).warnings == []


def test_a_speed_that_varies_within_each_revolution_is_stated():
    chamber = Chamber(shape="paddle", period=10, bandwidth=300, wobble=0.3)
    result = swept(chamber, 1500, 200)
    assert stated(result, r"bandwidth by about (\S+) %") == pytest.approx(30 / math.sqrt(2), abs=4)


@KINDS
def test_steady_records_seldom_read_as_uneven(as_power):
    fields = (shaped(6000, bell(0.2), seed) + noise(6000, 1e-4, 0) for seed in range(30))
    results = [analysed(np.abs(field) ** 2 if as_power else field) for field in fields]
    assert sum("non_stationary" in codes(result) for result in results) <= 1


@pytest.mark.parametrize(("radians", "has_stopped"), [(40, False), (90, True)])
@pytest.mark.parametrize("line", [0, 1e-3])
def test_a_stop_is_told_within_a_hundred_correlation_lags(radians, has_stopped, line):
    turning = shaped(2**14, bell(0.1), 0)
    field = np.append(turning, np.full(10 * radians, turning[-1]))
    field += noise(len(field), 1e-3, 0) + math.sqrt(line) * np.exp(0.7j * np.arange(len(field)))
    assert ("not_stirred" in codes(analysed(field))) == has_stopped
