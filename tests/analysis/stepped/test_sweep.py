import numpy as np
import pytest
from pytest import approx

from stirscope.analysis.stepped.sweep import Band, BandWidth, Sweep, default_width, in_bands


def sweep(hertz, step=45.0):
    """Return readings that are independent at every frequency."""
    return Sweep(np.array(hertz, float), np.ones((len(hertz), 8)), step)


def bands(width, *sweeps):
    return [band for band, _ in in_bands([*map(sweep, sweeps)], width)]


@pytest.mark.parametrize(
    ("width", "edges"),
    [
        (BandWidth(), [1e9, 1.4e9]),
        (BandWidth(0.105, is_relative=True), [1e9, 1.105e9, 1.221025e9, 1.4e9]),
        (BandWidth(3e8), [1e9, 1.4e9]),
        (BandWidth(2e8), [1e9, 1.2e9, 1.4e9]),
        (BandWidth(1.61e8), [1e9, 1.161e9, 1.4e9]),
        (BandWidth(1.59e8), [1e9, 1.159e9, 1.318e9, 1.4e9]),
        (BandWidth(0.1, is_relative=True), [1e9, 1.1e9, 1.21e9, 1.331e9, 1.4e9]),
    ],
)
def test_bands_take_every_frequency_once_and_a_small_rest_joins_the_last(width, edges):
    found = bands(width, np.linspace(1e9, 1.4e9, 401))
    assert [band.low for band in found] + [found[-1].high] == approx(edges)
    assert sum(band.frequencies for band in found) == 401


def test_a_frequency_on_an_edge_belongs_to_the_band_above_despite_rounding():
    assert [band.frequencies for band in bands(BandWidth(0.2), [0.1, 0.2, 0.3, 0.4, 0.5])] == [2, 3]


def test_an_edge_lies_at_most_one_step_beyond_the_readings():
    found = bands(BandWidth(100), [100, 110, 120, 250, 252, 390, 400])
    edges = [(band.low, band.high) for band in found]
    assert np.array(edges) == approx(np.array([(100, 130), (248, 254), (380, 400)]), abs=0.02)
    assert bands(BandWidth(100), [100, 250, 400])[1] == Band(250, 250, 1)
    assert found[1].centre == approx(251)


def test_sweeps_at_other_angles_split_a_band_and_come_in_order_of_frequency():
    assert bands(BandWidth(), [30, 40, 50], [10, 20]) == [Band(10, 20, 2), Band(30, 50, 3)]


def test_a_part_of_a_sweep_has_the_same_part_of_every_array():
    values = np.arange(6.0).reshape(3, 2)
    part = Sweep(np.arange(3.0), values, 4.0, np.arange(3.0), s11=-values)[1:2]
    assert [part.reference_power.tolist(), part.s11.tolist(), part.s22] == [[1], [[-2, -3]], None]
    assert part.options(0.5).period == 90


@pytest.mark.parametrize(
    ("low", "high", "count", "width"),
    [
        (1000, 1100, 37, BandWidth()),
        (1000, 1100, 38, BandWidth(100)),
        (1000, 1100, 50, BandWidth(50)),
        (1000, 1100, 100, BandWidth(25)),
        (1000, 1100, 125, BandWidth(20)),
        (1000, 1120, 900, BandWidth(10)),
        (1000, 1121, 900, BandWidth(20)),
        (1000, 1199, 5, BandWidth()),
        (1000, 1201, 5, BandWidth(0.2, True)),
        (1000, 3390, 900, BandWidth(200)),
        (1000, 3410, 900, BandWidth(0.2, True)),
        (1000, 1000, 99, BandWidth()),
    ],
)
def test_up_to_12_default_bands_of_a_round_width_hold_25_independent_frequencies(
    low, high, count, width
):
    hertz = np.linspace(low, high, count)
    assert default_width([sweep(hertz[:3]), sweep(hertz[3:])]) == width
