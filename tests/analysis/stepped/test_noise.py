"""Bands of a field with a power of 1 and a decay time of 1 µs, under noise of a known power."""

import math

import numpy as np
import pytest

from stirscope.analysis.stepped.sweep import Sweep
from tests.support.campaigns import bands_of

FINE, COARSE = 4, 200
"""√λ₂ in radians for each radian of the stirrer, which has 72 positions."""


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / math.sqrt(2)


def band(width, snr_db, step=1e5):
    rng = np.random.default_rng(0)
    spectrum = np.exp(-np.abs(np.fft.fftfreq(72, 1 / 72)) * math.sqrt(2) / width)
    powers = np.outer(np.exp(-np.arange(2400) / 2400 / (step * 1e-6)), spectrum)
    field = np.fft.fft2(gaussian(rng, 2400, 72) * np.sqrt(powers / powers.sum()))[:600]
    values = field + gaussian(rng, 600, 72) * 10 ** (-snr_db / 20)
    return bands_of(Sweep(2e9 + step * np.arange(600), values, 5))[0]


def codes(found):
    return {warning.code for warning in found.result.warnings}


@pytest.mark.parametrize("width", [FINE, COARSE])
@pytest.mark.parametrize("snr_db", [4, -6])
def test_the_floor_of_the_delay_profile_is_no_signal(width, snr_db):
    found = band(width, snr_db)
    assert found.result.level_db.value == pytest.approx(0, abs=0.5)
    assert found.stirred_power.value == pytest.approx(1, rel=0.12)
    assert found.result.snr_db.value == pytest.approx(snr_db, abs=0.7)
    assert "low_snr" in codes(found)
    assert width == COARSE or "undersampled" not in codes(found)


def test_the_count_under_noise_is_right_or_has_a_reason():
    count = band(FINE, 1).result.independent_samples
    assert count.value == pytest.approx(math.tau * FINE / 1.139, rel=0.12)
    assert "noise" in band(FINE, -6).result.independent_samples.reason


def test_a_decay_that_has_folded_flat_is_no_noise():
    found = band(COARSE, 60, step=2.5e6)
    assert found.result.level_db.value == pytest.approx(0, abs=0.2)
    assert "counts as signal" in found.result.lambda2.reason


def test_independent_positions_give_the_stirred_power_as_well_as_the_level():
    power = band(COARSE, 60).stirred_power
    assert 10 * math.log10(power.high / power.low) < 0.5


def test_the_top_of_a_wide_band_that_folds_is_no_noise():
    rng, hertz = np.random.default_rng(0), np.geomspace(1e8, 1e9, 25)
    spectra = np.exp(-np.abs(np.arange(-180, 180)) / (hertz[:, None] / 7e7))
    for _ in range(20):
        power = np.abs(np.fft.fft(gaussian(rng, 25, 360) * np.sqrt(spectra))[:, ::10]) ** 2
        assert "low_snr" not in codes(bands_of(Sweep(hertz, power, 10))[0])
