"""Pooled figures against the ensemble of a simulated wide-band chamber."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis import analyze_revolution
from stirscope.analysis.stepped import bands
from stirscope.analysis.stepped.decay import Decay, Floor
from stirscope.analysis.stepped.sweep import Sweep, default_width
from stirscope.analysis.stepped.trend import find_trend
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import angles, bands_of, pooled
from tests.support.revolutions import drawn, gaussian, ideal, tone

HERTZ = np.linspace(1e9, 1.4e9, 401)


def sweep_of(chamber, hertz=HERTZ, positions=120):
    return Sweep(hertz, chamber.measure(hertz, angles(positions)).T, 360 / positions)


@pytest.mark.parametrize(
    "chamber",
    [
        WideBandChamber(bandwidth=0.08),
        WideBandChamber(bandwidth=0.08, k_factor=0.3, seed=1),
        WideBandChamber(bandwidth=0.06, shape="mixture", kappa=0.3, k_factor=0.1, seed=2),
        WideBandChamber(bandwidth=0.1, shape="gaussian", snr_db=30, seed=3),
    ],
)
def test_a_band_gives_the_figures_at_its_centre(chamber):
    result, truth = pooled(chamber, HERTZ, 180).result, chamber.truth(1.2e9)
    level = 10 * np.log10(np.mean(10 ** (chamber.gain_db / 10) * (HERTZ / 1e9) ** -2))
    assert result.level_db.value == pytest.approx(
        level + 10 * np.log10(1 + truth.k_factor), abs=0.2
    )
    assert result.lambda2.value == pytest.approx(truth.lambda2, rel=0.06)
    assert result.kappa.value == pytest.approx(truth.kappa, abs=0.07)
    assert result.independent_samples.value == pytest.approx(truth.independent_samples, rel=0.06)
    assert result.k_factor.value == pytest.approx(truth.k_factor, abs=0.04)
    assert result.warnings == []


def test_power_alone_gives_the_bandwidth_of_the_field():
    chamber = WideBandChamber(bandwidth=0.1)
    result = pooled(chamber, HERTZ, 360, as_power=True).result
    assert result.lambda2.value == pytest.approx(chamber.truth(1.2e9).lambda2, rel=0.1)


def test_repeated_frequencies_do_not_narrow_the_intervals():
    sweep = sweep_of(WideBandChamber(bandwidth=0.08), HERTZ[:40])
    dense = Sweep(np.linspace(*HERTZ[[0, 39]], 400), sweep.values.repeat(10, axis=0), 3)
    few, many = (bands_of(each)[0].result.lambda2 for each in (sweep, dense))
    assert many.high - many.low == pytest.approx(few.high - few.low, rel=0.2)


@pytest.mark.parametrize(("decay_time", "width"), [(1e-6, 5e7), (3e-8, 0.2)])
def test_a_default_band_holds_enough_independent_frequencies(decay_time, width):
    assert default_width([sweep_of(WideBandChamber(decay_time=decay_time))]).size == width


@pytest.mark.parametrize("exponent", [1, 0.5])
def test_the_power_of_frequency_that_the_bandwidth_follows(exponent):
    chamber = WideBandChamber(bandwidth=0.08, exponent=exponent)
    trend = find_trend(bands_of(sweep_of(chamber, np.linspace(1e9, 3e9, 300), 240), 2e8), 12)
    assert trend.exponent.value == pytest.approx(exponent, abs=0.1)
    assert trend.exponent.high - trend.exponent.low < 0.3
    assert exponent != 1 or trend.slope.value == pytest.approx(0.08e-9, rel=0.04)


@pytest.mark.parametrize(("required", "lowest"), [(12, 1e9), (38, 1.5e9), (70, None)])
def test_the_lowest_frequency_from_which_the_samples_hold(required, lowest):
    sweep = sweep_of(WideBandChamber(bandwidth=0.08), np.linspace(1e9, 2e9, 400), 180)
    trend = find_trend(bands_of(sweep, 2e8), required)  # The count is 25.3 for each GHz.
    assert trend.lowest_frequency == (lowest and pytest.approx(lowest, rel=0.06))
    assert trend.highest_frequency == 2e9
    assert find_trend(bands_of(sweep), 200).highest_frequency is None


def plain(values, hertz=None, step=None):
    hertz = 1e9 + 1e5 * np.arange(len(values)) if hertz is None else hertz
    return bands_of(Sweep(hertz, values, step or 360 / values.shape[1]))[0]


def test_a_band_of_one_frequency_is_that_revolution():
    values = 3 * drawn(1, ideal(120, 6), 1, 1e-4)
    result, alone = plain(values).result, analyze_revolution(values[0], 3)
    for key in "level_db", "kappa", "k_factor":
        assert getattr(result, key).limits() == pytest.approx(getattr(alone, key).limits())
    assert result.distribution == alone.distribution


@pytest.mark.parametrize(("lacking", "is_used"), [(6, True), (7, False)])
@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_frequency_that_lacks_over_a_tenth_of_the_readings_is_left_out(lacking, is_used, filler):
    values = drawn(8, ideal(64, 4))
    values[:5, :lacking] = filler
    assert len(plain(values).row.rows.pool.speeds) == (8 if is_used else 3)


def test_the_scatter_between_frequencies_is_that_of_the_mean_of_their_figures():
    gains, k_factors = np.array([1, 2, 1, 4, 2]), np.array([1, 0, 3, 2, 0.5])
    stirred = np.array([(tone(64, 1) + tone(64, n)) / 2**0.5 for n in range(2, 7)])
    values = np.sqrt(gains)[:, None] * (stirred + np.sqrt(k_factors)[:, None])
    pool, power = plain(values).row.rows.pool, abs(values) ** 2
    for found, series in [
        (pool.stirred_variance, gains),
        (pool.level_variance, power.mean(axis=1)),
        (pool.peak_variance, power.max(axis=1) / power.mean(axis=1)),
    ]:
        assert found == pytest.approx((stats.sem(series) / series.mean()) ** 2)
    # The textbook variance of a ratio of two means.
    unstirred = gains * k_factors
    residuals = unstirred - gains * unstirred.mean() / gains.mean()
    assert pool.k_variance == pytest.approx((stats.sem(residuals) / gains.mean()) ** 2)


def test_the_level_is_the_bands_mean_and_the_stirred_power_that_at_its_centre():
    hertz = np.linspace(1e9, 3e9, 400)
    values = drawn(400, ideal(64, 4), 1, 1e-4) * (2e9 / hertz[:, None]) ** 2
    band = plain(values, hertz)
    assert band.result.level_db.value == pytest.approx(
        10 * np.log10(np.mean(abs(values) ** 2)), abs=0.01
    )
    assert band.stirred_power.value == pytest.approx(1, rel=0.08)
    assert replace(band, exponent=2).row.rows.pool.speeds[[0, -1]] == pytest.approx([1 / 4, 9 / 4])


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_stirrer_that_stands_gives_no_decay_time(noise):
    band = plain(1 + noise * gaussian(40, 36))
    assert "stirrer turns" in band.decay.time.reason
    assert noise or "stirrer turns" in band.stirred_power.reason
    assert plain(np.zeros((40, 36), complex)).result.level_db.value is None


def test_a_few_positions_give_no_stirred_power():
    assert "too few" in plain(gaussian(40, 5)).stirred_power.reason


@pytest.mark.parametrize(
    ("weights", "noise", "harmonics", "seen", "most"),
    [
        (ideal(64, 3), 0.1, 1 / np.sum((ideal(64, 3) + 0.1 / 64) ** 2), 0.1 / 0.87, 0.1 / 0.87),
        (ideal(64, 5), 0, 14, 0, 0),
        (np.ones(64), 0, 63, 1, 1),
        (ideal(64, 30), 0, 1 / np.sum(ideal(64, 30) ** 2), 1, 1),
    ],
)
def test_the_decay_is_told_what_the_stir_spectrum_shows(
    monkeypatch, weights, noise, harmonics, seen, most
):
    """The mean takes 0.23 of the first spectrum's power, so the variance is 0.87."""
    told = []
    monkeypatch.setattr(bands, "find_decay", lambda *given: told.extend(given) or Decay(None))
    assert plain(drawn(400, weights, noise=noise)).decay
    assert 63 >= told[2] == pytest.approx(harmonics, rel=0.08)
    assert told[3] == pytest.approx((seen, most), abs=0.008)
    assert told[3][1] > told[3][0] or most == 1


def test_a_band_counts_its_missing_positions_but_no_gaps():
    values = drawn(4, ideal(64, 4))
    values[:, 9] = np.nan
    assert (plain(values).result.samples, plain(values).result.gaps) == (63, 0)


@pytest.mark.parametrize(
    ("values", "is_asked"),
    [
        (gaussian(30, 6), True),
        (gaussian(30, 5), False),
        (9 + gaussian(30, 36), False),
        (drawn(30, ideal(64, 4), noise=0.01), False),
    ],
)
def test_the_delay_profile_tells_the_noise_only_of_stirring_whose_spectrum_cannot(
    monkeypatch, values, is_asked
):
    monkeypatch.setattr(bands, "find_decay", lambda *_: Decay(None, None, Floor(0.005, 0, True)))
    band = plain(values)
    assert band.row.rows.delay_noise == ((0.005, 0) if is_asked else None)
    assert band.result.samples == values.shape[1]
