"""Looks at streams whose cells are known."""

import math

import numpy as np
import pytest

from stirscope.analysis._changes.looks import Looker, LookGrid
from tests.support.fields import noise

GRID = LookGrid(skip=3, averaged=4, cells=40)


@pytest.mark.parametrize(
    ("cell", "look", "grid"),
    [(0.2, 10, (1, 1, 32)), (5, 500, (1, 5, 100)), (16, 800, (1, 16, 50)), (45, 9e3, (3, 15, 200))],
)
def test_a_cell_averages_at_most_16_samples_and_a_look_has_at_least_32_cells(cell, look, grid):
    assert LookGrid.of(cell, look) == LookGrid(*grid)
    assert LookGrid.of(cell, look).cell == math.ceil(cell)


@pytest.mark.parametrize("is_field", [True, False])
@pytest.mark.parametrize("block", [7, 1000])
def test_a_look_describes_the_roots_of_its_cells_mean_powers(is_field, block):
    field = noise(1000, 3.0, 0)
    samples, looker = field if is_field else np.abs(field) ** 2, Looker(GRID, 101)
    looks = [look for at in range(0, 1000, block) for look in looker.feed(samples[at : at + block])]
    assert [(look.first, look.end) for look in looks] == [(101, 581), (581, 1061)]
    cells = np.sqrt(np.mean(np.abs(field[480:960:3].reshape(40, 4)) ** 2, axis=1))
    look = looks[1]
    assert look.amplitude == pytest.approx(cells)
    assert (look.power, look.variance, look.motion) == pytest.approx(
        (np.mean(cells**2), cells.var(), np.mean(np.diff(cells) ** 2))
    )
    assert looker.position == 1101


@pytest.mark.parametrize("is_field", [True, False])
def test_the_noise_is_measured_beside_a_slow_signal(is_field):
    field = (3 + 2 * np.cos(0.1 * np.arange(16_000))) * 1j + noise(16_000, 1e-3, 0)
    looks = Looker(LookGrid(1, 4, 100), 0).feed(field if is_field else np.abs(field) ** 2)
    assert np.mean([look.noise for look in looks]) == pytest.approx(1e-3, rel=0.08)


def test_the_noise_is_that_of_the_latest_512_samples():
    samples = np.append(noise(3600, 1.0, 0), noise(400, 1e-4, 1))
    [look] = Looker(LookGrid(1, 4, 1000), 0).feed(samples)
    assert look.noise < 1e-3


def amplitudes(*runs, grid=None):
    looker, looks = Looker(grid or LookGrid(1, 4, 40), 0), []
    for run in runs:
        if run is None:
            looker.gap()
        else:
            looks += looker.feed(run)
    return [np.nan_to_num(look.amplitude, nan=-1).tolist() for look in looks]


@pytest.mark.parametrize(("first", "whole", "later"), [(40, 10, 30), (41, 10, 29), (43, 10, 29)])
def test_a_gap_takes_the_rest_of_its_cell_however_often_it_is_told(first, whole, later):
    runs = np.ones(first), None, None, np.full(160 - first, 4.0)
    assert amplitudes(*runs) == [[1] * whole + [-1] + [2] * later]


def test_a_gap_before_a_look_shows_at_its_start():
    assert amplitudes(None, np.ones(160)) == [[-1] + [1] * 40]


def test_a_pause_leaves_out_samples_and_is_a_gap():
    looker = Looker(GRID, 0)
    looker.pause(100)
    [look] = looker.feed(np.arange(600.0))
    assert (look.first, look.end) == (100, 580)
    assert np.isnan(look.amplitude[0])
    assert look.amplitude[1] ** 2 == pytest.approx(np.mean([100, 103, 106, 109]))


@pytest.mark.parametrize(("valid", "count"), [(10, 0), (11, 1)])
def test_a_look_needs_a_quarter_of_its_steps(valid, count):
    assert len(amplitudes(np.where(np.arange(160) < 4 * valid, 1, np.nan))) == count


@pytest.mark.parametrize(("valid", "count"), [(11, 0), (12, 1)])
def test_a_look_needs_eight_fourth_differences_for_its_noise(valid, count):
    samples = np.where(np.arange(32) < valid, 1, np.nan)
    assert len(amplitudes(samples, grid=LookGrid(1, 1, 32))) == count


def test_a_negative_cell_reads_zero_and_an_absurd_one_is_a_gap():
    assert amplitudes(np.repeat([-1, 1.1e36, 0.81e36, 0.25], 40)) == [
        pytest.approx(np.repeat([0, -1, 0.9e18, 0.5], 10))
    ]


def test_a_look_at_nothing_has_logarithms():
    [look] = Looker(GRID, 0).feed(np.zeros(480))
    assert 0 < min(look.power, look.noise, look.variance, look.motion) < 1e-100


def test_the_latest_peak_is_that_of_the_whole_cells_since_the_last_look():
    looker = Looker(LookGrid(1, 4, 40), 0)
    list(looker.feed(np.append(np.full(160, 100.0), np.ones(3))))
    assert looker.latest_peak() == 0
    list(looker.feed(np.array([1, 9, 9, 9, 9, 400.0])))
    looker.gap()
    assert looker.latest_peak() == 3
