import math

import numpy as np
import pytest

from stirscope.simulators import Chamber
from tests.simulators.chambers.test_stirring import KINDS, POINTS, lines, quiet, repeat

DISTURBANCES = {
    "speed_jitter": 0.03,
    "wobble": 0.1,
    "if_bandwidth": 80,
    "hum": [(50, -30)],
    "phase_drift": 20,
    "spikes": (0.01, 20),
    "repeatability": 0.8,
    "circularity": 0.5,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", DISTURBANCES)
def test_each_disturbs_every_chamber_however_the_samples_are_cut(kind, name):
    whole, cut = (quiet(**KINDS[kind], **{name: DISTURBANCES[name]}) for _ in range(2))
    field = whole.field(3, 1e-3, 900)
    parts = [cut.field(3 + first * 1e-3, 1e-3, n) for first, n in [(0, 1), (1, 0), (1, 899)]]
    assert field.dtype == np.complex64
    np.testing.assert_allclose(np.concatenate(parts), field, atol=1e-4)
    assert np.abs(field - quiet(**KINDS[kind]).field(3, 1e-3, 900)).max() > 0.01


def test_jitter_has_its_rms_and_moves_the_field_with_the_angle():
    chamber = quiet(speed_jitter=0.02)
    angles = np.unwrap([chamber.angle(time) for time in np.arange(0, 200, 0.05)], period=360)
    assert np.std(np.diff(angles) / 18) == pytest.approx(0.02, rel=0.1)
    even = quiet().field(chamber.angle(77.7) / 360, 1, 1)
    assert chamber.field(77.7, 1, 1) == pytest.approx(even, abs=1e-4)


@pytest.mark.parametrize("width", [15, 70, 3000])
def test_the_if_filter_halves_the_power_at_half_its_width(width):
    omega, clean = lines(repeat(quiet(shape="paddle")), 1)
    _, filtered = lines(repeat(quiet(shape="paddle", if_bandwidth=width)), 1)
    np.testing.assert_allclose(filtered, clean * 0.5 ** (omega / math.pi / width) ** 2, atol=1e-6)


@pytest.mark.parametrize("width", [100, 700, 5000])
def test_the_if_filter_colours_the_noise_without_a_seam(width):
    chamber = quiet(amplitude=1e-5, snr_db=-100, if_bandwidth=width)
    noise = np.concatenate([chamber.field(0, 1e-3, count) for count in [2] * 200 + [40_000]])
    expected = math.exp(-((math.pi * width * 1e-3) ** 2) / (4 * math.log(2)))
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.06)
    for part, tolerance in (noise[:400], 0.25), (noise, 0.06):
        change = np.mean(np.abs(np.diff(part)) ** 2)
        assert change == pytest.approx(2 * (1 - expected), rel=2 * tolerance)


def test_hum_puts_a_sideband_on_each_side():
    _, gain = lines(repeat(quiet(hum=[(50, -30), (100, -40)])) / repeat(quiet()), 1)
    assert gain[[0, 50, -50, 100, -100]] == pytest.approx([1, 1e-3, 1e-3, 1e-4, 1e-4], rel=1e-3)


def test_the_phase_drifts_at_its_rms_rate():
    turned = quiet(phase_drift=3).field(0, 1, 20_000) / quiet().field(0, 1, 20_000)
    np.testing.assert_allclose(np.abs(turned), 1, rtol=1e-5)
    assert np.angle(turned[1:] / turned[:-1], deg=True).std() == pytest.approx(3, rel=0.07)


def test_spikes_have_their_share_and_level():
    spikes = repeat(quiet(k_factor=3, spikes=(0.1, 20))) - repeat(quiet(k_factor=3))
    hits = spikes[spikes != 0]
    assert hits.size / POINTS == pytest.approx(0.1, abs=0.02)
    np.testing.assert_allclose(np.abs(hits) ** 2, 400, rtol=1e-4)


@pytest.mark.parametrize(
    "wrong",
    [
        {"blades": 0},
        {"blades": 2, "shape": "cavity"},
        {"blades": 8, "blade_likeness": 1, "shape": "jakes", "bandwidth": 1},
        {"overlap": 0, "shape": "cavity"},
        {"overlap": 2},
        {"fast_part": (3, 10)},
        {"second_period": 0},
        {"second_period": 3, "shape": "cavity"},
        {"bandwidth": 1e5, "shape": "paddle"},
        {"channel_correlation": 2},
        {"speed_jitter": 3},
        {"if_bandwidth": 0},
        {"hum": [(50, 3)]},
        {"spikes": (2, 20)},
    ],
)
def test_impossible_settings_are_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Chamber(**wrong)
