"""The compiled kernel gives what NumPy gives, and both give what the definitions say."""

import shutil
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stirscope.analysis._stream import kernel
from stirscope.analysis._stream.centring import Centred
from stirscope.analysis._stream.decimator import taps
from stirscope.analysis._stream.differences import Differences
from stirscope.analysis._stream.one_pass import one_pass
from stirscope.analysis._stream.periodogram import periodogram_sums
from tests.support.fields import analysed, ideal, noise

FIELD = (ideal(2**17, 0.05) + noise(2**17, 1e-3, 1) + 0.7).astype(np.complex64)
SIZES = st.sampled_from([1, 1e-6, 1e-12, 1e5, 1e12])
MEANS = st.sampled_from([0, 3 - 2j, 100j])
needs_kernel = pytest.mark.skipif(not kernel.is_built, reason="the kernel is not built")
both_ways = pytest.mark.parametrize("compiled", [pytest.param(True, marks=needs_kernel), False])


def way(compiled):
    return patch.object(kernel, "is_built", compiled)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_kernel_is_built_and_does_the_work():
    with (
        patch("stirscope.analysis._stream.one_pass.decimate") as decimate,
        patch("stirscope.analysis._stream.periodogram._sum_windows") as sum_windows,
    ):
        periodogram_sums(one_pass(FIELD, 0, 0, 0j, is_full_rate=True).centred, 256, 64, False, 0j)
    assert not decimate.called
    assert not sum_windows.called


@both_ways
@settings(max_examples=100)
@given(st.integers(5, 3000), st.booleans(), SIZES, MEANS)
def test_one_pass_filters_and_sums_as_the_definitions_say(compiled, new, continues, size, mean):
    seen, start = (256, 212) if continues else (0, 0)
    samples = ((noise(seen + new, 1.0, new) + mean) * size).astype(np.complex64)
    exact, reference = samples.astype(complex), (mean + 0.5j) * size
    with way(compiled):
        centred, decimated, sums = one_pass(samples, seen, start, reference, is_full_rate=True)
    rounding = 2e-6 * size * (1 + abs(mean))
    assert np.abs(centred.offset + centred.scale * centred.values - exact).max() < rounding
    filtered = np.convolve(exact[start:], taps())[47 : len(exact) - start : 4]
    assert decimated == pytest.approx(filtered, abs=rounding)

    raw, centre = Differences.of([sums], reference), exact[seen:].mean()
    assert raw.count == new
    assert raw.mean == pytest.approx(centre, abs=rounding)
    assert raw.variance == pytest.approx(exact[seen:].var(), rel=1e-5)
    for order in range(3):
        steps = np.diff(exact - centre, order)[max(seen - order - 1, 0) :]
        moments = (steps[1:] * steps[:-1].conj()).imag.mean(), np.mean(np.abs(np.diff(steps)) ** 2)
        wanted = np.array(moments) / raw.variance
        assert raw.moments[2 * order : 2 * order + 2] == pytest.approx(wanted, rel=1e-5, abs=1e-4)
    power = np.abs(exact[seen :: new // 256 + 1]) ** 2
    assert raw.selected == len(power)
    assert raw.power_ratio == pytest.approx(power.var() / power.mean() ** 2, rel=1e-4)


@both_ways
@settings(max_examples=100)
@given(st.integers(12, 256), st.integers(1, 30), st.integers(3, 90), st.booleans(), SIZES, MEANS)
def test_windows_are_summed_as_the_definitions_say(
    compiled, length, steps, hop, continues, size, mean
):
    samples = ((noise(length + steps * hop, 1.0, hop) + mean) * size).astype(np.complex64)
    reference = (mean + 0.5j) * size
    with way(compiled):
        sums = periodogram_sums(Centred.of(samples), length, hop, continues, reference)
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 3
    window /= np.linalg.norm(window)
    segments = np.lib.stride_tricks.sliding_window_view(samples.astype(complex) - reference, length)
    x = np.fft.fft(segments[hop * continues :: hop] * window, 256) / size
    w = np.fft.fft(window, 256)
    wanted = [x * x.conj(), w * w.conj() + 0 * x, x * w.conj(), x * x[:, -np.arange(256)]]
    rows = sums[:-1].reshape(4, 256) / np.array([[size**2], [1], [size], [size**2]])
    weight = hop if continues else (steps * hop + 0.42 * length) / (steps + 1)
    assert rows / weight / len(x) == pytest.approx(np.mean(wanted, axis=1), rel=1e-4, abs=1e-4)


@needs_kernel
@pytest.mark.parametrize("sweep", [len(FIELD), 4096, 401])
@pytest.mark.parametrize("spikes", [0, 7])
def test_results_are_the_same_either_way(sweep, spikes):
    samples = FIELD.copy()
    samples[np.random.default_rng(0).integers(len(samples), size=spikes)] += 20
    sweeps = np.array_split(samples, len(samples) // sweep)
    compiled = analysed(*sweeps)
    with way(False):
        plain = analysed(*sweeps)
    assert compiled.warnings == plain.warnings
    for name in "lambda2", "lambda4", "lambda6", "k_factor", "snr_db", "correlation_lag":
        assert getattr(compiled, name).limits() == pytest.approx(
            getattr(plain, name).limits(), 1e-4
        )
    assert vars(compiled.raw) == pytest.approx(vars(plain.raw), rel=1e-4, abs=1e-8)


@needs_kernel
def test_the_kernel_refuses_arrays_that_are_too_short():
    samples, window, sums = FIELD[:300].copy(), np.ones(256, np.float32), np.empty(1024, complex)
    with pytest.raises(ValueError, match="do not fit"):
        kernel.compiled.sum_windows(samples, window, sums, 0, 1, 45, 1, 0, 0, sums)
    with pytest.raises(ValueError, match="do not fit"):
        kernel.compiled.one_pass(samples, 0, 0, 0, 0, window, samples.copy(), samples[:63], sums)
