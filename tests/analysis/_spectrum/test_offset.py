"""Which line is the unstirred part, beside a stir spectrum that is 0.1 rad per sample wide."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.offset import Offset, dominant_tone, find_offset, offset_to_mix
from tests.support.spectra import BIN, options_of, parts_of, stirred_of, summary_of, tone_of


def offset_of(centre, *tones, deviation=1e-6, mean=0j, options=None, field=True):
    """Return the offset of a spectrum whose centroid is known to this deviation."""
    stirred = stirred_of(0.1, centre=centre, count=1e30)
    stirred = stirred.plus(np.array([1.0, 0.0]), np.zeros(2), np.array([deviation, -deviation]))
    return find_offset(
        parts_of(summary_of(field, mean=mean), tones), stirred, options or options_of()
    )


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("deviation", "reach"), [(1e-6, 0.04), (0.005, 0.055)])
def test_a_line_within_four_tenths_of_a_width_and_three_deviations_is_central(
    side, deviation, reach
):
    near, far = (tone_of(side * (0.07 + f * reach), omega_error=1e-4) for f in (0.95, 1.05))
    offset = offset_of(side * 0.07, far, near, deviation=deviation)
    assert (offset.omega, offset.error, offset.unstirred) == (near.omega, 1e-4, [near])
    assert offset.widths == pytest.approx(abs(near.omega) / 0.1)


@pytest.mark.parametrize(("power", "is_unstirred"), [(10.1, True), (9.9, False)])
def test_the_line_must_outweigh_what_stays_at_zero_frequency(power, is_unstirred):
    line, wander = tone_of(0.05, power), tone_of(0.0, 1.0)
    offset = offset_of(0.05, wander, line, mean=3j)
    assert offset.unstirred == [wander, line][: 1 + is_unstirred]


@pytest.mark.parametrize(
    ("centre", "apart", "is_unstirred"),
    [(0, 3.8, True), (0, 4.2, False), (2.8, 4.2, False), (3.2, 4.2, True)],
)
def test_a_spectrum_that_stays_at_zero_does_not_follow_a_line(centre, apart, is_unstirred):
    line = tone_of((centre + apart) * 0.008)
    assert bool(offset_of(centre * 0.008, line, deviation=0.008).line) == is_unstirred


@pytest.mark.parametrize(
    ("centre", "mixed", "is_unstirred"), [(0.02, 0, False), (0.03, 0, True), (0.02, 1e-9, True)]
)
def test_the_mains_is_the_unstirred_part_only_if_the_spectrum_moved_with_it(
    centre, mixed, is_unstirred
):
    options = options_of(step=0.05 / (math.tau * 50), mixed=mixed)
    assert bool(offset_of(centre, tone_of(0.05), options=options).line) == is_unstirred


@pytest.mark.parametrize(("deviation", "least"), [(1e-6, 0.1), (0.01, 0.12)])
def test_without_a_line_the_centre_must_be_a_width_and_two_deviations_off(deviation, least):
    assert offset_of(0.98 * least, deviation=deviation) == Offset(0, 0, None, [], 0)
    offset = offset_of(-1.02 * least, deviation=deviation)
    assert (offset.omega, offset.error) == pytest.approx((-1.02 * least, deviation))
    assert offset.widths == pytest.approx(10.2 * least)


def test_a_line_at_zero_frequency_is_wander_and_a_power_has_no_offset():
    wander = tone_of(0.6 * BIN, 5)
    assert offset_of(0.02, wander) == Offset(wander=[wander])
    assert offset_of(0.3, wander, tone_of(0.3, 9), field=False) == Offset(wander=[wander])


@pytest.mark.parametrize(
    ("variance", "stirred", "dominates"),
    [(3.9, 0, True), (4.1, 0, False), (2, 1.9e-3, True), (2, 2.1e-3, False)],
)
def test_a_tone_has_half_the_variance_and_a_thousand_times_the_stirring(
    variance, stirred, dominates
):
    tones = [tone_of(0.4, 2), tone_of(0, 1e-3)]
    parts = parts_of(summary_of(variance=variance), tones)
    parts = replace(parts, stirred=stirred_of(power=stirred) if stirred else None)
    assert dominant_tone(parts) == (tones[0] if dominates else None)
    assert offset_to_mix(parts, options_of()) == 0.4 * dominates


def test_neither_a_power_nor_a_drift_is_a_tone():
    assert dominant_tone(parts_of(summary_of(field=False), [tone_of(0.4)])) is None
    assert dominant_tone(parts_of(tones=[tone_of(0.0)])) is None
    assert dominant_tone(parts_of()) is None


@pytest.mark.parametrize(("omega", "mixed"), [(0.048, 0), (-0.052, -0.052)])
def test_an_offset_is_mixed_away_from_half_the_stir_bandwidth_on(omega, mixed):
    parts = parts_of(tones=[tone_of(omega)], stirred=stirred_of(0.1, centre=omega))
    assert offset_to_mix(parts, options_of()) == mixed
