"""The warnings of samples that are not those of a steady Gaussian field."""

import math

import pytest

from stirscope.analysis._checks.statistics import non_gaussian, non_stationary, not_power
from stirscope.analysis._figures.stationarity import Unevenness
from tests.support.spectra import stirring_of


@pytest.mark.parametrize(
    ("field", "ratio", "count"), [(False, None, 1), (False, 1, 0), (True, None, 0)]
)
def test_real_samples_that_are_no_linear_power_give_no_moments(field, ratio, count):
    problems = not_power(stirring_of(field=field, power_ratio=ratio))
    assert ["lambda2" in problem.spoils for problem in problems] == [True] * count


@pytest.mark.parametrize("field", [True, False])
def test_too_much_variance_widens_a_fields_intervals_and_withholds_a_powers_moments(field):
    [problem] = non_gaussian(stirring_of(field=field, excess_variance=2.0))
    assert ("intervals are wider" in problem.message, "kappa" not in problem.spoils) == (field,) * 2
    assert not list(non_gaussian(stirring_of(field=field, excess_variance=1.0)))


@pytest.mark.parametrize(
    ("uneven", "told"),
    [
        (Unevenness(0.2, 0), "uneven: the stir bandwidth by about 10 % RMS"),
        (Unevenness(0, math.log(2)), "uneven: the stirred power by about 3.0 dB RMS"),
        (Unevenness(0.2, math.log(2)), "10 % and the stirred power"),
    ],
)
def test_what_was_uneven_is_told_with_its_size(uneven, told):
    assert told in next(non_stationary(stirring_of(unevenness=uneven))).message
    assert not list(non_stationary(stirring_of(unevenness=Unevenness())))
