import re

import numpy as np
import pytest

from stirscope.analysis.stepped.sweep import Sweep
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import angles, bands_of, pooled


def decay(step, count=401, **chamber):
    hertz = 2e9 + step * np.arange(count)
    return pooled(WideBandChamber(**chamber), hertz, 72).decay.time


@pytest.mark.parametrize(
    ("step", "chamber"),
    [
        (1e5, {}),
        (5e4, {"snr_db": 20}),
        (2.5e5, {"k_factor": 3}),
        (5e5, {}),
        (1e6, {"decay_time": 5e-8}),
        (1e4, {"decay_time": 6e-6, "k_factor": 1, "scattered_direct": True}),
    ],
)
def test_the_decay_time_with_a_floor_or_folded(step, chamber):
    found, truth = decay(step, **chamber), chamber.get("decay_time", 1e-6)
    assert found.value == pytest.approx(truth, rel=0.05)
    assert found.low < truth < found.high


def test_echoes_that_are_summed_by_hand_and_delayed_by_a_cable():
    rng = np.random.default_rng(0)
    hertz, delays = np.linspace(1e9, 1.06e9, 301), rng.uniform(0, 4e-6, 1500)
    echoes = rng.normal(size=(1500, 40, 2)).view(complex)[..., 0] * np.exp(-delays / 8e-7)[:, None]
    values = np.exp(-2j * np.pi * np.outer(hertz, delays + 1.3e-6)) @ echoes
    assert bands_of(Sweep(hertz, values, 9))[0].decay.time.value == pytest.approx(4e-7, rel=0.05)


def test_the_step_that_is_advised_for_a_coarse_one_gives_the_decay():
    reason = decay(2e6).reason
    assert "2 MHz is too coarse" in reason
    advised = 1e3 * float(re.search(r"step of ([\d.]+) kHz or less", reason)[1])
    assert decay(advised).value == pytest.approx(1e-6, rel=0.05)


def summed(profile, positions=48):
    """Return the decay time of Gaussian echoes, which have this power in each bin of 16.7 ns."""
    echoes = np.random.default_rng(0).normal(size=(600, positions, 2)).view(complex)[..., 0]
    values = np.fft.fft(echoes * np.sqrt(profile)[:, None], axis=0)
    return bands_of(Sweep(2e9 + 1e5 * np.arange(600), values, 360 / positions))[0].decay.time


def test_a_decay_that_is_cut_off_or_has_two_slopes_gives_no_wrong_time():
    bins = np.arange(600)
    for profile in np.exp(-bins / 24) * (bins < 168), np.exp(-bins / 12) + np.exp(-bins / 60) / 50:
        assert "not one exponential" in summed(profile).reason
    late = summed(np.exp(-bins / 24) * (bins < 240))
    assert late.low < 4e-7 < late.high


@pytest.mark.parametrize("seed", range(6))
def test_a_profile_that_has_folded_flat_asks_for_a_finer_step(seed):
    band = pooled(WideBandChamber(seed=seed), np.linspace(1e9, 1.2e9, 81), 8)
    assert "2.5 MHz is too coarse" in band.decay.time.reason


def test_each_other_cause_of_no_decay_time_is_named():
    chamber, hertz = WideBandChamber(), np.geomspace(1e9, 1.2e9, 100)
    uneven = Sweep(hertz, chamber.measure(hertz, angles(36)).T, 10)
    assert "evenly spaced" in bands_of(uneven)[0].decay.time.reason
    assert "phase" in pooled(chamber, hertz, 36, as_power=True).decay.time.reason
    assert "24 frequencies" in decay(1e5, count=10).reason
    assert "narrow a band" in decay(1e4, count=50, decay_time=2e-8).reason
    assert re.search("noise|stirrer", decay(1e5, snr_db=-20).reason)
