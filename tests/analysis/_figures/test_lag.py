"""The power's correlation lag, against closed forms and against the power itself."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from stirscope.analysis._figures.lag import unbiased_lag
from stirscope.simulators import Chamber
from tests.support.fields import analysed, bell, codes, noise, reach, revolution, shaped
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
