"""The scale of a watch follows from that of the stirring, as the manual says."""

import math
from dataclasses import replace

import pytest

from stirscope.analysis._changes.looks import Looker
from stirscope.analysis._changes.plan import WatchPlan
from stirscope.analysis.result import Diagnostic
from tests.support.fields import bell, revolution
from tests.support.spectra import result_of, switches_at

PLAN = WatchPlan(0.05, 0.0, None, math.inf, 1e6, 0.0)


def test_a_plan_is_in_samples():
    sampling = {
        "axis_unit": "s",
        "step": 1e-3,
        "samples": 9000,
        "averaged_samples": 5000,
        "gaps": 2,
    }
    result = result_of(**sampling, lambda2=400, k_factor=3, revolution_period=2)
    assert WatchPlan.of(result) == WatchPlan(0.02, 3, 2000, 3000, 5000, 25)
    result = result_of(**sampling | {"gaps": 1, "axis_unit": "deg"}, lambda2=400)
    assert WatchPlan.of(result) == WatchPlan(0.02, 0, None, math.inf, 5000, 0)


@pytest.mark.parametrize(("lambda2", "bandwidth"), [(None, 0.1), (0.04, 0.2), (0.25, 0.3)])
def test_the_lag_stands_in_for_lambda2_and_bounds_it(lambda2, bandwidth):
    plan = WatchPlan.of(result_of(lambda2=lambda2, correlation_lag=10))
    assert plan.bandwidth == pytest.approx(bandwidth)


def test_a_record_with_no_stirring_has_no_plan():
    assert WatchPlan.of(result_of()) is None
    assert WatchPlan.of(result_of(lambda2=1, warnings=[Diagnostic("not_stirred", "")])) is None
    assert WatchPlan.of(result_of(lambda2=1, warnings=[Diagnostic("low_snr", "")]))


@pytest.mark.parametrize(
    ("changes", "spacing"),
    [
        ({"period": 80000.0}, 10000.0),
        ({"period": 800}, 280),
        ({"least_spacing": 5000}, 5000),
        ({"record": 96000}, 1000),
        ({"record": 1000}, 280),
        ({"record": 1000000000.0}, 1280),
    ],
)
def test_looks_come_eight_a_revolution_or_grow_with_the_record_from_14_to_64_radians(
    changes, spacing
):
    assert replace(PLAN, **changes).spacing == pytest.approx(spacing)


@pytest.mark.parametrize(
    ("bandwidth", "period", "cell", "cells"),
    [(0.05, 8e3, 5, 200), (1, 8e3, 1, 1000), (0.05, 1e7, 5, 4096)],
)
def test_a_cell_is_a_quarter_of_a_radian_and_a_look_at_most_4096_cells(
    bandwidth, period, cell, cells
):
    grid = replace(PLAN, bandwidth=bandwidth, period=period).grid
    assert (grid.cell, grid.cells) == (cell, cells)


@pytest.mark.parametrize(("sweep", "cells"), [(math.inf, 112), (1000, 95), (100, 64)])
def test_a_template_is_28_radians_or_half_a_sweep_and_at_least_64_cells(sweep, cells):
    assert replace(PLAN, sweep=sweep).template == cells


@pytest.mark.parametrize("k_factor", [0, 5])
def test_the_expected_motion_and_depth_are_about_those_of_a_rice_field(k_factor):
    plan = replace(PLAN, k_factor=k_factor, period=8 * 20_000)
    [look] = Looker(plan.grid, 0).feed(revolution(20_000, bell(0.05)) + math.sqrt(k_factor))
    assert plan.motion == pytest.approx(look.motion / look.power, rel=0.2)
    assert 0.9 < look.variance / look.power / plan.depth < (2.5 if k_factor else 1.1)


def test_cells_that_are_unrelated_move_no_more_however_fast_the_stirring():
    assert replace(PLAN, bandwidth=1.5).motion == replace(PLAN, bandwidth=1.0).motion


def outdates(old=PLAN, repeats=True, **newer):
    return old.is_outdated_by(replace(old, **newer), repeats=repeats)


@pytest.mark.parametrize("name", ["period", "bandwidth"])
def test_a_period_or_a_bandwidth_that_is_off_by_six_tenths_outdates_a_plan(name):
    old = replace(PLAN, period=8e3)
    assert switches_at(1.6 * getattr(old, name), lambda value: outdates(old, **{name: value}))
    assert switches_at(0.6 * getattr(old, name), lambda value: not outdates(old, **{name: value}))


def test_a_period_that_is_found_outdates_a_plan_and_one_that_is_lost_does_not():
    assert outdates(period=8e3)
    assert not outdates(replace(PLAN, period=3e3), False, period=None)


def test_looks_of_twice_the_length_outdate_a_plan_unless_its_pattern_repeats():
    old = replace(PLAN, record=40_000)
    assert switches_at(80_000, lambda record: outdates(old, False, record=record))
    assert not outdates(old, True, record=1e6)


def test_sweeps_outdate_a_plan_if_they_are_much_shorter_and_shorten_its_template():
    assert switches_at(1000, lambda sweep: not outdates(sweep=sweep))
    assert switches_at(770, lambda sweep: not outdates(replace(PLAN, sweep=1100), sweep=sweep))


def test_a_faster_stirrer_has_a_wider_band_and_a_shorter_period():
    assert PLAN.at_speed(2) == replace(PLAN, bandwidth=0.1)
    assert replace(PLAN, period=900).at_speed(3).period == 300
