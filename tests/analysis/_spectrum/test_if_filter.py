"""A Gaussian IF filter is put on a known spectrum, and taken off again."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.if_filter import before_filter, filtered_noise, with_flat_noise
from tests.support.spectra import OMEGA, combined_of, gaussian, stirred_of, unblurred

WIDTH = 0.8


def passed(omega, width=WIDTH):
    """Return the share of the power that passes, which is a half at half the width."""
    return 0.5 ** ((omega / (width / 2)) ** 2)


def noise_in(level, behind=1e-9):
    return filtered_noise(combined_of(level * passed(OMEGA) + behind), WIDTH)


def where_the_filter_loses(factor):
    return WIDTH / 2 * math.sqrt(math.log2(factor))


@pytest.mark.parametrize("behind", [1e-9, 1e-4, 5e-4])
def test_the_noise_before_the_filter_is_measured_without_the_noise_behind_it(behind):
    assert noise_in(gaussian(0.05, floor=3e-3)(OMEGA), behind) == pytest.approx(3e-3, rel=1e-3)


@pytest.mark.parametrize(("loss", "is_noise"), [(1.6, False), (1.8, True)])
def test_a_shelf_that_ends_before_the_filter_cuts_it_is_no_filtered_noise(loss, is_noise):
    level = gaussian(0.03)(OMEGA) + 1e-3 * (where_the_filter_loses(loss) > OMEGA)
    assert noise_in(level) == pytest.approx(1e-3 * is_noise, rel=0.02)


def test_noise_must_show_three_times_above_what_lies_behind_the_filter():
    assert noise_in(gaussian(0.03, floor=3.2e-3)(OMEGA), behind=1e-3) == 0


@pytest.mark.parametrize(("share", "is_noise"), [(0.09, True), (0.11, False)])
def test_a_flat_stretch_above_a_tenth_of_the_bands_mean_is_stirring(share, is_noise):
    band = 0.7 * where_the_filter_loses(100)
    level = gaussian(0.05, 2 * band * (1 - share), floor=share)(OMEGA)
    assert noise_in(3 * level) == pytest.approx(3 * share * is_noise, rel=1e-3)


@pytest.mark.parametrize(("last", "noise"), [(0.55, 0.55), (0.45, 0), (1.5, 1)])
def test_a_spectrum_that_still_halves_at_the_filters_end_is_no_noise(last, noise):
    shelf = np.where(0.85 * where_the_filter_loses(100) < OMEGA, last, 1)
    assert noise_in(gaussian(0.05, 1e3)(OMEGA) + shelf) == pytest.approx(noise, rel=0.03)


def test_giving_back_the_noise_makes_it_flat():
    stage = unblurred(lambda omega: 3 * passed(omega) + 2)
    assert with_flat_noise(stage, 3, WIDTH).density == pytest.approx(np.full(256, 5))


def test_undoing_the_filter_gives_the_gaussian_that_entered_it():
    # Inverse variances add in a product of Gaussians.
    seen = (0.2**-2 + 8 * math.log(2) / WIDTH**2) ** -0.5
    stirred = before_filter(stirred_of(seen, power=seen / 0.2), WIDTH)
    assert stirred.power.value == pytest.approx(1, rel=0.003)
    assert stirred.moments[2].value == pytest.approx(0.2**2, rel=0.01)
    assert stirred.filter_loss == pytest.approx(1 - seen / 0.2, rel=0.02)


def test_each_error_grows_with_its_mass_and_a_tenth_of_the_correction_is_added():
    seen = stirred_of(0.2, floor=0.01)
    seen = seen.plus(np.array([0.4]), np.array([0.01]), np.array([0.01]))
    seen = replace(seen, tail=seen.mass / 2)
    stirred = before_filter(seen, WIDTH)
    for name in "scatter", "field_scatter", "tail":
        assert getattr(stirred, name) == pytest.approx(getattr(seen, name) * stirred.filter_gain)
    assert stirred.shared[-2].sum() == pytest.approx(0.02, rel=0.01)
    steeper = before_filter(seen, WIDTH / math.sqrt(1.001)).power.value - stirred.power.value
    assert stirred.shared[-1].sum() == pytest.approx(100 * steeper, rel=0.03)


def test_no_mass_is_raised_more_than_a_hundredfold_or_more_than_at_the_cut():
    assert before_filter(stirred_of(0.3), WIDTH).filter_gain.max() == pytest.approx(100)
    assert before_filter(stirred_of(0.4 / 7), WIDTH).filter_gain.max() == pytest.approx(2)
