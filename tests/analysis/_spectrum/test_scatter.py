"""The modelled and the measured scatter of a spectrum, against many draws."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.scatter import batch_errors, power_bursts, stirred_squares
from tests.support.fields import noise
from tests.support.spectra import (
    BIN,
    model_of,
    snapshot_of,
    stage_of,
    unblurred,
    white,
    with_averages,
)


@pytest.mark.parametrize(("averages", "repeats"), [(1, 1), (4, 1), (12, 3), (2, 9)])
def test_the_square_of_a_scattered_density_is_unbiased(averages, repeats):
    stage, shape = with_averages(stage_of(white(1)), averages), max(averages / repeats, 1)
    draws = 3 * np.random.default_rng(0).gamma(shape, 1 / shape, (100, 256))
    squares = [stirred_squares(replace(stage, density=d + 2), 2, repeats) for d in draws]
    assert np.mean(squares) == pytest.approx(9, rel=0.06)


def test_a_density_below_the_floor_has_no_square():
    assert not stirred_squares(stage_of(white(1)), 2, 1).any()


def peaked(bins, averages=1e4, window=256, width=0.5):
    stage = unblurred(lambda w: 1 + 9.0 * (np.abs(w / BIN - bins) < width), window=window)
    return stirred_squares(with_averages(stage, averages), 0, 1) * (1 + 1 / averages)


def test_the_square_of_an_unresolved_horn_grows_with_the_logarithm_of_the_record():
    extra = [peaked(40, averages)[40] - 100 for averages in (1e3, 1e6)]
    assert extra[1] == pytest.approx(2 * extra[0], rel=0.01)
    # A horn goes as x^(−1/2), so each e-fold of resolution adds about its own square.
    assert 1 < extra[0] / (8**2 * math.log(1e3)) < 2
    assert np.delete(peaked(40), 40) == pytest.approx(np.ones(255))


@pytest.mark.parametrize(("averages", "is_sharpened"), [(4, False), (5, True)])
def test_a_peak_within_chance_is_no_horn(averages, is_sharpened):
    assert (peaked(40, averages)[40] > 100.01) == is_sharpened


@pytest.mark.parametrize(("window", "bins"), [(256, 7), (128, 15)])
def test_a_peak_within_eight_resolutions_of_zero_is_no_horn(window, bins):
    assert peaked(bins, window=window)[bins] == pytest.approx(100)
    assert peaked(bins + 2, window=window)[bins + 2] > 200


@pytest.mark.parametrize(("window", "bins"), [(256, 4), (64, 16)])
def test_a_hump_of_eight_resolutions_is_resolved(window, bins):
    assert peaked(60, window=window, width=bins + 0.5)[60] == pytest.approx(100)
    assert peaked(60, window=window, width=bins / 2 + 0.5)[60] > 110


def bursts(mean, independent=400, power=9.0):
    omega, model = np.array([0, 0.2, 0.4, 0.1]), model_of(stage_of(white(1)), 0.2, mean=mean)
    return power_bursts(omega, power * np.array([0.5, 0.3, 0.3, -0.1]), model, independent)


def test_bursts_add_about_the_scatter_that_a_rayleigh_power_has_beyond_a_gaussian_one():
    powers = 3 * np.random.default_rng(0).exponential(size=(500, 400))
    beyond = math.sqrt(powers.var(axis=1).var() - 2 * 9**2 / 400)
    # Correlated samples have milder peaks than these independent ones.
    assert 0.4 < bursts(mean=3).sum() / beyond < 0.8


def test_bursts_shrink_with_the_record_and_with_a_steady_part():
    rayleigh = bursts(mean=3).sum()
    assert bursts(mean=3, independent=1600).sum() == pytest.approx(rayleigh / 2)
    assert bursts(mean=30).sum() == pytest.approx(rayleigh / 10)
    assert bursts(mean=0).sum() == pytest.approx(rayleigh)
    assert bursts(mean=0.3, power=0.09).sum() == pytest.approx(rayleigh / 100)


def test_bursts_move_only_the_frequencies_within_the_bandwidth():
    errors = bursts(mean=3)
    assert errors / errors[0] == pytest.approx([1, 0.6 / math.e, 0.6 / math.e**4, 0])


@pytest.mark.parametrize("stride", [1, 4])
def test_the_measured_error_of_white_noise_is_its_scatter_between_bins(stride):
    snapshot = snapshot_of(*(noise(24 * 600, 3.0, 0) + 5).reshape(24, -1))
    stage, errors = snapshot.stage(stride).periodogram, batch_errors(snapshot, stride)
    passed = np.abs(stage.omega) < stage.passband
    measured = np.sqrt(np.mean(np.sum(errors**2, axis=0)[passed]))
    # Student's t for two dozen batches allows a tenth more.
    assert 1 < measured / (3 / math.tau / math.sqrt(stage.averages)) < 1.22


@pytest.mark.parametrize(("count", "is_measured"), [(11, False), (12, True)])
def test_the_scatter_is_measured_from_twelve_batches_on(count, is_measured):
    snapshot = snapshot_of(*noise(count * 200, 1.0, 0).reshape(count, -1))
    assert (batch_errors(snapshot, 1) is not None) == is_measured
