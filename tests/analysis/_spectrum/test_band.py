"""The band, the floor and the tail of spectra that are given exactly, with no scatter."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from stirscope.analysis._spectrum.band import find_band, find_dominant_frequency
from stirscope.analysis._spectrum.combined import CombinedSpectrum
from tests.support.fields import bell, fed, flat, noise

EDGES = np.append(0, np.geomspace(1e-3, np.pi, 1500))
OMEGA = (EDGES[1:] + EDGES[:-1]) / 2


def exact(level, odd=0 * OMEGA, length=1e8):
    return CombinedSpectrum(EDGES, level, odd, 0j * OMEGA, np.diff(EDGES) * length / np.pi)


def band_of(level, **options):
    combined = exact(level, **options)
    return find_band(combined, find_dominant_frequency(combined, 1.0))


@pytest.mark.parametrize("length", [0.004, 0.03, 0.1])
@pytest.mark.parametrize("floor", [1e-2, 1e-4, 1e-7])
def test_an_exponential_tail_is_followed_under_the_floor(length, floor):
    band = band_of(np.exp(-OMEGA / length) + floor)
    assert band.has_floor
    assert band.dominant == pytest.approx(length, rel=0.1)
    assert band.floor == pytest.approx(floor, rel=0.03)
    assert band.floor_error < 0.05 * floor
    assert 0.05 < math.exp(-band.cut / length) / floor < 1
    assert band.tail_length == pytest.approx(length, rel=0.05)
    assert band.tail_level == pytest.approx(math.exp(-band.cut / length), rel=0.1)
    wider = band.widened(length)
    assert wider.cut == pytest.approx(band.cut + length)
    assert wider.tail_level == pytest.approx(band.tail_level / math.e, rel=0.05)


@pytest.mark.parametrize("density", [bell(0.05), flat(0.1)], ids=["Gaussian", "flat"])
@pytest.mark.parametrize("floor", [1e-2, 1e-5])
def test_a_spectrum_that_ends_quickly_gets_no_more_tail_than_it_has(density, floor):
    band = band_of(density(OMEGA) + floor)
    assert band.floor == pytest.approx(floor, rel=0.02)
    whole = quad(lambda w: density(w) * w**4, 0, 1, points=[0.1])[0]
    kept = quad(lambda w: density(w) * w**4, 0, band.cut, points=[0.1])[0]
    tail = quad(
        lambda w: band.tail_level * math.exp((band.cut - w) / band.tail_length) * w**4, band.cut, 1
    )[0]
    assert kept + tail == pytest.approx(whole, rel=0.03)


@pytest.mark.parametrize("skew", [-1, 0.4])
def test_the_tail_keeps_the_side_on_which_the_spectrum_lies(skew):
    stirred = np.exp(-OMEGA / 0.03)
    assert band_of(stirred + 1e-4, odd=skew * stirred).tail_skew == pytest.approx(skew, abs=0.01)


def test_the_error_of_a_flat_floor_is_the_scatter_of_its_average():
    band = band_of(flat(0.1)(OMEGA) + 1e-4, length=1e4)
    # The floor is measured over one to two band widths.
    least, most = ((width * 1e4 / np.pi) ** -0.5 for width in (0.3, 0.1))
    assert least < band.floor_error / band.floor < most


def test_a_sloping_floor_is_measured_beside_the_band_and_gets_a_larger_error():
    band = band_of(flat(0.1)(OMEGA) + 1e-5 / OMEGA)
    assert 1e-5 / 0.25 < band.floor < 1e-5 / 0.1
    assert 0.1 < band.floor_error / band.floor < 0.3


@pytest.mark.parametrize("floor", [0, 1e-3, 5e-3])
def test_a_floor_is_fitted_beneath_a_tail_that_folds_at_nyquist(floor):
    folded = np.exp(-OMEGA / 0.5) + np.exp((OMEGA - math.tau) / 0.5)
    band = band_of(folded + floor)
    assert not band.has_floor
    assert band.cut == np.pi
    assert band.floor == pytest.approx(floor, abs=4e-4)
    assert 0.1 < band.floor_error / (folded[-1] + floor) < 0.6


def test_a_shoulder_near_the_peak_is_stirring():
    band = band_of(bell(0.02)(OMEGA) + 2 * flat(0.3)(OMEGA) + 1e-4)
    assert band.cut > 0.3
    assert band.floor == pytest.approx(1e-4, rel=0.02)


@pytest.mark.parametrize(
    ("height", "length", "repeats", "shows"),
    [(1.3, 1e8, 1, True), (0.8, 1e8, 1, False), (4, 1e3, 1, True), (4, 1e3, 30, False)],
)
def test_stirring_must_stand_above_the_noise_and_beyond_chance(height, length, repeats, shows):
    combined = exact(1 + height * flat(0.1)(OMEGA), length=length)
    assert bool(find_dominant_frequency(combined, repeats)) == shows


@pytest.mark.parametrize("exponent", [2, 4, 6])
def test_a_power_law_is_told_from_an_exponential(exponent):
    assert exact(OMEGA**-exponent + 1).power_law(1.0, 1) == pytest.approx(exponent, rel=1e-3)
    assert exact(np.exp(-OMEGA * exponent * 2)).power_law(1.0, 0) == math.inf


def test_an_analysers_roll_off_is_left_out():
    assert exact(1 + 0 * OMEGA).top == np.pi
    assert exact(1 - 0.5 * (0.85 * np.pi < OMEGA)).top == pytest.approx(0.8 * np.pi)


def test_the_share_of_a_moment_above_a_frequency():
    assert exact(3 + 0 * OMEGA).share_above(2, 4, 1) == pytest.approx(1 - (2 / np.pi) ** 5, 0.01)


@pytest.mark.parametrize("is_field", [True, False])
def test_the_stages_join_into_one_spectrum_with_all_the_power(is_field):
    samples = noise(2**16, 2.0, 0) if is_field else noise(2**16, 4.0, 0).real
    stages = [view.periodogram for view in fed(samples)._cascade.snapshot().stages]
    combined = CombinedSpectrum.of(stages[:3], is_field)
    assert (combined.edges[0], combined.edges[-1]) == (0, np.pi)
    assert combined.widths.min() > 0
    assert 2 * combined.area(0, np.pi) == pytest.approx(2, rel=0.02)
    values = 2**16 / math.tau * (2 if is_field else 1)
    assert combined.scatter(1, 2) == pytest.approx(values**-0.5, rel=0.02)
