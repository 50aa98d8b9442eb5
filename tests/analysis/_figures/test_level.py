"""The level, its peak and its crossings, against closed forms and drawn fields."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._figures.level import crossings, level_figures, peak_limits
from stirscope.analysis.figures import Estimate
from stirscope.analysis.result import Line
from tests.support.fields import bell, noise, reach, revolution
from tests.support.spectra import (
    UNKNOWN,
    parts_of,
    plain_snapshot,
    stage_of,
    stirred_of,
    stirring_of,
    summary_of,
    switches_at,
    white,
    within,
)


@pytest.mark.parametrize("k_factor", [0, 0.5, 8, 100])
def test_the_crossing_rate_is_rices_and_the_dwell_time_fills_the_time_above(k_factor):
    rate, dwell = crossings(UNKNOWN, within(9), within(k_factor))
    amplitude = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(0.5))
    mean = math.sqrt(1 + k_factor)
    # The amplitude's slope is Gaussian, with half the variance λ₂ of the field's.
    assert rate.value == pytest.approx(amplitude.pdf(mean) * math.sqrt(9 / 2 / math.tau), 1e-3)
    assert rate.value * dwell.value == pytest.approx(amplitude.sf(mean))


def test_with_a_huge_k_factor_the_rate_is_that_of_a_gaussian_process():
    assert crossings(within(2), within(9), within(1e6))[0].value == pytest.approx(
        3 / math.tau, 2e-3
    )


@pytest.mark.parametrize("k_factor", [0, 0.6, 3])
def test_the_crossings_of_a_spectrum_off_centre_are_those_that_are_counted(k_factor):
    field = revolution(2**16, lambda omega: bell(0.15)(omega + 0.2)) + math.sqrt(k_factor)
    above = np.abs(field) ** 2 > 1 + k_factor
    rate, _ = crossings(within(-0.2), within(0.15**2 + 0.2**2), within(k_factor))
    assert rate.value == pytest.approx(np.mean(above[1:] & ~above[:-1]), rel=0.04)


def test_a_lambda1_beyond_the_root_of_lambda2_still_gives_the_rate_of_a_tone():
    # Beside a mean of 1, a tone of amplitude a takes the power through 2 if (a ± 1)² lie about it.
    crosses = math.exp(-((math.sqrt(2) - 1) ** 2)) - math.exp(-((math.sqrt(2) + 1) ** 2))
    rate, _ = crossings(within(3.1), within(9), within(1))
    assert rate.value == pytest.approx(crosses * 3 / math.tau, rel=0.01)


def test_the_crossings_give_the_reason_of_the_figure_that_is_missing():
    other = Estimate(None, reason="Other.")
    assert (
        crossings(UNKNOWN, other, UNKNOWN) == crossings(UNKNOWN, within(1), other) == (other,) * 2
    )


def figures_of(parts, stirred=None, k_factor=0.0, **given):
    given = {"snr_db": UNKNOWN, "lines": [], "excess_variance": 1.0, "z": 2.0} | given
    k = UNKNOWN if k_factor is None else within(k_factor)
    stirring = stirring_of(stirred or stirred_of(mean_variance=1e-3), parts, k_factor=k, **given)
    return level_figures(stirring, dict.fromkeys(["lambda1", "lambda2", "k_factor"], UNKNOWN))


def test_the_level_is_the_mean_power_without_noise_and_lines():
    parts = parts_of(summary_of(mean=3j, variance=3 + 0.3 + 0.03))
    lines = [Line(50, -20)]
    level = figures_of(parts, k_factor=3, snr_db=within(10), lines=lines)["level_db"]
    assert level.value == pytest.approx(10 * math.log10(12))
    parts = parts_of(summary_of(field=False, mean=12.3 + 0j))
    level = figures_of(parts, k_factor=3, snr_db=within(10), lines=lines)["level_db"]
    assert level.value == pytest.approx(10 * math.log10(12))


@pytest.mark.parametrize("k_factor", [0, 3])
@pytest.mark.parametrize("is_field", [True, False])
def test_the_level_and_the_effective_samples_follow_the_scatter_of_the_mean_power(
    k_factor, is_field
):
    # Of 100,000 samples with this spectrum, these are the variances of the mean and of the power.
    of_mean, of_power = math.sqrt(math.tau) / 1e4, math.sqrt(math.pi) / 1e4
    variance, total = 9 * (of_power + 2 * k_factor * of_mean), 3 * (1 + k_factor)
    spread = 9 * (1 + 2 * k_factor)
    if is_field:
        snapshot = summary_of(mean=math.sqrt(3 * k_factor), variance=3.0, count=5000)
        stirred = stirred_of(0.1, 3, count=1e5, mean_variance=of_mean)
    else:
        snapshot = summary_of(field=False, mean=total + 0j, count=5000)
        stirred = stirred_of(0.1, spread, mean_variance=variance / spread)
    figures = figures_of(parts_of(snapshot, period=4000, repeats=5), stirred, k_factor)
    level, effective = figures["level_db"], figures["effective_samples"]
    assert level.value == pytest.approx(10 * math.log10(total))
    assert level.high - level.value == pytest.approx(2 * 4.343 * variance**0.5 / total, rel=0.01)
    assert level.value - level.low == pytest.approx(reach(level))
    count = spread / variance
    assert effective.limits() == pytest.approx(
        4 * count * np.exp(np.array([0, -2, 2]) / math.sqrt(count)), rel=0.01
    )


def test_a_power_that_varies_more_widens_the_level_by_the_root_of_that():
    plain, wide = (figures_of(parts_of(), excess_variance=x)["level_db"] for x in (1, 9))
    assert reach(wide) == pytest.approx(3 * reach(plain))


def test_the_figures_say_whether_the_period_or_a_linear_power_is_missing():
    figures = figures_of(parts_of(), k_factor=None)
    assert "linear power" in figures["level_db"].reason
    assert "period" in figures["effective_samples"].reason
    assert "period" in figures["peak_to_mean_db"].reason
    assert "linear" in figures_of(parts_of(period=9), k_factor=None)["peak_to_mean_db"].reason


def peak_of(samples, period=None, rate=0.1, strides=(1,), repeats=1.0, **raw):
    snapshot = plain_snapshot(samples, [stage_of(white(1), stride) for stride in strides], **raw)
    parts = parts_of(snapshot, period=period or len(samples), repeats=repeats)
    stirred = stirred_of(mean_variance=1e-3, bandwidth=rate)
    return figures_of(parts, stirred)["peak_to_mean_db"]


@pytest.mark.parametrize("is_field", [True, False])
def test_the_peak_of_a_whole_revolution_is_the_measured_one(is_field):
    field = noise(1000, 3.0, 0) + 2j
    power = np.abs(field) ** 2
    peak = peak_of(field if is_field else power, period=700)
    assert peak.value == pytest.approx(10 * math.log10(power.max() / power.mean()))
    assert peak.low < peak.value < peak.high


@pytest.mark.parametrize(
    ("period", "repeats", "stride"), [(8000, 1, 1), (2000, 4, 1), (8000, 1, 4)]
)
def test_the_peak_of_an_eighth_of_a_revolution_is_extrapolated(period, repeats, stride):
    power = np.where(np.arange(1000) == 40, 10.0, 990 / 999)
    peak = 10 ** (peak_of(power, period, strides=(stride,), repeats=repeats).value / 10)
    # Rayleigh fading rises through a power x at a rate that goes as √x·exp(−x).
    assert math.sqrt(peak / 10) * math.exp(10 - peak) == pytest.approx(1 / 8, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "period", "stride"),
    [
        (0.021, 1000.0, 1),
        (0.019, 1000.0, 4),
        (0.09, 20000.0, 4),
        (0.11, 20000.0, 1),
        (0.09, 16000.0, 1),
        (0.024, 1000000.0, 16),
        (0.5, 1000.0, 1),
    ],
)
def test_the_peak_is_sought_in_the_fastest_stage_that_spans_the_revolution(rate, period, stride):
    power = np.ones(2048)
    power[[1, 4, 16]] = 3000, 2000, 1000
    peak = peak_of(power, period, rate, (1, 4, 16), mean=1 + 0j)
    assert 10 ** (peak.value / 10) == pytest.approx({1: 3000, 4: 2000, 16: 1000}[stride], abs=10)


def test_a_peak_needs_twenty_radians_of_the_record():
    assert switches_at(
        20, lambda radians: peak_of(np.ones(400), None, radians / 400, (4,)).value is not None
    )


@pytest.mark.parametrize("k_factor", [0, 5])
def test_the_limits_of_one_revolutions_peak_hold_the_mean_peak_of_such_chambers(k_factor):
    power = stats.ncx2(2, 2 * k_factor + 1e-9, scale=1 / (2 + 2 * k_factor))
    peaks = power.ppf(((np.arange(200) + 0.5) / 200) ** (1 / 1000))
    low, high = np.array([peak_limits(peak, k_factor) for peak in peaks]).T
    assert 0.005 <= np.mean(low > peaks.mean()) <= 0.04
    assert 0.005 <= np.mean(high < peaks.mean()) <= 0.04


def test_no_peak_lies_below_the_mean():
    assert peak_limits(1.0, 0)[0] == 1
    assert peak_limits(0.5, 3)[1] == pytest.approx(peak_limits(1.0, 3)[1] - 0.5)
