"""Each check is silent on one side of the limit that the manual gives, and speaks on the other."""

import math

import numpy as np
import pytest

from tests.support.fields import (
    analysed,
    bell,
    codes,
    exponential,
    ideal,
    noise,
    reach,
    revolution,
    shaped,
)

FIELD = revolution(2**15, bell(0.1)) + noise(2**15, 1e-4, 0)


def given(result):
    """Return the highest even moment that a result gives."""
    return max((n for n in (2, 4, 6) if getattr(result, f"lambda{n}").value), default=0)


@pytest.mark.parametrize(("snr_db", "expected"), [(14, {"low_snr"}), (16, set())])
def test_low_snr(snr_db, expected):
    assert codes(analysed(FIELD + noise(2**15, 10 ** (-snr_db / 10), 1))) == expected


@pytest.mark.parametrize(("snr_db", "is_given"), [(70, True), (80, False)])
def test_the_highest_snr_that_can_be_measured(snr_db, is_given):
    result = analysed(revolution(2**15, bell(0.1)) + noise(2**15, 10 ** (-snr_db / 10), 0))
    assert result.snr_db.value == (pytest.approx(snr_db, abs=0.5) if is_given else None)
    assert (result.noise_floor.value is not None) == is_given


@pytest.mark.parametrize(("k_factor", "expected"), [(800, set()), (1300, {"not_stirred"})])
def test_nearly_all_power_unstirred(k_factor, expected):
    assert codes(analysed(FIELD + math.sqrt(k_factor))) == expected


@pytest.mark.parametrize(
    ("radians", "is_warned", "is_given"), [(12, True, False), (32, True, True), (90, False, True)]
)
def test_too_short(radians, is_warned, is_given):
    results = [analysed(revolution(1000, bell(radians / 1000), seed)) for seed in range(5)]
    assert sum(("too_short" in codes(result)) == is_warned for result in results) >= 4
    assert sum((result.k_factor.value is not None) == is_given for result in results) >= 4


@pytest.mark.parametrize(("radians", "is_warned"), [(4, True), (14, False)])
def test_a_whole_revolution_is_too_short_only_if_it_has_hardly_any_harmonics(radians, is_warned):
    result = analysed(np.tile(revolution(500, bell(radians / 500)), 8), period=500)
    assert ("too_short" in codes(result)) == is_warned
    assert all("More revolutions repeat them" in one.message for one in result.warnings)


@pytest.mark.parametrize(
    ("rate", "order", "expected"),
    [(0.25, 6, set()), (0.45, 2, {"undersampled"}), (0.9, 0, {"undersampled"})],
)
def test_undersampling_costs_the_high_moments_first(rate, order, expected):
    result = analysed(ideal(2**17, rate / 4, snr_db=60)[::4])
    assert (given(result), codes(result)) == (order, expected)


def test_a_band_limited_spectrum_may_come_close_to_nyquist():
    result = analysed(shaped(2**14, lambda w: np.abs(w) < 1.8, 0) + noise(2**14, 1e-4, 0))
    assert result.kappa.value == pytest.approx(-0.7, abs=0.02)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("axis_unit", "advice"), [("deg", "steps of 0.25°"), ("sample", "8 times")]
)
def test_the_advice_for_undersampling_is_in_the_axis_unit(axis_unit, advice):
    field = revolution(2**14, bell(0.76 / 2))[::2]
    result = analysed(field, step=2.0, axis_unit=axis_unit, period=2**15)
    assert advice in result.kappa.reason


@pytest.mark.parametrize(("snr_db", "order"), [(25, 6), (2, 4), (-8, 2)])
def test_noise_costs_the_high_moments_first(snr_db, order):
    field = revolution(2**17, exponential(0.05)) + noise(2**17, 10 ** (-snr_db / 10), 0)
    assert given(analysed(field)) == order


@pytest.mark.parametrize(("exponent", "order"), [(2, 0), (4, 2), (6, 4), (9, 6)])
def test_a_power_law_keeps_the_moments_that_exist(exponent, order):
    field = revolution(2**16, lambda w: (w**2 + 0.005**2) ** (-exponent / 2))
    floor = 10 ** -min(exponent - 0.5, 6)
    assert given(analysed(field + noise(2**16, floor, 0))) == order


@pytest.mark.parametrize(("circularity", "expected"), [(0.03, set()), (0.2, {"non_circular"})])
def test_non_circular(circularity, expected):
    result = analysed(FIELD + circularity / 2 * FIELD.conj())
    assert codes(result) == expected
    independent = 2**15 * 0.1 / math.sqrt(math.pi)
    assert result.circularity.high - max(result.circularity.value, 0.02) == pytest.approx(
        2.3 / math.sqrt(independent), rel=0.4
    )


def test_a_real_field_has_intervals_that_are_wider_by_root_two_or_more():
    real, circular = analysed(FIELD.real + 0j), analysed(FIELD)
    assert math.sqrt(2) < reach(real.lambda2) / reach(circular.lambda2) < 4


@pytest.mark.parametrize(("excess", "expected"), [(1.1, set()), (1.6, {"non_gaussian"})])
def test_non_gaussian(excess, expected):
    # A gain g multiplies ⟨U²⟩/⟨U⟩², which is 2 for a Gaussian field, by ⟨g⁴⟩/⟨g²⟩².
    depth = math.sqrt((1 + excess) / 2 - 1)
    gain = np.sqrt(1 + depth * np.tanh(6 * shaped(2**15, bell(0.03), 1).real) / 0.9)
    result = analysed(FIELD * gain)
    assert codes(result) == expected
    if expected:
        times = float(result.warnings[0].message.split()[4])
        assert times == pytest.approx(excess, abs=0.15)


@pytest.mark.parametrize(
    ("widths", "expected", "order"),
    [(0.7, set(), 6), (1.4, {"carrier_offset"}, 6), (2.6, {"carrier_offset"}, 0)],
)
def test_a_spectrum_off_centre_with_no_unstirred_part(widths, expected, order):
    samples = FIELD * np.exp(0.1j * widths * np.arange(2**15))
    result = analysed(samples)
    assert (codes(result), given(result)) == (expected, order)
    if expected:
        assert result.carrier_offset.value == pytest.approx(0.1 * widths / math.tau, rel=0.02)
        assert analysed(samples, remove_carrier_offset=True).lambda2.value == pytest.approx(
            0.01, rel=0.05
        )


@pytest.mark.parametrize(("k_factor", "code"), [(2, "interference"), (0, "carrier_offset")])
def test_a_line_near_the_centre_is_the_unstirred_part_unless_another_is_there(k_factor, code):
    samples = FIELD + 0.7 * np.exp(0.012j * np.arange(2**15))
    moved = np.exp(0.008j * np.arange(2**15)) if not k_factor else 1
    assert codes(analysed(samples * moved + math.sqrt(k_factor))) - {"non_gaussian"} == {code}


def test_a_few_samples_of_noise_are_too_few_and_many_are_not_stirred():
    assert codes(analysed(noise(60, 1e-3, 0) + 1)) == {"too_short"}
    assert codes(analysed(noise(150, 1e-3, 0) + 1)) == {"not_stirred"}
    assert codes(analysed(noise(150, 1.0, 0) + 1)) == {"not_stirred", "undersampled"}
    assert "23 samples are too few" in analysed(FIELD[:23]).kappa.reason
