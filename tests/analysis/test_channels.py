"""The correlation between channels, against fields that are built here with a known one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis import Result, StirEstimator
from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.channels import ChannelCorrelation
from stirscope.analysis.result import Diagnostic, Line
from tests.support.revolutions import tone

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


def told(samples=4096, total=2e8, snr_db=(200,), **more):
    """Return a channel's result, as far as the correlation reads it."""
    known = {"independent_total": interval(total, total, 9 * total), "snr_db": interval(*snr_db)}
    return Result("field", "s", 1, samples, samples, 0, **known | more)


def exactly(rho, count=4096):
    """Return two channels with means, whose stirred parts have exactly this correlation."""
    first, own = tone(count, 64), tone(count, 128)
    return np.stack([2 * first + 3j, 5 * (rho * 1j * first + np.sqrt(1 - rho**2) * own) + 1 - 2j])


def judged(pair, first=None, second=None, block=None):
    correlation, block = ChannelCorrelation(), block or pair.shape[1]
    for start in range(0, pair.shape[1], block):
        correlation.update(*pair[:, start : start + block])
    return correlation.estimate(first or told(), second or first or told())


@pytest.mark.parametrize("block", [7, 4096])
@pytest.mark.parametrize("rho", [0.6, 1])
def test_a_long_record_gives_its_own_correlation_however_it_was_cut(block, rho):
    assert judged(exactly(rho), block=block).limits() == pytest.approx([rho] * 3, abs=2e-4)


@pytest.mark.parametrize(("block", "slack"), [(2**14, 2048), (4096, 1024), (16, 2048)])
def test_old_samples_are_forgotten_in_small_batches(block, slack):
    pair = np.hstack([exactly(0, 2**14 - slack), exactly(1, slack)])
    assert judged(pair, told(slack), block=block).value > (0.99 if block > 16 else 0.88)
    assert judged(pair, told(slack), told(2**14), block=block).value < 0.2


@pytest.mark.parametrize(
    ("rho", "effective"), [(0.0, 20), (0.41, 20), (0.44, 20), (0.5, 100), (0.9, 400)]
)
def test_the_limits_are_those_of_a_rice_distribution_after_fishers_transform(rho, effective):
    deviation = (2 * (effective - 2)) ** -0.5
    found = judged(exactly(rho), told(total=2 * effective), told())
    z, (value, low, high) = np.arctanh(rho) / deviation, np.arctanh(found.limits()) / deviation
    assert value**2 == pytest.approx(max(z**2 - 1, 0))
    assert high == pytest.approx(z + 1.96)
    assert stats.rice.cdf(z, low) == pytest.approx(
        0.975 if low else 1 - np.exp(-(z**2) / 2), abs=2e-3
    )
    assert (low > 0) == (stats.rayleigh.cdf(z) > 0.975)


def test_it_takes_eight_effective_samples_that_both_channels_have():
    def is_given(pair, **result):
        return judged(pair, told(**result)).value is not None

    assert is_given(exactly(0.5), total=16.1) and not is_given(exactly(0.5), total=15.9)
    halved = np.where(np.arange(4096) < 2048, exactly(0.5), [[1], [np.nan]])
    assert is_given(halved, total=32.2) and not is_given(halved, total=31.8)
    long_tail = {"effective_samples": interval(10), "independent_samples": interval(40)}
    assert is_given(exactly(0.5), total=32.2, **long_tail)
    assert not is_given(exactly(0.5), total=31.8, **long_tail)
    assert all(is_given(exactly(0.5), total=16.1, **{key: long_tail[key]}) for key in long_tail)
    assert "Too few" in judged(np.empty((2, 0), complex), told(0), block=1).reason


def test_noise_is_taken_out_and_its_error_is_put_in():
    # Noise of 1 or 3 times the stirred power doubles or quadruples each variance.
    found = judged(exactly(0.2), told(snr_db=(0, -10 * np.log10(3), 200)))
    assert found.limits() == pytest.approx((0.4, 0.2, 0.8), abs=1e-3)
    assert judged(exactly(0.6), told(snr_db=(0,))).limits() == (1, 1, 1)
    clean, noisy = (judged(exactly(0.4), told(total=400, snr_db=(snr,))) for snr in (200, 0))
    assert noisy.limits() == pytest.approx(2 * np.array(clean.limits()))


def test_a_line_is_taken_out_and_one_in_both_channels_may_add_up_to_3_percent():
    def with_lines(*powers):
        return told(lines=[Line(50, 10 * np.log10(power)) for power in powers])

    assert judged(exactly(0.3), with_lines(1, 2), told()).value == pytest.approx(0.6)
    value, low, high = judged(exactly(0.5), with_lines(0.029)).limits()
    assert (value - low, high - value) == pytest.approx((0.029, 0.029), abs=2e-4)
    assert "Interference" in judged(exactly(0.5), with_lines(0.031)).reason


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"warnings": [Diagnostic("low_snr", ""), Diagnostic("carrier_offset", "")]}, "offset"),
        ({"independent_total": missing("why")}, "why"),
    ],
)
def test_a_fault_of_either_channel_is_the_reason(fault, words):
    for results in (told(**fault), told()), (told(), told(**fault)):
        assert words in judged(exactly(0.5), *results).reason
    assert judged(exactly(0.5), replace(told(), snr_db=missing("why"))).reason == "why"
