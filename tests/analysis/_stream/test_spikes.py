"""Spikes go, and the sharp features of a real field stay."""

import numpy as np
import pytest

from stirscope.analysis._stream.spikes import remove_spikes
from stirscope.simulators import Chamber
from tests.support.fields import analysed, bell, codes, ideal, noise, shaped

FIELD = shaped(3000, bell(0.03), 0) + noise(3000, 1e-6, 0)


@pytest.mark.parametrize("clean", [FIELD, np.abs(FIELD) ** 2], ids=["field", "power"])
@pytest.mark.parametrize("width", [1, 2, 5, 8])
@pytest.mark.parametrize("scale", [1, 1e-17])
def test_spikes_are_replaced_by_what_lay_beneath(clean, width, scale):
    spiked = clean.copy()
    for place in 700, 730, 2000:
        spiked[place : place + width] += 10
    spiked *= scale
    assert remove_spikes(spiked, 0) == 3
    assert spiked / scale == pytest.approx(clean, abs=0.05)


@pytest.mark.parametrize("place", [0, 1, 2998, 2999])
def test_a_spike_at_an_end_is_replaced(place):
    spiked = FIELD + 10 * (np.arange(3000) == place)
    assert remove_spikes(spiked, 0) == 1
    assert spiked == pytest.approx(FIELD, abs=0.1)


def test_a_large_spike_hides_no_small_one():
    spiked = FIELD.copy()
    spiked[[500, 1500]] += 1000, 0.2
    assert remove_spikes(spiked, 0) == 2


def test_a_spike_before_the_new_samples_is_not_counted_again():
    spiked = FIELD.copy()
    spiked[[990, 1010]] += 10
    assert remove_spikes(spiked, 1000) == 1


@pytest.mark.parametrize(
    "samples",
    [
        noise(2**16, 1.0, 0),
        np.abs(ideal(2**16, 0.3)) ** 2,
        np.abs(ideal(2**16, 0.01, snr_db=15)) ** 2,
        FIELD + (np.arange(3000) > 1000),
        FIELD + 3 / (1 + 1j * (np.arange(3000) - 1000) / 3),
        np.zeros(100),
    ],
    ids=["noise", "coarse power", "noisy power", "step", "resonance", "constant"],
)
def test_a_signal_with_no_spike_is_left_alone(samples):
    copy = samples.copy()
    assert remove_spikes(copy, 0) == 0
    assert np.array_equal(copy, samples)


@pytest.mark.parametrize("kind", ["field", "power"])
def test_spikes_are_named_and_move_no_figure(kind):
    samples = getattr(Chamber(shape="paddle", period=40, bandwidth=30, k_factor=1), kind)(
        0, 1e-3, 40_000
    )
    spiked = samples.copy()
    spiked[1234::3001] += 30 * np.abs(samples).mean()
    clean, result = analysed(samples), analysed(spiked)
    assert codes(result) == {"spikes"}
    assert "13 in 40,000" in result.warnings[0].message
    assert result.lambda2.value == pytest.approx(clean.lambda2.value, rel=2e-3)
    assert result.kappa.value == pytest.approx(clean.kappa.value, abs=0.01)
