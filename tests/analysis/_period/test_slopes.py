"""Slopes and amplitudes of waves that are known exactly."""

import math

import numpy as np
import pytest
from scipy.interpolate import BSpline

from stirscope.analysis._period.slopes import amplitude, smoothed_slopes, without_lines
from tests.support.fields import bell, noise, shaped
from tests.support.spectra import switches_at
from tests.support.traces import plain_trace, trace_of


@pytest.mark.parametrize("delay", [0.0, 0.3, 0.9])
def test_slopes_are_taken_between_the_samples(delay):
    trace = trace_of(np.exp(0.2j * np.arange(314)))
    slopes, valid = smoothed_slopes(
        trace, trace.values, np.full(len(trace), delay) if delay else None
    )
    expected = 1j * np.exp(0.2j * (np.arange(314) + delay))
    assert valid.sum() == 314 - 5
    assert np.abs(np.angle(slopes[valid] / expected[valid])).max() < 1e-3


def test_one_spike_does_not_outweigh_the_other_slopes():
    trace = trace_of(np.exp(0.2j * np.arange(3000)))
    values = trace.values + 5 * (np.arange(3000) == 1500)
    squares = np.abs(smoothed_slopes(trace, values)[0]) ** 2
    assert squares.max() < 12 * np.median(squares)


def test_the_amplitude_of_a_field_and_of_its_power_agree():
    field = shaped(500, bell(), 0) + 0.5
    power = np.abs(field) ** 2
    assert amplitude(field - 0.5, 0.5) == pytest.approx(np.abs(field))
    assert amplitude(power - 1.25, 1.25 + 0j) == pytest.approx(np.abs(field))


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_strong_line_is_blanked_only_above_the_stirring(part):
    field, line = shaped(4000, bell(), 0), np.exp(1.1j * np.arange(4000))
    left = without_lines(part(field + line), 0.05) - part(field)
    assert np.mean(np.abs(left) ** 2) < 0.01
    for kept, dominant in (field + line, 0.3), (field + 0.3 * line, 0.05):
        assert np.array_equal(without_lines(part(kept), dominant), part(kept))


def test_slopes_are_those_of_a_cubic_spline_through_binomial_means():
    values, delay = noise(40, 1.0, 0), np.random.default_rng(0).random(40)
    means = np.convolve(values, [1, 2, 1], "same")
    spline = BSpline(np.arange(-2, 42), means, 3).derivative()
    slopes, valid = smoothed_slopes(plain_trace(values), values, delay)
    assert np.flatnonzero(valid).tolist() == list(range(2, 37))
    ratios = slopes[valid] / spline(np.arange(40) + delay)[valid]
    assert ratios == pytest.approx(np.full(35, abs(ratios[0])), rel=1e-4)
    assert not slopes[~valid].any()


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_slopes_keep_their_shape_at_any_scale_and_in_single_precision(scale):
    trace = plain_trace(noise(40, 1.0, 0).real)
    slopes = smoothed_slopes(trace, scale * trace.values)[0]
    assert slopes.dtype == np.float32
    assert slopes == pytest.approx(smoothed_slopes(trace, trace.values, np.zeros(40))[0], abs=1e-6)


def test_no_slope_spans_a_gap():
    trace = plain_trace(np.arange(10.0), 100 + np.arange(10.0))
    slopes, valid = smoothed_slopes(trace, trace.values)
    assert np.flatnonzero(valid).tolist() == [*range(2, 7), *range(12, 17)]
    assert slopes / slopes[2] == pytest.approx(1.0 * valid, abs=1e-4)
    assert not smoothed_slopes(trace[7:13], np.zeros(6))[0].any()


def test_a_slope_is_limited_to_three_times_the_rms():
    steps = np.where(np.arange(1005) // 20 == 9, 10.0, 1.0)
    slopes, _ = smoothed_slopes(plain_trace(steps), np.cumsum(steps))
    assert slopes.max() / slopes[50] == pytest.approx(3 * math.sqrt(0.98 + 0.02 * 100), rel=0.03)


def test_a_power_that_noise_made_negative_is_raised_to_zero():
    assert amplitude(np.array([-3.0, 1, 6]), 2 + 0j) == pytest.approx([0, 2, 3])


def lined(band=30, power=1.0, count=1024, dominant=0.0):
    """Return what is left of a line beside a slow wave of unit power."""
    places = np.arange(count)
    line = math.sqrt(power) * np.exp(1j * math.tau * band / 128 * places)
    left = without_lines(np.exp(0.02j * places) + line, dominant * math.tau / 128)
    return abs(np.vdot(line, left)) / power / count


def is_blanked(**settings):
    return lined(**settings) < 0.2


def test_a_line_is_blanked_from_a_fifth_of_the_power_and_1024_samples_on():
    assert switches_at(0.25, lambda power: is_blanked(power=power))
    assert not is_blanked(count=1023)


def test_a_line_is_blanked_from_two_bands_beyond_four_times_the_stirring():
    assert [is_blanked(band=-30, dominant=dominant) for dominant in (6.9, 7.3, 99)] == [
        True,
        False,
        False,
    ]


def test_a_line_stands_eight_times_above_the_bands_beside_it():
    def beside(ratio, apart):
        places = np.arange(1024)
        line, other = (np.exp(1j * math.tau * band / 128 * places) for band in (30, 30 + apart))
        return abs(np.vdot(line, without_lines(line + other / math.sqrt(ratio), 0))) < 200

    for apart in 3, -3:
        assert switches_at(8, lambda ratio, apart=apart: beside(ratio, apart), margin=1.1)


def test_a_blank_takes_one_band_more_on_each_side_than_the_line_fills():
    places = np.arange(128 * 63)
    slopes = np.exp(1j * math.tau * 30 / 128 * places) + (places == 4000)
    left = np.abs(np.fft.fft(without_lines(slopes, 0) * (np.abs(places - 4000) < 2000), 128 * 64))
    blanked = np.flatnonzero(left < 0.5) / 64
    assert (blanked.min(), blanked.max()) == pytest.approx((27.5, 32.5), abs=0.1)
