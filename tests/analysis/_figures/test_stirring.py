"""The figures of an exact Gaussian stir spectrum, with sums that are given."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._figures.k_factor import UnstirredShare, variance_scatter
from stirscope.analysis._figures.stationarity import Unevenness
from stirscope.analysis._spectrum.offset import Offset
from stirscope.analysis.result import PowerMoments
from tests.support.fields import noise, reach
from tests.support.spectra import (
    OMEGA,
    UNKNOWN,
    band_of,
    combined_of,
    options_of,
    parts_of,
    plain_snapshot,
    stirred_of,
    stirring_of,
    summary_of,
    switches_at,
    within,
)

SUMS = {"power_ratio": 1.0, "selected": 1e30}


def figures_of(stirred=None, parts=None, options=None, **given):
    given = {"lag": within(10, 1), "unevenness": Unevenness(), "z": 2.0} | given
    return stirring_of(stirred, parts or parts_of(summary_of(**SUMS)), options, **given).figures(
        6, ""
    )


def with_pseudo(circularity, **changes):
    stirred = stirred_of(**changes)
    stage = replace(stirred.stage, pseudo=circularity * 1j * stirred.stage.density)
    return replace(stirred, stage=stage)


def power_parts(mean, negative=0.0):
    samples = np.where(np.arange(100) < 100 * negative, -1.0, 1.0)
    return parts_of(plain_snapshot(samples, mean=complex(mean), count=10**6))


def test_independent_samples_are_lags_in_a_revolution_a_unit_and_the_distinct_record():
    figures = figures_of(parts=parts_of(summary_of(**SUMS), period=5000, repeats=4))
    counts = [figures[f"independent_{name}"].value for name in ("samples", "rate", "total")]
    assert counts == pytest.approx([500, 0.1, 25_000])
    assert figures["power"] is None
    assert figures_of()["independent_samples"].reason.endswith("not known yet. Unknown.")


@pytest.mark.parametrize(("remove", "lambda2"), [(False, 0.1), (True, 0.01)])
def test_the_moments_are_about_the_offset_only_if_it_is_to_be_removed(remove, lambda2):
    options = options_of(remove_carrier_offset=remove, mixed=0.2)
    figures = figures_of(stirred_of(centre=0.3), options=options, offset=Offset(0.3, 0.01))
    assert figures["lambda2"].value == pytest.approx(lambda2)
    offset = figures["carrier_offset"]
    assert (offset.value, reach(offset)) == pytest.approx((0.5 / math.tau, 0.0196 / math.tau))


def test_an_offset_that_was_mixed_away_is_known_as_well_as_the_centre_is():
    figures = figures_of(options=options_of(mixed=0.2))
    assert reach(figures["carrier_offset"]) * math.tau / 1.96 == pytest.approx(
        reach(figures["lambda1"]) / 2
    )
    assert "None was found" in figures_of()["carrier_offset"].reason


def test_the_snr_and_the_floor_have_the_errors_of_the_floor_and_of_the_power():
    stirred = stirred_of(power=3, floor=0.003 / math.tau, count=math.sqrt(math.pi) / 0.1 / 0.03**2)
    stirred = replace(stirred, band=replace(stirred.band, floor_error=0.04 * stirred.band.floor))
    figures = figures_of(stirred)
    assert figures["snr_db"].limits() == pytest.approx((30, 30 - 0.4343, 30 + 0.4343), abs=0.005)
    floor = 1e-3 / math.pi * np.exp([0, -0.1, 0.1])
    assert figures["noise_floor"].limits() == pytest.approx(floor, rel=1e-3)


def test_there_is_no_snr_without_a_floor_or_beyond_75_db():
    def snr_db(floor=1e-3, has_floor=True, is_aliased=False):
        stirred = stirred_of(band=band_of(0.7, floor / math.tau, has_floor=has_floor))
        return figures_of(stirred, is_aliased=is_aliased)["noise_floor"]

    assert switches_at(10**-7.5, lambda floor: snr_db(floor).value)
    assert "No noise floor" in snr_db(has_floor=False).reason
    assert "No noise floor" in snr_db(is_aliased=True).reason


def test_with_no_floor_a_spectrum_is_aliased_if_4_percent_of_lambda4_is_near_nyquist():
    def is_aliased(share):
        level = np.where(0.7 * np.pi > OMEGA, (1 - share) / 0.7**5, share / (1 - 0.7**5)) + 5
        stirred = stirred_of(band=band_of(np.pi, 5, has_floor=False))
        return stirring_of(stirred, parts_of(combined=combined_of(level))).is_aliased

    assert switches_at(0.04, is_aliased, margin=1.1)


def test_a_band_past_half_of_nyquist_is_aliased_if_a_quarter_of_lambda4_is_tail():
    def is_aliased(share=0.3, cut=2.0):
        stirred = stirred_of(band=band_of(cut))
        tail = stirred.mass * share * (1 + 5 * (np.abs(stirred.omega) < 0.03))
        return stirring_of(replace(stirred, tail=tail)).is_aliased

    assert switches_at(0.25, is_aliased)
    assert switches_at(np.pi / 2, lambda cut: is_aliased(cut=cut))


def test_a_wide_hump_on_a_high_floor_is_aliased():
    def is_aliased(rate=0.4, noise=0.4):
        band = band_of(1.0, 3 * noise / math.tau)
        return stirring_of(stirred_of(power=3, bandwidth=rate, band=band)).is_aliased

    assert switches_at(0.3, is_aliased)
    assert switches_at(0.3, lambda noise: is_aliased(noise=noise))


def test_a_power_gives_the_k_factor_and_the_snr_of_its_field():
    # A stirred power of 2 beside an unstirred one of 6 and noise of 0.2.
    stirred = stirred_of(power=2**2 + 2 * 2 * 6, floor=(2 * 8 * 0.2 + 0.2**2) / math.tau)
    figures = figures_of(stirred, power_parts(8.2))
    k_factor, snr_db = figures["k_factor"], figures["snr_db"]
    assert (k_factor.value, snr_db.value) == pytest.approx((3, 10))
    assert (snr_db.low, snr_db.high) == pytest.approx(
        10 * np.log10(8 / 0.2 / (1 + np.array([k_factor.high, k_factor.low])))
    )
    assert isinstance(own := figures["power"], PowerMoments)
    assert (own.lambda2.value, own.lambda4.value) == pytest.approx((0.01, 3e-4), rel=1e-3)
    assert (
        figures["circularity"].reason == figures["carrier_offset"].reason == "Power has no phase."
    )


def test_the_error_of_a_powers_floor_adds_to_that_of_its_share():
    stirred = stirred_of(band=band_of(0.7, 1e-3, floor_error=1e-4))
    snr_db = stirring_of(stirred, power_parts(1), share=UnstirredShare(0, 0, 0.9), z=2).snr_db
    assert np.subtract(snr_db.limits()[1:], snr_db.value) == pytest.approx([-10.869, 0.869], 1e-3)
    assert "75 dB" in stirring_of(parts=power_parts(1)).snr_db.reason


@pytest.mark.parametrize(("floor", "is_aliased"), [(1, True), (9.1, False)])
def test_a_powers_floor_counts_as_variance_if_it_cannot_be_noise(floor, is_aliased):
    stirred = stirred_of(power=2, band=band_of(0.7, floor / math.tau))
    stirring = stirring_of(stirred, power_parts(3), is_aliased=is_aliased)
    assert stirring.power_ratio == pytest.approx((2 + floor) / 9)


def test_samples_are_no_power_if_a_quarter_of_them_or_their_mean_is_negative():
    assert stirring_of(parts=power_parts(0.5, negative=0.24)).power_ratio == pytest.approx(4)
    for parts in power_parts(0.5, negative=0.26), power_parts(-1):
        figures = figures_of(parts=parts)
        assert "linear power" in figures["k_factor"].reason
        assert figures["distribution"].reason == figures["k_factor"].reason
        assert figures["snr_db"].value is None
    assert stirring_of(parts=parts_of(summary_of(mean=3))).power_ratio is None


def excess(ratio, k_factor=0.0, independent=1e12, selected=1e30):
    """Return the excess of a field whose power varies `ratio` times as much as Rice's."""
    rice = (1 + 2 * k_factor) / (1 + k_factor) ** 2
    sums = {"mean": math.sqrt(3 * k_factor), "variance": 3.0, "selected": selected}
    parts = parts_of(summary_of(power_ratio=ratio * rice, **sums))
    return stirring_of(stirred_of(count=1e14, independent=independent), parts).excess_variance


@pytest.mark.parametrize("k_factor", [0, 4])
def test_the_power_varies_too_much_from_a_quarter_in_the_logarithm_on(k_factor):
    assert excess(math.exp(0.24), k_factor) == 1
    assert excess(math.exp(0.26), k_factor) == pytest.approx(math.exp(0.26), rel=1e-4)


def test_in_a_short_record_an_excess_needs_four_deviations():
    least = 4 * variance_scatter(0, 100)
    assert switches_at(least, lambda x: excess(math.exp(x), independent=300, selected=150) > 1)
    stirred = stirred_of(independent=100)

    def of_power(x):
        return stirring_of(stirred, power_parts(math.exp(-x / 2))).excess_variance > 1

    assert switches_at(least, of_power)


def test_an_excess_is_judged_against_the_lowest_k_factor_that_the_record_allows():
    stirred = stirred_of(count=math.sqrt(math.pi) * 1000, independent=1e12)
    parts = parts_of(summary_of(mean=2.0, variance=1.0, power_ratio=3.0, selected=1e30))
    share = 4 * (1 - 2 * 0.1) / 5
    assert stirring_of(stirred, parts, z=2).excess_variance == pytest.approx(
        3 / (1 - share**2), 0.02
    )
    assert stirring_of(stirred, parts, z=20).excess_variance == pytest.approx(3)


def test_moments_of_a_real_or_heavy_tailed_field_have_wider_intervals():
    def width(circularity, **given):
        return reach(figures_of(with_pseudo(circularity), **given)["lambda1"])

    assert width(1) / width(0) == pytest.approx(math.sqrt(2), rel=1e-3)
    assert width(0.04) == width(0)
    assert width(0, excess_variance=3) / width(0) == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "least"),
    [({}, 0.05), ({"independent": 400}, 3.9 / 20), ({"power": 4, "drift": 1}, 0.3)],
)
def test_a_field_is_not_circular_beyond_chance_drift_and_five_percent(changes, least):
    assert switches_at(
        least, lambda size: stirring_of(with_pseudo(size, **changes)).is_non_circular
    )
    assert not stirring_of(with_pseudo(1), power_parts(1)).is_non_circular


def circularity(raw):
    return stirring_of(with_pseudo(raw, independent=100), z=2).circularity


def test_what_chance_adds_to_the_circularity_is_taken_off():
    chance = np.mean(np.abs(np.mean(noise(400_000, 1.0, 0).reshape(-1, 100) ** 2, axis=1)) ** 2)
    assert 0.5**2 - circularity(0.5).value ** 2 == pytest.approx(chance, rel=0.06)
    assert circularity(0.5).limits()[1:] == pytest.approx((0.3, 0.7))


def test_the_circularity_lies_between_zero_and_one():
    assert circularity(0.1).limits() == pytest.approx((0, 0, 0.3))
    assert circularity(1.1).limits() == pytest.approx((1, 0.9, 1))
    assert switches_at(0.25, lambda raw: circularity(raw).low > 0)


@pytest.mark.parametrize(("lag", "count"), [(within(32), 13), (within(4), 25), (UNKNOWN, 25)])
def test_the_distribution_is_tested_on_samples_two_and_a_half_lags_apart(lag, count):
    stirred = stirred_of(stride=4, bandwidth=1 / 16)
    snapshot = plain_snapshot(noise(1000, 1.0, 0), [stirred.stage], **SUMS)
    test = figures_of(stirred, parts_of(snapshot), lag=lag)["distribution"]
    assert test.reason.endswith(f"has {count}.")
