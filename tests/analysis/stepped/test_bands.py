"""Pooled figures against the ensemble of a simulated wide-band chamber."""

import numpy as np
import pytest

from stirscope.analysis.stepped.pool import independent_frequencies
from stirscope.analysis.stepped.sweep import BandWidth, Sweep, default_width, in_bands
from stirscope.analysis.stepped.trend import find_trend
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import angles, bands_of, pooled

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


@pytest.mark.parametrize("width", [1e6, 1e7])
def test_the_count_of_independent_frequencies(width):
    values = sweep_of(WideBandChamber(bandwidth=0.3), np.linspace(1e9, 1e9 + width, 201)).values
    x = 2 * np.pi * 1e-6 * width
    expected = x**2 / (2 * x * np.arctan(x) - np.log(1 + x**2))
    assert independent_frequencies(values) == pytest.approx(expected, rel=0.25)


def test_repeated_frequencies_do_not_narrow_the_intervals():
    sweep = sweep_of(WideBandChamber(bandwidth=0.08), HERTZ[:40])
    dense = Sweep(np.linspace(*HERTZ[[0, 39]], 400), sweep.values.repeat(10, axis=0), 3)
    few, many = (bands_of(each)[0].result.lambda2 for each in (sweep, dense))
    assert many.high - many.low == pytest.approx(few.high - few.low, rel=0.2)


@pytest.mark.parametrize(
    ("width", "edges"),
    [
        (BandWidth(), [1e9, 1.4e9]),
        (BandWidth(2e8), [1e9, 1.2e9, 1.4e9]),
        (BandWidth(1.8e8), [1e9, 1.18e9, 1.4e9]),
        (BandWidth(0.1, is_relative=True), [1e9, 1.1e9, 1.21e9, 1.331e9, 1.4e9]),
    ],
)
def test_bands_take_every_frequency_once(width, edges):
    bands = [band for band, _ in in_bands([Sweep(HERTZ, np.ones((401, 8)), 45)], width)]
    assert [band.low for band in bands] + [bands[-1].high] == pytest.approx(edges)
    assert sum(band.frequencies for band in bands) == 401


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
