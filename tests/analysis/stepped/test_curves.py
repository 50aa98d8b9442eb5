import numpy as np
from pytest import approx

from stirscope.analysis.stepped.curves import stir_map
from stirscope.analysis.stepped.sweep import Sweep
from tests.support.revolutions import tone


def sweep(hertz, rows, step=10):
    return Sweep(np.array(hertz, float), np.array(rows), step)


def test_each_harmonic_has_its_share_of_the_varying_power_from_both_signs():
    found = stir_map([sweep([5], [9 + tone(36, 2) + 2 * tone(36, -2) + 5**0.5 * tone(36, 7)])])
    assert (found.low, found.high, found.highest_harmonic) == (5, 5, 18)
    assert found.shares == approx(np.bincount([1, 6], [0.5, 0.5], 18)[:, None] * np.ones(64))


def test_a_column_averages_its_frequencies_and_an_empty_one_repeats_the_nearest():
    rows = [tone(36, 1), tone(36, 2), tone(36, 3), tone(36, 4)]
    shares = stir_map([sweep([100, 100.5, 120.5, 164], rows)]).shares
    assert shares[:2, 0] == approx([0.5, 0.5])
    assert list(shares[:, 11:].argmax(axis=0)) == [2] * 31 + [3] * 22


def test_a_crowded_column_is_sampled_evenly():
    rows = [tone(36, 1)] * 300 + [tone(36, 2)] * 300
    assert stir_map([sweep([5] * 600, rows)]).shares[:2, 0] == approx([0.5, 0.5])


def test_the_harmonics_of_an_arc_are_drawn_in_cycles_per_revolution():
    shares = stir_map([sweep([5], [tone(18, 2)])]).shares[:, 0]
    assert shares[3] == approx(1) and np.isnan(shares[::2]).all()


def test_coarser_steps_leave_the_higher_harmonics_blank():
    found = stir_map([sweep([1], [tone(12, 1)], step=30), sweep([2], [tone(36, 1)])])
    assert list(np.isfinite(found.shares).sum(axis=0)[[0, -1]]) == [6, 18]


def test_many_harmonics_are_averaged_into_256_rows():
    shares = stir_map([sweep([5], [tone(1024, 100)], step=360 / 1024)]).shares[:, 0]
    assert shares == approx(np.bincount([49], [0.5], 256))


def test_a_steady_field_or_a_single_position_gives_an_empty_map():
    assert not stir_map([sweep([5], [np.ones(36)])]).shares.any()
    assert stir_map([sweep([5], [[1.0]], step=360)]).shares.shape == (1, 64)
