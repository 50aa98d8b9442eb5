"""Each check on either side of its limit, for a row whose figures are given."""

import math
from types import SimpleNamespace as Stub

import numpy as np
import pytest

from stirscope.analysis._options import Options
from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.result import Line
from stirscope.analysis.stepped.checks import run_checks

SOUND = {
    "count": 100,
    "valid": 100,
    "positions": 100,
    "lag": 5,
    "plain_lag": 1,
    "harmonics": 1e6,
    "power_ratio": 1,
    "snr_db": 40,
    "k_factor": 0,
    "taper": 0,
    "folded": {},
    "hidden": {},
    "is_field": True,
    "lines": [],
    "delay_noise": None,
    **dict.fromkeys(["is_steady", "is_buried", "is_drowned", "is_tones", "is_short_arc"], False),
    **dict.fromkeys(["is_off_centre", "is_non_circular"], False),
}


def problems(**changes):
    row, rows = Stub(**SOUND | changes, index=0), Stub(**SOUND | changes)
    for key in "lag", "snr_db", "k_factor":
        value = getattr(row, key)
        setattr(row, key, missing("") if value is None else interval(value))
    folded, hidden = (
        np.array([[each.get(n, 0) for n in range(7)]]) for each in (row.folded, row.hidden)
    )
    rows.spectra = Stub(folded=folded, hidden=hidden, is_tones=[row.is_tones])
    rows.is_drowned, rows.conventional_lag = [row.is_drowned], [row.plain_lag]
    rows.sums, rows.options = Stub(taper=[row.taper]), Options(3.6, "deg", 100, 1 / math.e)
    row.rows, row.circularity = rows, interval(0.5)
    return run_checks(row)


def verdict(**changes):
    return [(problem.code, problem.highest_order) for problem in problems(**changes)]


def few(count):
    return {"count": count, "valid": count, "is_buried": count < 32}


@pytest.mark.parametrize(
    ("passes", "fails", "code", "highest_order"),
    [
        ({"valid": 90}, {"valid": 89}, "too_short", 0),
        (few(32), few(31) | {"lag": 4}, "too_short", 0),
        ({"lag": None}, few(31) | {"lag": 3.9}, "undersampled", 0),
        ({}, {"is_steady": True, "is_buried": True}, "not_stirred", 0),
        ({}, {"is_drowned": True, "is_buried": True}, None, 0),
        ({"folded": {4: 0.19}}, {"folded": {4: 0.21}}, "undersampled", 2),
        ({"folded": {6: 0.19}}, {"folded": {6: 0.21}}, None, 4),
        ({"lag": 1.21}, {"lag": 1.19}, "undersampled", 2),
        ({"lag": 3.1, "is_field": False}, {"lag": 2.9, "is_field": False}, "undersampled", 2),
        *(({"hidden": {n: 0.49}}, {"hidden": {n: 0.51}}, None, n - 2) for n in (2, 4, 6)),
        ({}, {"hidden": {2: 1}, "is_buried": True, "is_tones": True}, "undersampled", 0),
        ({"plain_lag": 100 / 8.1}, {"plain_lag": 100 / 7.9}, "too_short", 6),
        ({}, {"plain_lag": 100 / 5.1}, "too_short", 6),
        ({}, {"plain_lag": 100 / 4.9}, "too_short", 0),
        ({}, {"power_ratio": None}, "not_power", 6),
        ({"power_ratio": math.exp(0.29)}, {"power_ratio": math.exp(0.31)}, "non_gaussian", 6),
        ({"snr_db": 15.1}, {"snr_db": 14.9}, "low_snr", 6),
        ({"k_factor": 999}, {"k_factor": 1001}, "not_stirred", 6),
        ({"snr_db": None, "k_factor": None}, {"is_off_centre": True}, "carrier_offset", 1),
        ({}, {"is_off_centre": True, "is_buried": True}, "undersampled", 0),
        ({}, {"is_non_circular": True}, "non_circular", 6),
        ({"taper": 0.24}, {"taper": 0.26}, "non_stationary", 6),
        ({"taper": 1, "positions": 100.6}, {"taper": 1, "positions": 100.4}, "non_stationary", 6),
        ({}, {"taper": 1, "is_short_arc": True}, "partial_revolution", 6),
    ],
)
def test_a_check_speaks_only_beyond_its_limit(passes, fails, code, highest_order):
    assert verdict(**passes) == []
    assert verdict(**fails) == [(code, highest_order)]


def test_tones_are_no_stirring_and_no_carrier_offset():
    assert [code for code, _ in verdict(is_tones=True, is_off_centre=True)] == ["not_stirred"]


@pytest.mark.parametrize(("harmonics", "worth"), [(25, 25), (0.1, 1)])
def test_the_powers_variance_may_be_high_by_four_times_its_scatter(harmonics, worth):
    # The squared coefficient of variation of n exponential values scatters by 2/√n.
    limit = 4 * 2 / math.sqrt(worth)
    assert not verdict(harmonics=harmonics, power_ratio=math.exp(0.97 * limit))
    assert verdict(harmonics=harmonics, power_ratio=math.exp(1.03 * limit))


def test_a_field_that_is_not_gaussian_keeps_its_moments_and_a_power_does_not():
    assert problems(power_ratio=3)[0].spoils == ()
    assert "kappa" in problems(power_ratio=3, is_field=False)[0].spoils


@pytest.mark.parametrize(("lag", "step"), [(0.8, "0.72°"), (9, "1.8°"), (None, "1.8°")])
def test_the_advised_step_is_a_quarter_of_the_lag_and_at_most_half_the_present_one(lag, step):
    assert f"steps of {step} or less" in problems(is_buried=True, lag=lag)[0].message


def test_coarse_steps_leave_the_noise_in_doubt_unless_the_delay_profile_tells_it():
    assert "counts as signal" in problems(is_buried=True)[0].message
    assert "counts as signal" not in problems(is_buried=True, delay_noise=(0, 0))[0].message


def test_the_four_strongest_lines_are_listed_in_cycles_per_revolution():
    [problem] = problems(lines=[Line(n / 360, -n) for n in range(11, 17)])
    assert problem.code == "interference"
    assert "14 cycles per revolution at -14 dB. " in problem.message
