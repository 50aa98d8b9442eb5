"""The sums of the stream, against the same sums taken directly."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz

from stirscope.analysis._stream.batches import BATCHES, Batch, BatchedSums
from stirscope.analysis._stream.cascade import Cascade
from stirscope.analysis._stream.centring import Centred
from stirscope.analysis._stream.decimator import PASSBAND, decimate, taps
from stirscope.analysis._stream.periodogram import Periodogram, periodogram_sums
from tests.support.fields import ideal, noise


def snapshot_of(*runs, pause=None, memory=math.inf):
    cascade = Cascade(runs[0].dtype, memory)
    for number, run in enumerate(runs):
        if number:
            cascade.gap(pause)
        cascade.update(run)
    return cascade.snapshot()


def test_the_filter_is_flat_in_its_pass_band_and_lets_no_alias_in():
    omega, gain = freqz(taps(), worN=4096)
    assert np.abs(gain[omega < PASSBAND / 4]) == pytest.approx(1, abs=2e-3)
    assert np.abs(gain[omega > (2 * np.pi - PASSBAND) / 4]).max() < 1e-4


@pytest.mark.parametrize("count", [47, 48, 52, 1000, 6188, 20_001])
@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_decimating_is_convolving_and_keeping_every_fourth_output(count, part):
    samples = part(noise(count, 1.0, 0)).copy()
    expected = np.convolve(samples, taps(), "valid")[::4] if count >= 48 else []
    assert np.allclose(decimate(samples), expected)
    assert len(decimate(samples)) == len(expected)


@pytest.mark.parametrize("length", [12, 100, 256])
@pytest.mark.parametrize("scale", [1, 1e-12])
def test_a_periodogram_is_that_of_the_windows_about_any_mean(length, scale):
    samples, mean = scale * (noise(4 * length, 1.0, 0) + 5j), scale * (0.1 + 4.9j)
    sums = periodogram_sums(Centred.of(samples), length, length // 4, False, scale)
    stage = Periodogram.of(sums, mean - scale, 1)
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 3
    starts = np.arange(0, 3 * length + 1, length // 4)
    spectra = np.fft.fft([(samples[at : at + length] - mean) * window for at in starts], 256)
    per_radian = 1 / (math.tau * (window @ window))
    assert np.allclose(stage.density, np.mean(np.abs(spectra) ** 2, 0) * per_radian, atol=0)
    mirrored = spectra[:, -np.arange(256)]
    assert np.allclose(stage.pseudo, np.mean(spectra * mirrored, 0) * per_radian, atol=0)
    weights = sum(np.pad(window**2, (at, 3 * length - at)) for at in starts)
    assert stage.length == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    assert stage.blur == pytest.approx(256 / length, rel=0.01)


@pytest.mark.parametrize("runs", [1, 8])
def test_each_stage_shows_white_noise_at_its_level_and_with_its_scatter(runs):
    views = snapshot_of(*noise(2**17, 3.0, 0).reshape(runs, -1)).stages
    for stage in [view.periodogram for view in views[:3]]:
        relative = stage.density[np.abs(stage.omega) < stage.passband] / (3 / math.tau)
        assert relative.mean() == pytest.approx(1, abs=0.05)
        assert relative.std() == pytest.approx(stage.averages**-0.5, rel=0.25)
        assert stage.length == pytest.approx(2**17, rel=0.25)


@pytest.mark.parametrize("pause", [0, 1234.5])
def test_every_stage_knows_when_its_samples_were_taken(pause):
    times = np.arange(60_000).reshape(3, -1) + pause * np.arange(3)[:, None]
    snapshot = snapshot_of(*np.exp(0.003j * times), pause=pause)
    for stride in 1, 4, 16, 64:
        trace = snapshot.trace(stride)
        assert np.abs(trace.values + snapshot.raw.mean - np.exp(0.003j * trace.time)).max() < 2e-3
    assert snapshot.runs.times.tolist() == times[:, 0].tolist()
    assert snapshot.runs.lengths.tolist() == [20_000] * 3


def test_a_few_short_sweeps_do_not_blur_the_spectrum_of_many_long_ones():
    long, short = noise(20_000, 1.0, 0).reshape(-1, 1000), noise(400, 1.0, 1).reshape(-1, 40)
    assert snapshot_of(*long, *short).stages[0].periodogram.blur == pytest.approx(1, abs=0.01)
    assert snapshot_of(long[0, :256], *short).stages[0].periodogram.blur > 3


def test_a_long_run_skips_windows_only_where_a_stage_sees_no_stirring():
    field = np.tile(ideal(2**18, 0.02).astype(np.complex64), 12)
    lengths = {v.periodogram.stride: v.periodogram.length for v in snapshot_of(field).stages}
    assert lengths[1] < 0.3 * len(field)
    assert lengths[16] > 0.7 * len(field)


def test_smoothing_merges_the_harmonics_of_a_period_and_keeps_the_power():
    stage = snapshot_of(np.tile(noise(32, 1.0, 0), 200)).stages[0].periodogram
    smooth = stage.smoothed(32)
    assert stage.density.min() < 1e-4 * stage.density.mean() < 1e-2 * smooth.density.min()
    assert smooth.density.sum() == pytest.approx(stage.density.sum())
    assert stage.smoothed(300) is stage


def test_the_power_ratio_of_a_field_is_that_of_its_samples():
    raw = snapshot_of(noise(2**16, 1.0, 0) + 1).raw
    assert raw.power_ratio == pytest.approx(0.75, rel=0.06)


@given(st.lists(st.integers(1, 100), min_size=1, max_size=400), st.sampled_from([2000, math.inf]))
def test_batches_stay_few_and_lose_only_what_is_too_old(lengths, memory):
    batched, end = BatchedSums(), 0
    for length in lengths:
        batched.add(Batch(end, end + length, np.array([length])), memory)
        end += length
    held = batched.since(0)
    assert len(held) <= 3 * BATCHES
    assert batched.total(len(held)) == end - held[0].first
    assert min(end, memory * (1 - 1 / BATCHES)) <= end - held[0].first <= memory
