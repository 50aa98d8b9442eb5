"""A row's figures against its ensemble, and its intervals against the scatter of many rows."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from stirscope.analysis._figures.k_factor import power_share
from stirscope.analysis.result import Misfit
from stirscope.analysis.stepped.pool import Pool
from stirscope.analysis.stepped.row import Row
from tests.support.revolutions import (
    drawn,
    gaussian,
    given,
    ideal,
    numbers,
    rows_of,
    true_lag,
)

WEIGHTS = ideal(96, 5)
OMEGA = math.tau * numbers(96) / 192
"""In rad/deg, for steps of 2°."""
DB = 10 / math.log(10)
MANY = Pool(1e12, np.ones(2))
"""So many frequencies that only the errors which they share are left."""


def figures(rows):
    return Row(rows, 0).figures(6, "")


def deviation(row, estimate, scale=lambda value: value):
    return (scale(estimate.high) - scale(estimate.value)) / row.z


def stub(rows=None, **known):
    """Return a row for which these arrays are known, and that has no other error."""
    rows = rows or rows_of(drawn(20, WEIGHTS), 20, pool=MANY)
    sure = {"noise": 0, "noise_error": 0, "stirred_errors": [0.0], "mean_variance_error": 0}
    plain = sure | {"mean_variance": 1e-12, "frequencies": 1e12, "is_lag_drowned": False}
    arrays = {name: np.array([value]) for name, value in (plain | known).items()}
    if "ensemble_lag" in known:
        arrays["ensemble_lag"] = np.array(known["ensemble_lag"])[:, None]
    return Row(type("Known", (type(rows),), arrays)(*map(vars(rows).get, rows.__match_args__)), 0)


def with_sums(rows, **sums):
    parts = {name: np.array([value]) for name, value in sums.items()}
    return replace(rows, sums=replace(rows.sums, **parts))


def band(pool=MANY, is_field=True, **sums):
    field = drawn(20, WEIGHTS)
    rows = rows_of(field if is_field else abs(field) ** 2, 20, pool=pool)
    return with_sums(given(rows, chance_error=0), **sums)


@pytest.mark.parametrize("kind", ["field", "power"])
def test_a_large_band_gives_the_figures_of_its_ensemble(kind):
    field = 3 * drawn(1500, WEIGHTS, k_factor=2, noise=0.05)
    found = figures(rows_of(field if kind == "field" else abs(field) ** 2, 1500))
    lag, power = 2 * true_lag(WEIGHTS, 2), abs(field) ** 2
    for key, truth, share in [
        ("k_factor", 2, 0.1),
        ("lambda2", WEIGHTS @ OMEGA**2, 0.06),
        ("level_db", DB * math.log(27), 0.01),
        ("snr_db", DB * math.log(20), 0.03),
        ("correlation_lag", lag, 0.04),
        ("independent_samples", 192 / lag, 0.04),
        ("independent_total", 192 / lag, 0.04),
        ("independent_rate", 1 / lag, 0.04),
        ("effective_samples", 5 / (WEIGHTS @ WEIGHTS + 4 * WEIGHTS[0]), 0.12),
        ("peak_to_mean_db", DB * math.log(np.mean(power.max(axis=1) / power.mean(axis=1))), 1e-6),
        ("noise_floor", 0.05 * (1 if kind == "field" else 6.05 / 5) / OMEGA[47], 0.07),
    ]:
        assert found[key].value == approx(truth, rel=share), key
    assert "single frequencies" in found["distribution"].reason
    if kind == "field":
        assert found["power"] is None and "None was found" in found["carrier_offset"].reason
    else:
        assert found["power"].lambda2.value == approx(WEIGHTS @ OMEGA**2 * 6 / 5, rel=0.06)
        assert "no phase" in found["carrier_offset"].reason + found["circularity"].reason
        assert found["power"].lambda4.value == approx(
            (WEIGHTS @ OMEGA**4 * 6 + 6 * (WEIGHTS @ OMEGA**2) ** 2) / 5, rel=0.15
        )


@pytest.mark.parametrize("width", [2, 3, 4, 6])
def test_a_large_band_of_few_effective_samples_holds_their_count(width):
    weights = np.exp(-np.abs(numbers(96)) / width)
    weights /= weights.sum()
    found = figures(rows_of(drawn(1500, weights, noise=1e-3), 1500))["effective_samples"]
    assert 0.6 * found.high < found.low < 1 / (weights @ weights) < found.high


@pytest.mark.parametrize(("pooled", "k_factor"), [(1, 0), (10, 0), (10, 2)])
def test_the_intervals_of_a_field_are_as_wide_as_the_scatter_of_many_rows(pooled, k_factor):
    rows = rows_of(drawn(200 * pooled, WEIGHTS, k_factor, 0.01), pooled)
    every = [Row(rows, index) for index in range(200)]
    for name, scale in ("level_db", float), ("snr_db", float), ("lag", math.log):
        found = [getattr(row, name) for row in every if getattr(row, name).value]
        observed = np.std([scale(estimate.value) for estimate in found])
        claimed = np.mean([(scale(one.high) - scale(one.low)) / 2 for one in found]) / 1.96
        # A direct path is allowed to beat twice as strongly as it does here.
        assert 0.8 < claimed / observed < (1.75 if k_factor else 1.5), name
    lags = [math.log(row.lag.high * row.lag.low) / 2 for row in every]
    assert np.mean(lags) == approx(math.log(true_lag(WEIGHTS, k_factor)), abs=0.1)


def test_the_moments_of_a_power_scatter_as_their_errors_say():
    rows = rows_of(abs(drawn(2000, WEIGHTS, noise=1e-4)) ** 2, 10)
    found = [Row(rows, index).moments[2] for index in range(200)]
    observed = np.std([each.value for each in found])
    assert np.mean([each.deviation for each in found]) == approx(observed, rel=0.25)


def test_the_k_factor_of_a_band_is_unbiased_and_allows_for_twice_the_beat():
    rng = np.random.default_rng(0)
    unstirred = np.mean(abs(math.sqrt(3) + gaussian(4000, 5) * math.sqrt(0.6)) ** 2, axis=1)
    beat = 2 * math.sqrt(3 * 0.3 / 5) * rng.normal(size=4000)
    rows = given(band(Pool(5, np.ones(5)), harmonics=np.full(96, 3.6)), chance=0.6)
    row = stub(rows, stirred=2)
    assert row.k_factor.value == approx(unstirred.mean() / 2 - 0.3, rel=0.02)
    assert deviation(row, row.k_factor) == approx(np.std((unstirred + beat) / 2), rel=0.04)


def test_an_uncertain_stirred_power_neither_raises_the_k_factor_nor_goes_unnoticed():
    row = stub(given(band(harmonics=np.full(96, 6.0)), chance=0), stirred=2, stirred_errors=[0.2])
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    mean = weights @ (6 / (2 + 0.2 * nodes)) / weights.sum()
    assert 3 - row.k_factor.value == approx(mean - 3, rel=0.05)
    assert deviation(row, row.k_factor) == approx(0.3, rel=0.02)
    assert stub(row.rows, stirred=2, stirred_errors=[20.0]).k_factor.value == approx(1.5)


def test_an_error_at_dc_moves_the_unstirred_and_the_stirred_power_in_opposite_ways():
    rows = given(band(harmonics=np.full(96, 7.0)), chance=1, chance_error=1e-3)
    row = stub(rows, stirred=2)
    assert deviation(row, row.k_factor) == approx(6.001 / 1.999 - 3, rel=1e-3)
    assert row.k_factor.high + row.k_factor.low == approx(6)


def test_a_mean_that_chance_explains_gives_a_k_factor_of_zero():
    rows = given(band(Pool(50, np.ones(2)), harmonics=np.full(96, 0.5)), chance=0.6)
    row = stub(rows, stirred=2)
    assert row.k_factor.limits() == approx((0, 0, row.z * 0.3 / math.sqrt(50)), abs=1e-9)
    assert stub(replace(rows, pool=Pool()), stirred=2).k_factor.high > 1


def test_a_band_is_no_surer_than_the_scatter_between_its_frequencies():
    scatter = {"k_variance": 0.04, "level_variance": 0.01, "peak_variance": 0.0025}
    row = stub(band(replace(MANY, **scatter)))
    assert deviation(row, row.k_factor) == approx(0.2)
    assert deviation(row, row.level_db) == approx(0.1 * DB)
    peak = row.figures(6, "")["peak_to_mean_db"]
    assert deviation(row, peak) == approx(0.05 * DB)
    assert peak.high + peak.low == approx(2 * peak.value)


def test_the_peaks_of_a_band_are_taken_to_scatter_at_least_half_as_much_as_independent_ones():
    def width(pool):
        peak = stub(given(band(pool), chance=9)).figures(6, "")["peak_to_mean_db"]
        return peak.high - peak.low

    assert width(Pool(25, np.ones(2))) == approx(width(Pool()) / 5 / 2)


def test_the_level_is_less_the_noise_and_has_its_error():
    rows = replace(given(band(mean_power=5.0), chance=9), scale=np.array([100]))
    row = stub(rows, noise=3, noise_error=0.3, mean_variance=0.16 * 7, frequencies=7)
    assert row.level_db.value == approx(DB * math.log(200))
    assert deviation(row, row.level_db) == approx(DB * 0.5 / 2)
    assert row.level_db.high + row.level_db.low == approx(2 * row.level_db.value)
    assert stub(rows, noise=6).level_db.value == approx(DB * math.log(5))
    alone = stub(
        replace(rows, pool=Pool()), noise=3, noise_error=0.3, mean_variance=1, frequencies=1
    )
    assert deviation(alone, alone.level_db) == approx(DB / 5)


def test_a_direct_path_beats_in_the_level_of_a_field_and_of_a_power():
    rows = band(Pool(8, np.ones(2)), mean_power=5.0, harmonics=np.full(96, 3.5))
    row = stub(given(rows, chance=0.5))
    beats = 2 * math.sqrt(3) * (math.sqrt(0.5) * gaussian(9000, 8)).real.mean(axis=1)
    assert deviation(row, row.level_db) == approx(DB * beats.std() / 5, rel=0.03)
    # Of a power whose unstirred share is 0.8, that share of the variance counts once more.
    rows = given(band(Pool(8, np.ones(2)), is_field=False, mean_power=5.0), independent=1e6)
    row = stub(rows, stirred=9, mean_variance=2, frequencies=8)
    assert deviation(row, row.level_db) == approx(DB * math.sqrt(1.8 * 2 / 8) / 5)


@pytest.mark.parametrize(
    ("mean", "stirred", "noise", "ratio"),
    [
        (5, 4, 9, 1 / 4),
        (0.5, 12.4, 0, 49.6),
        (0.5, 12.6, 0, None),
        (5, 4, 26, None),
        (-5, 4, 0, None),
    ],
)
def test_real_readings_are_a_power_if_their_mean_stands_clear(mean, stirred, noise, ratio):
    row = stub(band(is_field=False, mean_power=mean), stirred=stirred, noise=noise)
    assert row.power_ratio == (ratio and approx(ratio))
    found = row.figures(6, "")
    assert {found[key].value is None for key in ("k_factor", "level_db", "peak_to_mean_db")} == {
        not ratio
    }


def test_the_power_of_a_field_has_a_ratio_but_no_share():
    row = stub(band(mean_power=3.0), power_variance=4.5)
    assert (row.power_ratio, row.share) == (0.5, None)


@pytest.mark.parametrize(
    ("harmonics", "at_dc", "of_level"), [(100, 0, 0), (1e9, 9 * 0.2, 0), (1e9, 0, 0.01)]
)
def test_each_error_of_a_powers_variance_limits_its_unstirred_share(harmonics, at_dc, of_level):
    """Each is that of 100 independent values, which give a variance to 20 %."""
    rows = band(Pool(4, np.ones(2), level_variance=of_level), is_field=False, mean_power=5.0)
    row = stub(given(rows, independent=harmonics / 4, chance_error=at_dc), stirred=9)
    assert vars(row.share) == approx(vars(power_share(9 / 25, 100, row.z)))


def test_the_snr_has_the_errors_of_the_noise_the_signal_and_the_missing_positions():
    known = {"noise": 0.5, "noise_error": 0.05, "stirred": 50, "stirred_errors": [10.0]}
    row = stub(band(valid=96 * 0.8), has_floor=True, **known)
    reach = row.z * DB * math.hypot(0.1, 0.2, 19 / 96)
    assert row.snr_db.limits() == approx((20, 20 - reach, 20 + reach))
    floor = row.figures(6, "")["noise_floor"]
    assert DB * np.log(np.array(floor.limits()) / floor.value) == approx([0, -reach, reach])


def test_the_snr_of_a_power_spans_the_stirred_powers_that_its_share_allows():
    # A signal of 4 and a noise of 1 have a mean of 5, and put 2·4·1 + 1² on the floor.
    rows = given(band(Pool(), is_field=False, mean_power=5.0), independent=200)
    row = stub(rows, stirred=16 * 0.36, noise=9, has_floor=True)
    shares = np.array([0.8, row.share.high, row.share.low])
    assert row.snr_db.limits() == approx(DB * np.log(4 * (1 - shares)))
    assert row.level_db.value == approx(DB * math.log(4))
    assert stub(rows, stirred=1, noise=26, has_floor=True).snr_db.value is None


def test_there_is_no_snr_without_a_floor_or_beyond_100_db():
    rows = band()
    assert stub(rows, stirred=1, noise=1.1e-10, has_floor=True).snr_db.value == approx(
        99.6, abs=0.1
    )
    assert "100 dB" in stub(rows, stirred=1, noise=0.9e-10, has_floor=True).snr_db.reason
    found = stub(rows, has_floor=False).figures(6, "")
    assert found["noise_floor"].reason == found["snr_db"].reason != None  # noqa: E711


@pytest.mark.parametrize(
    ("period", "of_mean", "error", "limits"),
    [(96, 0.1, 0.01, (10, 0.1)), (288, 0.1, 5, (30, 1)), (96, 1e-3, 1e-4, (96, 0.1))],
)
def test_effective_samples_are_per_revolution_and_no_more_than_the_positions(
    period, of_mean, error, limits
):
    rows = rows_of(drawn(20, WEIGHTS), 20, period, pool=MANY)
    row = stub(rows, power_variance=1, mean_variance=of_mean, mean_variance_error=error)
    value, factor = limits[0], math.exp(row.z * limits[1])
    expected = value, value / factor, min(value * factor, period)
    assert row.figures(6, "")["effective_samples"].limits() == approx(expected)


def timed(plain, lag, rows=None, steepness=0.5, **known):
    known = {"conventional_lag": plain, "ensemble_lag": (lag, steepness)} | known
    return stub(rows or band(), **{"power_variance": 0.5} | known)


@pytest.mark.parametrize(
    ("plain", "independent", "weight"),
    [(2, 4, 0), (2.25, 1, 0.5), (2.5, 1, 1), (9, 1, 1), (1.5, 6, 0.5), (1.5, 8, 1), (1.5, 1, 0)],
)
def test_the_lag_is_corrected_from_two_steps_or_four_frequencies_on(plain, independent, weight):
    rows = band(Pool(independent))
    assert timed(plain, plain + 1, rows).lag.value == approx(plain + weight)
    assert timed(plain, plain + 1, replace(rows, is_conventional=True)).lag.value == plain
    assert timed(plain, plain + 1, given(rows, is_tones=True)).lag.value == plain


def test_the_lag_of_a_band_is_that_at_its_centre():
    assert timed(4, 4, band(Pool(99, np.full(2, 2.0)))).lag.value == approx(8, rel=1e-3)


@pytest.mark.parametrize(
    ("plain", "lag", "period", "count", "total"),
    [
        (4, 4, 96, 24, 24),
        (4, 4, 192, 48, 24),
        (4, 4, 48, 12, 12),
        (0.9, 0.9, 96, 96, 96),
        (1.1, 1.1, 96, 96 / 1.1, 96 / 1.1),
        (0.5, 0.5, 48, 48, 48),
        (0.5, 0.5, 100, 96, 92.16),
    ],
)
def test_the_count_is_the_lags_in_a_revolution_and_at_most_one_for_each_step(
    plain, lag, period, count, total
):
    found = timed(plain, lag, rows_of(drawn(20, WEIGHTS), 20, period, pool=MANY)).figures(6, "")
    assert [found["independent_samples"].value, found["independent_total"].value] == approx(
        [count, total], rel=1e-3
    )
    assert found["correlation_lag"].value == (approx(2 * lag, rel=1e-3) if lag > 1 else None)


def lag_error(row):
    return math.log(row.lag.high / row.lag.low) / 2 / (1.3 * 1.96)


@pytest.mark.parametrize("threshold", [0.2, 0.5])
def test_an_error_at_dc_or_in_the_noise_moves_the_lag_as_it_moves_the_correlation(threshold):
    rows = rows_of(drawn(20, WEIGHTS), 20, threshold=threshold, pool=MANY)
    rows = with_sums(rows, power_covariance=np.full(96, 2.0))
    # Adding 0.01 to every covariance, or taking it off the variance, lifts the correlation.
    lifted = (0.5 * threshold + 0.005) / 0.505 - threshold
    assert lag_error(timed(40, 40, rows, mean_variance_error=0.005)) == approx(
        lifted / 0.5, rel=0.02
    )
    noisy = timed(40, 40, rows, noise=3, noise_error=0.01)
    assert lag_error(noisy) == approx(lifted / 0.5, rel=0.02)
    flat = timed(40, 40, rows, steepness=0, mean_variance_error=0.005)
    assert lag_error(flat) == approx(lifted / 0.1, rel=0.03)


def test_a_lag_of_few_steps_is_uncertain_by_what_interpolation_can_miss():
    errors = [lag_error(timed(lag, lag)) for lag in (0.9, 1.01, 3)]
    assert 0.07 < errors[0] < 0.15 and 0.02 < errors[1] < 0.05
    assert errors[2] == approx(errors[1] * (1.01 / 3) ** 2, rel=1e-3)


def test_heavy_tails_widen_the_lag_as_fewer_frequencies_would_up_to_fourfold():
    rows = band(mean_power=1.0)

    def error(ratio, frequencies):
        return lag_error(timed(40, 40, rows, power_variance=ratio, frequencies=frequencies))

    assert [error(0.5, 1e4), error(3, 3e4), error(9, 4e4)] == approx([error(1, 1e4)] * 3, rel=0.01)


def test_a_lag_from_a_record_of_hardly_one_is_raised_by_about_half_and_stays_finite():
    row = timed(90, 90, band(Pool()), frequencies=1, mean_variance_error=99)
    assert row.lag.value / 90 == approx(1.5, rel=0.01)
    assert 3.5 < row.lag.high / row.lag.value < 5


def test_each_cause_of_no_lag_is_named():
    assert "does not change" in stub(band(power_covariance=np.zeros(96))).lag.reason
    assert "noise covers" in stub(is_lag_drowned=True).lag.reason
    assert stub(band(Pool()), is_lag_drowned=True).lag.value
    for lags in (math.nan, 3), (3, math.nan):
        assert "all the way round" in timed(*lags).lag.reason


@pytest.mark.parametrize(
    ("is_buried", "lag", "k_factor", "is_steady"),
    [
        (True, 1.9, 21, True),
        (False, 1.9, 21, False),
        (True, 2.1, 21, False),
        (True, 1.9, 19.5, False),
        (True, math.nan, 21, False),
        (True, 1, 0, False),
    ],
)
def test_white_readings_beside_a_mean_20_times_as_strong_are_only_noise(
    is_buried, lag, k_factor, is_steady
):
    rows = given(band(harmonics=np.full(96, k_factor)), chance=0)
    assert timed(lag, lag, rows, stirred=1, is_buried=is_buried).is_steady == is_steady
    assert timed(lag, lag, with_sums(rows, variance=0)).is_steady


@pytest.mark.parametrize("circularity", [0, 0.3])
def test_the_circularity_is_unbiased_and_scatters_as_its_interval_says(circularity):
    field = drawn(2000, WEIGHTS)
    field = 2 * (
        math.sqrt(1 + circularity) * field.real + 1j * math.sqrt(1 - circularity) * field.imag
    )
    rows = rows_of(field, 20)
    every = [Row(rows, index) for index in range(100)]
    value, low, high = np.array([row.circularity.limits() for row in every]).T
    assert np.mean((low <= circularity) & (circularity <= high)) > 0.9
    assert np.median(value**2) == approx(circularity**2, abs=0.025)
    reach = np.mean([deviation(row, row.circularity, np.square) for row in every])
    assert reach == approx(np.std(rows.sums.pseudo / rows.sums.variance**2), rel=0.35)


def test_the_circularity_stays_between_zero_and_one_and_keeps_an_error_in_any_band():
    real = stub(given(band(pseudo=9.0, variance=3.0), independent=20)).circularity
    assert real.value == approx(math.sqrt(0.9)) and 0.96 < real.high < 0.98
    assert stub(given(band(pseudo=27.0, variance=3.0), independent=1)).circularity.limits() == (
        1,
        1,
        1,
    )
    assert stub(given(band(pseudo=9 * 1.25, variance=3.0), independent=1)).circularity.value == 0.5


@pytest.mark.parametrize(
    ("pool", "harmonics", "limit"),
    [(MANY, 1e9, 0.05**2), (MANY, 20, 1.5 * 0.1), (Pool(), 40, 8 * 0.05), (Pool(169), 10, 2 * 0.2)],
)
def test_i_and_q_differ_beyond_a_multiple_of_chance_that_shrinks_in_a_band(pool, harmonics, limit):
    def is_flagged(pseudo, **kind):
        return stub(
            given(band(pool, pseudo=9 * pseudo, variance=3.0, **kind), independent=harmonics)
        ).is_non_circular

    assert [is_flagged(0.99 * limit), is_flagged(1.02 * limit)] == [False, True]
    assert not is_flagged(1, is_field=False)


def shifted(first, second, error=0.0, rows=None, is_buried=False):
    row = stub(rows, is_buried=is_buried)
    errors = np.zeros((1, 7, 1))
    errors[0, 1] = error / row.z
    type(row.rows).normalised_moments = np.array([[1, first, second, 1, 99, 1, 999]]), errors
    return row


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spectrum_is_off_centre_if_it_surely_lies_further_from_dc_than_it_is_wide(sign):
    assert shifted(sign * 3.5, 17.9, error=0.5).is_off_centre
    assert not shifted(sign * 3.5, 18.1, error=0.5).is_off_centre
    assert not shifted(sign * 3, 9, error=9).is_off_centre
    assert not shifted(sign * 3, 9, rows=band(is_field=False)).is_off_centre
    offsets = [
        shifted(sign * 3, 10, is_buried=each).figures(1, "")["carrier_offset"] for each in (0, 1)
    ]
    assert [offset.value for offset in offsets] == [approx(sign * 3 / math.tau), None]


@pytest.mark.parametrize("is_field", [True, False])
def test_lines_are_listed_by_strength_at_the_centres_of_their_harmonics(is_field):
    lines = np.zeros((2, 48))
    lines[0, [9, 10, 12]], lines[1, 29] = (1, 3, 0.2), 20
    found = stub(given(band(is_field=is_field), lines=lines), stirred=20).lines
    expected = [(-30, 1), (10.75, 0.2), (13, 0.01)] if is_field else [(10.75, 0.4), (13, 0.02)]
    listed = [(line.frequency * 192, 10 ** (line.level_db / 10)) for line in found]
    assert np.array(listed) == approx(np.array(expected))


def test_an_ideal_stirrer_fits_its_model_and_no_model_is_compared_without_a_lag_and_a_moment():
    row = Row(rows_of(drawn(500, WEIGHTS), 500), 0)
    found = row.figures(6, "")
    assert row.misfit(found).acf_first_order < 0.01
    for key in "lambda2", "correlation_lag":
        assert row.misfit(found | {key: found["repeatability"]}) == Misfit()


def test_the_distribution_of_a_single_frequency_is_tested_without_its_gaps():
    field = drawn(1, ideal(4000, 400), k_factor=9)
    field[0, 7] = np.nan
    rows = rows_of(field, power=abs(field) ** 2)
    assert figures(rows)["distribution"].rayleigh_p < 1e-6
    assert "all the way" in timed(math.nan, 3, rows).figures(6, "")["distribution"].reason
    decibels = np.log(abs(field)) - 9
    assert "linear" in figures(rows_of(decibels, power=decibels))["distribution"].reason
