"""The power's correlation lag, against closed forms and against the power itself."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from stirscope.analysis._figures.correlation import Correlation
from stirscope.analysis._figures.lag import WITHIN_ONE_STEP, power_lag, unbiased_lag
from stirscope.simulators import Chamber
from tests.support.fields import (
    analysed,
    bell,
    codes,
    noise,
    reach,
    revolution,
    shaped,
)
from tests.support.spectra import (
    band_of,
    parts_of,
    plain_snapshot,
    stage_of,
    stirred_of,
    switches_at,
    tone_of,
    white,
)
from tests.support.sweeps import swept


def cyclic_lag(power):
    """Return where the correlation of a cyclic record falls to 1/e."""
    curve = np.fft.irfft(np.abs(np.fft.rfft(power - power.mean())) ** 2)
    below = int(np.argmax(curve < curve[0] / math.e))
    return np.interp(curve[0] / math.e, curve[[below, below - 1]], [below, below - 1])


@pytest.mark.parametrize("as_power", [False, True])
@pytest.mark.parametrize(("rate", "snr_db"), [(0.02, 10), (0.3, 12), (0.1, 60)])
def test_the_lag_is_that_of_the_power_without_its_noise(as_power, rate, snr_db):
    field = revolution(round(1500 / rate), bell(rate)) + 1
    noisy = field + noise(len(field), 10 ** (-snr_db / 10), 0)
    result = analysed(np.abs(noisy) ** 2 if as_power else noisy)
    assert result.correlation_lag.value == pytest.approx(cyclic_lag(np.abs(field) ** 2), 0.03)


@pytest.mark.parametrize("k_factor", [0, 2])
def test_with_a_strong_line_the_lag_comes_from_the_spectrum(k_factor):
    def power_correlation(lag):
        rho = math.exp(-((0.1 * lag) ** 2) / 2)
        return (rho**2 + 2 * k_factor * rho) / (1 + 2 * k_factor)

    field = np.tile(revolution(2**14, bell(0.1)), 2) + math.sqrt(k_factor)
    result = analysed(field + np.exp(0.9j * np.arange(2**15)) + noise(2**15, 1e-4, 0))
    lag = brentq(lambda lag: power_correlation(lag) - 1 / math.e, 1, 50)
    assert result.correlation_lag.value == pytest.approx(lag, rel=0.015)


@pytest.mark.parametrize("lags", [20, 100])
def test_the_corrected_lag_of_short_records_is_unbiased_and_its_interval_holds(lags):
    powers = np.abs(shaped(400 * 10 * lags, bell(0.1), 0).reshape(400, -1)) ** 2
    plain = [cyclic_lag(power) for power in powers]
    estimates = [unbiased_lag(lag, 10 * lags / lag, 2 / math.e) for lag in plain]
    bias = np.mean(np.log([one.value / 10 for one in estimates]))
    assert abs(bias) < abs(np.mean(np.log(plain) - math.log(10))) / 2
    assert 0.92 < np.mean([one.low < 10 < one.high for one in estimates]) < 0.99


def test_the_interval_of_the_lag_shrinks_with_the_root_of_the_record():
    few, many = (analysed(shaped(n, bell(0.1), 0)).correlation_lag for n in (2**11, 2**14))
    assert reach(few) / reach(many) == pytest.approx(math.sqrt(8), rel=0.25)
    assert reach(many) / many.value == pytest.approx(3 / math.sqrt(2**14 / 10), rel=0.2)


@pytest.mark.parametrize("overlap", [0.3, 1])
def test_a_field_that_is_not_gaussian_gives_its_powers_lag_and_a_warning(overlap):
    chamber = Chamber(shape="cavity", overlap=overlap, period=10, bandwidth=60, snr_db=60)
    result = swept(chamber, 2000, 20)
    power = np.abs(chamber.field(0, 5e-4, 20_000)) ** 2
    assert result.correlation_lag.value == pytest.approx(cyclic_lag(power) * 5e-4, rel=0.04)
    assert "non_gaussian" in codes(result)


def test_sweeps_shorter_than_the_lag_give_a_reason():
    sweeps = shaped(2**17, bell(0.02), 0).reshape(-1, 256)[:, :60]
    assert "longer sweeps" in analysed(*sweeps).correlation_lag.reason


@pytest.mark.parametrize("kind", ["field", "power"])
@pytest.mark.parametrize("count", [17, 50])
def test_a_revolution_with_few_independent_samples_is_not_too_short(kind, count):
    chambers = [Chamber(shape="paddle", period=10, bandwidth=count / 10, seed=s) for s in range(8)]
    results = [swept(chamber, 100, 40, 201, 0.1, kind, period=10) for chamber in chambers]
    assert not any("too_short" in codes(result) for result in results)
    counts = [result.independent_samples.value for result in results]
    # The count of one revolution scatters by about 1.3/√N.
    assert np.exp(np.mean(np.log(counts))) == pytest.approx(
        chambers[0].truth().independent_samples, rel=3 * 1.3 / math.sqrt(8 * count)
    )


def lag_of(samples, stirred=None, threshold=1 / math.e, strides=(1,), window=256, tones=(), **more):
    """Return the lag of a record so long that its bias is next to nothing."""
    stages = [stage_of(white(1), stride, window=window) for stride in strides]
    snapshot = plain_snapshot(samples, stages, more.pop("runs", 1))
    k_factor = 0.0 if snapshot.field else None
    parts = parts_of(snapshot, tones, **more)
    return power_lag(parts, Correlation(stirred or stirred_of(0.05)), k_factor, threshold)


COSINE = 2 + np.cos(math.tau / 128 * np.arange(2**14))
"""A power whose correlation is a cosine."""
TURN = 128 / math.tau
GAUSSIAN = math.sqrt(2) / 0.05
"""The lag of the power whose spectrum `lag_of` takes by default."""


@pytest.mark.parametrize("threshold", [0.005, 0.1, 1 / math.e, 0.8, 0.995])
@pytest.mark.parametrize("strides", [(1,), (1, 4)])
def test_the_lag_is_where_the_correlation_crosses_the_threshold(threshold, strides):
    lag = lag_of(COSINE, threshold=threshold, strides=strides).value
    if (
        threshold > 0.99 and len(strides) > 1
    ):  # Within the first step, the curve is a straight line.
        assert lag == pytest.approx(4 * (1 - threshold) / (1 - math.cos(4 / TURN)), rel=0.01)
    else:
        assert lag == pytest.approx(TURN * math.acos(threshold), rel=0.025)


def uses_spectrum(samples=COSINE, stirred=None, **options):
    return (
        lag_of(samples, stirred or stirred_of(0.05, power=2), **options).value > 1.1 * TURN * 1.194
    )


def test_lines_and_drift_with_3_percent_of_the_power_move_the_lag_to_the_spectrum():
    assert switches_at(0.06, lambda power: uses_spectrum(tones=[tone_of(0.0, power)]))
    drifting = stirred_of(0.05, power=2, drift=0.04)
    assert uses_spectrum(stirred=drifting, tones=[tone_of(0.3, 0.04)])
    assert not uses_spectrum(strides=(1, 4), tones=[tone_of(1.5)])
    assert lag_of(COSINE, tones=[tone_of(1.5)]).value == pytest.approx(GAUSSIAN, rel=0.01)


def test_a_fields_drifting_phase_leaves_the_lag_to_the_power():
    field, stirred = np.sqrt(COSINE) + 0j, stirred_of(0.05, drift=1.0)
    assert lag_of(field, stirred, tones=[tone_of(0.0)]).value == pytest.approx(24.3, rel=0.015)
    assert lag_of(field, tones=[tone_of(0.3)]).value == pytest.approx(20, rel=0.01)


def test_the_slowest_stage_that_keeps_the_band_and_most_of_each_sweep_is_used():
    power = COSINE + 30 * (np.arange(2**14) % 4 > 0) * noise(2**14, 1.0, 0).real

    def is_slow(rate=0.05, **options):
        return lag_of(power, stirred_of(bandwidth=rate), strides=(1, 4), **options).value > 15

    assert switches_at(0.35 / 4, lambda rate: not is_slow(rate))
    assert is_slow(window=68, runs=2)
    assert not is_slow(window=60, runs=2)
    assert is_slow(window=20)


@pytest.mark.parametrize("stride", [1, 4])
def test_the_noise_is_taken_out_of_the_powers_variance_up_to_a_half(stride):
    def crossing(noise_power, has_floor=True):
        floor = noise_power * stride / math.tau / (0.92 if stride > 1 else 1)
        stirred = stirred_of(
            bandwidth=0.05 / stride, band=band_of(floor=floor, has_floor=has_floor)
        )
        power = COSINE.repeat(stride)
        return math.cos(lag_of(power, stirred, strides=(stride,)).value / stride / TURN) * math.e

    expected = pytest.approx([0.6, 0.5, 1], abs=0.025)
    assert [crossing(0.2), crossing(0.4), crossing(0.2, has_floor=False)] == expected


def test_noise_beside_a_field_adds_its_beat_and_its_own_square():
    stirred = stirred_of(0.05, band=band_of(floor=0.5 / math.tau))
    field = np.sqrt(8 * COSINE - 8) + 0j
    share = (2 * 7.5 * 0.5 + 0.5**2) / 32
    assert math.cos(lag_of(field, stirred).value / TURN) * math.e == pytest.approx(
        1 - share, abs=0.02
    )


@pytest.mark.parametrize("loss", [0.02, 0.15])
def test_the_lag_is_shortened_by_what_the_if_filter_took_from_the_bandwidth(loss):
    stirred = stirred_of(0.1)
    gain = np.exp(np.minimum(((1 - loss) ** -2 - 1) * (stirred.omega / 0.1) ** 2 / 2, 99))
    lag = lag_of(COSINE, replace(stirred, filter_gain=gain))
    assert lag.value / lag_of(COSINE, stirred).value == pytest.approx(1 - loss, abs=0.1 * loss)


def test_a_lag_needs_a_quarter_of_the_samples_to_have_a_partner():
    power = 2 + np.cos(math.tau / 128 * np.arange(128 * 41))
    assert lag_of(power[: 41 * 128], runs=128).value
    assert "longer sweeps" in lag_of(power[: 31 * 128], runs=128).reason
    assert "longer sweeps" in lag_of(np.ones(1000)).reason


def test_the_spectrum_gives_no_lag_beyond_what_its_window_shows():
    lags = [
        lag_of(COSINE, stirred_of(rate, stride=4), strides=(4,), tones=[tone_of(0.1)])
        for rate in (0.0045, 0.003)
    ]
    assert lags[0].value == pytest.approx(math.sqrt(2) / 0.0045, rel=0.08)
    assert "longer sweeps" in lags[1].reason


def test_a_power_that_decorrelates_within_a_step_has_no_lag():
    def lag(turn):
        return lag_of(2 + np.cos(turn * np.arange(4000)), stirred_of(0.4))

    assert lag(1.25).reason == WITHIN_ONE_STEP
    assert lag(1.15).value == pytest.approx(1.194 / 1.15, rel=0.03)


def log_reach(estimate):
    return math.log(estimate.high / estimate.value)


def test_the_interval_rests_on_the_steepness_and_on_the_distinct_samples_of_the_trace():
    angle = math.acos(1 / math.e)
    for repeats, count in (1, 2**14), (4, 2**12), (0.25, 2**14):
        lag = lag_of(COSINE, strides=(1, 4), repeats=repeats)
        expected = unbiased_lag(TURN * angle, count / TURN / angle, angle * math.sin(angle))
        assert log_reach(lag) == pytest.approx(log_reach(expected), rel=0.08)
    lag = lag_of(COSINE, threshold=0.005)
    assert log_reach(lag) == pytest.approx(log_reach(unbiased_lag(32, 512, np.pi / 2)), rel=0.05)


@pytest.mark.parametrize(("ratio", "factor"), [(2.25, 1.5), (9, 2)])
def test_a_power_that_varies_more_than_rayleighs_widens_the_interval_up_to_twofold(ratio, factor):
    wide = lag_of(COSINE - 2 + math.sqrt(0.5 / ratio))
    assert log_reach(wide) / log_reach(lag_of(COSINE)) == pytest.approx(factor, rel=0.02)


def test_a_correlation_that_lingers_above_the_threshold_could_have_crossed_far_sooner():
    def lag(lingers):
        slow = math.sqrt(2 * lingers) * np.cos(math.tau / 2048 * np.arange(2**14))
        return lag_of(9 + slow + revolution(2**14, bell(0.2)).real * math.sqrt(2 - 2 * lingers))

    assert lag(0.42).low < 15 < 100 < lag(0.42).value
    assert lag(0.6).low > 100


@pytest.mark.parametrize("lags", [10, 30, 250])
def test_the_bias_and_the_interval_fit_the_scatter_of_short_records(lags):
    density, true, steepness, count = bell(0.25), 4, 2 / math.e, 4 * lags
    powers = np.abs(shaped(300 * count, density, 0).reshape(300, -1)) ** 2
    plain = [cyclic_lag(row) for row in powers]
    estimates = [unbiased_lag(lag, count / lag, steepness) for lag in plain]
    errors = np.log([one.value / true for one in estimates])
    assert abs(errors.mean()) < 0.3 * errors.std()
    assert 1.7 < np.mean([log_reach(one) for one in estimates]) / errors.std() < 2.6


def test_the_correction_is_bounded_for_a_flat_correlation_and_a_tiny_record():
    assert unbiased_lag(1, 1e6, 0.01) == unbiased_lag(1, 1e6, 0.1) != unbiased_lag(1, 1e6, 0.15)
    assert unbiased_lag(1, 1, 0.6).value == pytest.approx(math.sqrt(math.e))


def test_the_first_crossing_counts_where_the_correlation_comes_back():
    stirred = stirred_of(bandwidth=1 / TURN)
    for strides in (1,), (1, 4):
        lag = lag_of(COSINE, stirred, threshold=0.1, strides=strides)
        assert lag.value == pytest.approx(TURN * math.acos(0.1), rel=0.025)


def test_a_gaussian_correlation_is_interpolated_exactly_and_sets_the_interval_by_its_slope():
    stirred = stirred_of(0.05, stride=4)
    for threshold in 0.03, 0.5:
        lag = lag_of(COSINE, stirred, threshold, (4,), tones=[tone_of(0.1)], repeats=1 / 64)
        true, steepness = (
            GAUSSIAN * math.sqrt(-math.log(threshold)),
            -2 * threshold * math.log(threshold),
        )
        expected = unbiased_lag(true, 2**20 / true, steepness)
        assert lag.limits() == pytest.approx(expected.limits(), rel=5e-4)


def test_a_filter_so_narrow_that_the_spectrum_shows_no_lag_is_corrected_by_its_loss():
    stirred = stirred_of(0.012)
    stirred = replace(stirred, filter_gain=1 + (stirred.omega / 0.03) ** 2)
    assert stirred.filter_loss > 0.05
    ratio = lag_of(COSINE, stirred).value / lag_of(COSINE, stirred_of(0.012)).value
    assert ratio == pytest.approx(1 - stirred.filter_loss, rel=0.005)
