import math

import numpy as np
import pytest
from pytest import approx

from stirscope.analysis import Result
from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.immunity import with_fastest_stirrer, with_level_unit
from stirscope.analysis.result import Diagnostic


def result(axis_unit="s", **figures):
    known = {"lambda2": interval(100), "revolution_period": interval(6), "level_db": interval(-3)}
    return Result("field", axis_unit, 1, 9, 9, 0, **known | figures)


@pytest.mark.parametrize(
    ("unit", "level", "name"), [("dBW", 27, "dBm"), ("dBV", -3, "dBV"), (None, -3, "dB")]
)
def test_watts_are_given_in_dbm_and_other_units_are_only_named(unit, level, name):
    found = with_level_unit(result(), unit)
    assert (found.level_db.value, found.level_unit) == (level, name)


@pytest.mark.parametrize(("first", "about_centre"), [(missing(""), 10), (interval(-6), 8)])
def test_at_the_fastest_speed_the_field_moves_by_0_3_rad_within_the_response_time(
    first, about_centre
):
    rpm = with_fastest_stirrer(result(lambda1=first), 0.02).fastest_stirrer.value
    assert about_centre * rpm / 10 * 0.02 == approx(0.3)  # It was measured at 10 rpm.


def test_a_single_tone_allows_any_speed_but_gives_a_number():
    rpm = with_fastest_stirrer(result(lambda1=interval(10)), 1).fastest_stirrer.value
    assert np.isfinite(rpm) and rpm > 100


@pytest.mark.parametrize(
    ("response_time", "axis_unit", "warns"),
    [(0.059, "s", False), (0.061, "s", True), (9, "deg", False)],
)
def test_a_stirrer_is_too_fast_only_beyond_the_whole_interval(response_time, axis_unit, warns):
    earlier = Diagnostic("low_snr", "")
    given = result(axis_unit, lambda2=interval(100, 25, 400), warnings=[earlier])
    found = with_fastest_stirrer(given, response_time)
    assert [warning.code for warning in found.warnings] == ["low_snr", *["too_fast"] * warns]
    assert not warns or "turns at 10 rpm" in found.warnings[1].message
    assert math.isclose(found.fastest_stirrer.high, 2 * found.fastest_stirrer.value)


def test_each_missing_ingredient_is_the_reason():
    assert "response time" in with_fastest_stirrer(result(), None).fastest_stirrer.reason
    for key in "lambda2", "revolution_period":
        found = with_fastest_stirrer(result(**{key: missing("why")}), 1)
        assert (found.fastest_stirrer.reason, found.warnings) == ("why", [])
