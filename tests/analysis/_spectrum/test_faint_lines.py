"""Lines in a power, on a background that is exactly flat in every window."""

import math

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._spectrum.faint_lines import faint_lines
from tests.support.fields import noise
from tests.support.spectra import plain_snapshot, stage_of, white

HUM = math.tau * 25 / 128


def cosine(omega, power, count=2**14):
    """Return a cosine with this power on each side."""
    return 2 * math.sqrt(power) * np.cos(omega * np.arange(count))


def lines_in(power, period=None, repeats=1.0, runs=1, highest=2.0, strides=(1,), is_field=False):
    samples = np.sqrt(power + 50) * (-1) ** np.arange(len(power)) + 0j if is_field else power + 50
    stages = [stage_of(white(1), stride) for stride in strides]
    snapshot = plain_snapshot(samples, stages, runs, **({"mean": 0j} if is_field else {}))
    return list(faint_lines(snapshot, highest, period, repeats))


def clicks(count=2**14):
    """Return a record whose windows of 128 samples each have a flat spectrum, whatever the line."""
    return 1.0 * (np.arange(count) % 128 == 0) * np.resize([1, -1], count // 128).repeat(128)


def standing(ratio, **options):
    """Return the lines where a peak stands `ratio` times above a flat spectrum."""
    window = np.hanning(130)[1:-1]
    background = (window[0] ** 2 + window[64] ** 2) / 2
    power = (ratio - 1) * background / window.sum() ** 2
    return lines_in(clicks() + cosine(HUM, power), **{"period": 256} | options)


@pytest.mark.parametrize(("is_field", "least"), [(True, 2.5), (False, 5.0)])
def test_with_many_averages_a_line_must_stand_higher_in_power_than_in_a_field(is_field, least):
    assert not standing(0.95 * least, is_field=is_field)
    assert len(standing(1.05 * least, is_field=is_field)) == 1


@pytest.mark.parametrize(("windows", "beside"), [(2, 10), (5, 6)])
def test_with_few_averages_a_line_must_beat_a_chance_of_one_in_a_million(windows, beside):
    # Windows that overlap by half are worth 1.8 for each length of one.
    critical = stats.f.isf(1e-6, 2 * 1.8 * windows, beside * 1.8 * windows)
    assert not standing(0.96 * critical, repeats=128 / windows, is_field=True)
    assert standing(1.04 * critical, repeats=128 / windows, is_field=True)


@pytest.mark.parametrize("is_field", [True, False])
@pytest.mark.parametrize("strides", [(1,), (1, 4, 16)])
@pytest.mark.parametrize("omega", [0.2, 0.3217])
def test_a_clean_line_has_its_exact_frequency_and_power(is_field, strides, omega):
    power = cosine(omega, 3) + noise(2**14, 1e-4, 0).real
    if is_field:
        samples = np.sqrt(power + 50) + 0j
        snapshot = plain_snapshot(samples, [stage_of(white(1), s) for s in strides], mean=0j)
        [line] = faint_lines(snapshot, 0.4, None, 1.0)
    else:
        [line] = lines_in(power, highest=0.4, strides=strides)
    assert (line.omega, line.power) == pytest.approx((omega, 3), rel=2e-3)
    assert line.stride == min(strides[-1], 4)
    # The window is a quarter of the trace, or 2,048 samples at most.
    assert line.omega_error == pytest.approx(np.pi / (2048 if line.stride == 1 else 4096))


def test_the_background_is_left_out_of_a_lines_power():
    [line] = standing(8)
    assert line.power == pytest.approx(7 / 2 / 64.5**2, rel=0.05)


def test_a_line_beyond_the_stages_pass_band_is_left_to_the_wider_stage():
    power = cosine(0.6, 3) + noise(2**14, 1e-4, 0).real
    assert not lines_in(power, highest=0.4, strides=(1, 4))
    for highest in 0.5, 4.0:
        assert lines_in(power, highest=highest, strides=(1, 4))[0].omega == pytest.approx(0.6, 1e-3)


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("limit", ["period", "repeats"])
@pytest.mark.parametrize(("window", "count"), [(63, 0), (64, 1)])
def test_a_window_is_half_a_period_long_and_at_least_64_samples(stride, limit, window, count):
    length = 2 * window * stride
    options = {limit: length if limit == "period" else 2**14 / length}
    power = cosine(1.5 / stride, 3) + noise(2**14, 1e-2, 0).real
    assert len(lines_in(power, strides=(stride,), **options)) == count


@pytest.mark.parametrize(("sweep", "count"), [(63, 0), (64, 1)])
def test_a_window_fits_into_a_sweep(sweep, count):
    power = cosine(1.5, 3, 40 * sweep) + noise(40 * sweep, 1e-2, 0).real
    assert len(lines_in(power, runs=40)) == count


def test_the_error_of_a_lines_power_covers_its_scatter():
    powers = noise(100 * 2048, 2.0, 0).real.reshape(100, -1) + cosine(1.0, 0.5, 2048)
    lines = [lines_in(power, period=256)[0] for power in powers]
    scatter = np.std([line.power for line in lines])
    assert 0.9 < np.mean([line.power_error for line in lines]) / scatter < 1.4


def test_a_window_may_end_with_its_sweep_and_the_mean_makes_no_line():
    power = cosine(1.5, 3, 4 * 64) + noise(4 * 64, 1e-6, 0).real + 1e7
    assert [line.omega for line in lines_in(power, runs=4)] == pytest.approx([1.5], rel=1e-3)


def test_a_line_is_found_from_five_bins_beside_zero_on():
    def count(bins):
        return len(lines_in(1e-3 * clicks() + cosine(math.tau * bins / 128, 1), period=256))

    assert (count(4), count(5)) == (0, 1)
