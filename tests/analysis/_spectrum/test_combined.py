"""Stages with known densities join into one spectrum."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.combined import NEAR_NYQUIST, CombinedSpectrum
from tests.support.fields import fed, noise
from tests.support.spectra import OMEGA, combined_of, unblurred, white


def test_the_two_sides_become_their_mean_and_half_their_difference():
    stages = [unblurred(lambda w: 5 + np.abs(w) + w / 2, stride) for stride in (1, 4, 16)]
    combined = CombinedSpectrum.of([replace(s, pseudo=1j * s.omega) for s in stages], True)
    places = np.array([0.05, 0.3, 2.0])
    at = np.searchsorted(combined.edges, places) - 1
    assert combined.omega[at] == pytest.approx(places, rel=0.02)
    assert combined.level[at] == pytest.approx(5 + combined.omega[at])
    assert combined.odd[at] == pytest.approx(combined.omega[at] / 2)
    assert combined.pseudo[at] == pytest.approx(1j * combined.omega[at])
    assert (combined.edges[0], combined.edges[-1]) == (0, np.pi)
    assert combined.widths.min() > 0


def test_each_frequency_comes_from_the_finest_stage_that_passes_it():
    stages = [unblurred(white(stride), stride) for stride in (1, 4, 16)]
    combined = CombinedSpectrum.of(stages, True)
    for stage in stages[1:]:
        last = combined.omega[combined.level == stage.stride][-1]
        assert stage.passband - stage.bin_width < last <= stage.passband


@pytest.mark.parametrize(("is_field", "sides"), [(True, 2), (False, 1)])
def test_a_band_holds_one_value_for_each_harmonic_of_the_record(is_field, sides):
    stages = [unblurred(white(3), stride, count=1e4) for stride in (1, 4)]
    combined = CombinedSpectrum.of(stages, is_field)
    assert combined.scatter(0.2, 2.2) == pytest.approx((sides * 2 / (math.tau / 1e4)) ** -0.5)
    assert combined.scatter(1, 1 + 1e-6) == 1
    assert (combined.area(0.2, 2.2), combined.mean(0.2, 2.2)) == pytest.approx((6, 3))


@pytest.mark.parametrize(("left", "top"), [(0.61, np.pi), (0.59, 0.8 * np.pi)])
def test_a_roll_off_is_a_fall_to_six_tenths_at_the_very_end(left, top):
    level = np.interp(OMEGA / np.pi, [0.65, 0.69, 0.81, 0.89], [9, 3, 3, 3 * left])
    assert combined_of(level).top == pytest.approx(top)


def test_leakage_lies_ninety_decibels_below_the_mean_density():
    assert combined_of(4 * OMEGA).leakage == pytest.approx(1e-9 * 2 * np.pi)


@pytest.mark.parametrize("order", [2, 6])
def test_the_share_near_nyquist_is_that_of_the_spectrum_less_its_floor(order):
    share = pytest.approx(1 - 0.7 ** (order + 2), abs=0.01)
    assert combined_of(OMEGA + 5).share_above(NEAR_NYQUIST, order, floor=5) == share
    assert combined_of(OMEGA).share_above(NEAR_NYQUIST, order) == share


@pytest.mark.parametrize(
    ("inner", "outer", "is_power_law"),
    [
        (1.6, 1.6, True),
        (1.4, 1.4, False),
        (4, 4.6, True),
        (4, 5.2, False),
        (4, 3.4, True),
        (4, 2.8, False),
    ],
)
def test_a_power_law_keeps_its_exponent_over_the_last_two_octaves(inner, outer, is_power_law):
    knee = 0.8 * 2**-1.25
    level = (OMEGA / knee) ** -np.where(knee > OMEGA, inner, outer)
    exponent = combined_of(level + 2).power_law(0.8, floor=2)
    assert exponent == (pytest.approx(outer, rel=0.02) if is_power_law else math.inf)


@pytest.mark.parametrize("exponent", [2, 4, 6])
def test_a_power_law_is_told_from_an_exponential(exponent):
    assert combined_of(OMEGA**-exponent + 1).power_law(1.0, 1) == pytest.approx(exponent, rel=1e-3)
    assert combined_of(np.exp(-OMEGA * exponent * 2)).power_law(1.0, 0) == math.inf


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
