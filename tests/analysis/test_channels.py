"""The correlation between channels, against fields that are built here with a known one."""

import numpy as np
import pytest

from stirscope.analysis import StirEstimator
from stirscope.analysis.channels import ChannelCorrelation

PERIOD = 2048


def circular(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def fields(rng, rho, turns, k_factor=0.0, snr_db=40):
    """Return two fields that repeat with each revolution, with noise that does not."""
    shape = np.exp(-((2 * np.pi * np.fft.fftfreq(PERIOD) / 0.15) ** 2) / 4)
    first, own = np.fft.ifft(circular(rng, 2, PERIOD) * shape / np.linalg.norm(shape)) * PERIOD
    stirred = np.stack([first, rho * 1j * first + np.sqrt(1 - rho**2) * own])
    stirred = stirred[:, np.arange(round(turns * PERIOD)) % PERIOD]
    return stirred + np.sqrt(k_factor) + 10 ** (-snr_db / 20) * circular(rng, *stirred.shape)


def estimate(pair, **options):
    correlation, estimators = ChannelCorrelation(), [StirEstimator(**options) for _ in pair]
    correlation.update(*pair)
    for estimator, samples in zip(estimators, pair, strict=True):
        estimator.update(samples)
    return correlation.estimate(*(estimator.result() for estimator in estimators))


@pytest.mark.parametrize(
    ("rho", "turns", "chamber"),
    [(0.0, 1, {}), (0.4, 8, {}), (0.9, 3, {"k_factor": 4, "snr_db": 15})],
)
def test_the_interval_covers_the_truth_and_is_not_needlessly_wide(rho, turns, chamber):
    rng = np.random.default_rng(13)
    found = [estimate(fields(rng, rho, turns, **chamber)) for _ in range(30)]
    values, lows, highs = np.array([item.limits() for item in found]).T
    # An honest 95 % interval misses more than 4 of 30 in under 2 % of such trials.
    assert np.count_nonzero((lows > rho) | (highs < rho)) <= 4
    assert abs(values.mean() - rho) < (0.02 if rho else 0.08)
    assert np.mean(highs - lows) < 8 * np.sqrt(np.mean((values - rho) ** 2)) + 0.02


def test_further_revolutions_do_not_narrow_the_interval():
    few, many = (estimate(fields(np.random.default_rng(1), 0.5, turns)) for turns in (3, 30))
    assert many.high - many.low == pytest.approx(few.high - few.low, rel=0.15)


def test_forgets_what_the_results_have_forgotten_and_skips_invalid_samples():
    rng = np.random.default_rng(2)
    pair = np.hstack([fields(rng, 0.95, 40), fields(rng, 0.0, 40)])
    pair[1, -500] = np.nan
    assert estimate(pair, memory=8 * PERIOD).low == 0


def test_a_channel_that_is_not_stirred_or_a_shared_line_gives_a_reason():
    rng = np.random.default_rng(3)
    pair = fields(rng, 0.0, 8)
    assert estimate([pair[0], 1 + 0.01 * circular(rng, 8 * PERIOD)]).value is None
    assert "Interference" in estimate(pair + 0.5 * np.exp(1.3j * np.arange(8 * PERIOD))).reason
