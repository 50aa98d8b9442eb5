"""What the estimator makes of blocks, gaps, memory and bad input."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from stirscope.analysis import StirEstimator
from tests.support.fields import Theory, analysed, codes, exponential, fed, ideal, noise

FIELD = (ideal(60_000) + 0.7).astype(np.complex64)
HEADLINE = "lambda2", "lambda4", "kappa", "corner_frequency", "correlation_lag"


def with_gaps(samples):
    samples = samples.copy()
    samples[[9000, 9001, 41_234]] = np.nan
    return samples


STREAMS = {
    "field": (with_gaps(FIELD), {}),
    "power": (with_gaps(np.abs(FIELD) ** 2), {"memory": 20_000}),
    "offset": (FIELD * np.exp(0.3j * np.arange(len(FIELD))), {"remove_carrier_offset": True}),
}
WHOLE = {name: analysed(samples, **options) for name, (samples, options) in STREAMS.items()}


@settings(max_examples=20)
@given(st.sampled_from(sorted(STREAMS)), st.lists(st.integers(0, len(FIELD)), max_size=30))
def test_result_does_not_depend_on_the_blocks_or_on_asking_early(name, cuts):
    samples, options = STREAMS[name]
    estimator = StirEstimator(**options)
    for number, block in enumerate(np.split(samples, sorted(cuts))):
        estimator.update(block)
        if number == 2:
            estimator.result()
    assert WHOLE[name].kappa.value is not None
    assert estimator.result() == WHOLE[name]


def test_single_samples_give_what_one_block_gives():
    estimator = StirEstimator()
    for sample in FIELD[:3000]:
        estimator.update(sample)
    assert estimator.result() == analysed(FIELD[:3000])


@pytest.mark.parametrize("scale", [1e-7, 1e6, 1e-15])
@pytest.mark.parametrize("samples", [FIELD, np.abs(FIELD) ** 2], ids=["field", "power"])
def test_scaling_changes_nothing(samples, scale):
    plain, scaled = analysed(samples), analysed(samples * np.float32(scale))
    for name in "lambda2", "lambda4", "k_factor", "snr_db", "correlation_lag":
        assert getattr(scaled, name).limits() == pytest.approx(getattr(plain, name).limits(), 1e-4)
    assert scaled.raw.kappa == pytest.approx(plain.raw.kappa, 1e-4)
    assert scaled.warnings == []


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 9.91e37])
def test_a_bad_sample_is_a_gap(bad):
    holed = FIELD.copy()
    holed[20_000] = bad
    result = analysed(holed)
    assert (result.samples, result.gaps) == (len(FIELD) - 1, 1)
    assert result.lambda4 == analysed(FIELD[:20_000], FIELD[20_001:]).lambda4


def test_a_masked_sample_is_a_gap():
    result = analysed(np.ma.masked_array(FIELD, np.arange(len(FIELD)) == 20_000))
    assert (result.samples, result.gaps) == (len(FIELD) - 1, 1)


def test_raw_moments_are_finite_differences_that_never_cross_a_gap():
    runs = np.split(FIELD.astype(complex), [3, 5, 700, 33_000])
    mean, variance = FIELD.astype(complex).mean(), FIELD.astype(complex).var()
    raw = analysed(*runs, step=0.5).raw
    for order in range(3):
        differences = [np.diff(run - mean, order) for run in runs]
        odd = np.concatenate([d[1:] * d[:-1].conj() for d in differences]).imag.mean()
        even = np.mean(np.abs(np.concatenate([np.diff(d) for d in differences])) ** 2)
        for rank, sums in (2 * order + 1, odd), (2 * order + 2, even):
            assert getattr(raw, f"lambda{rank}") == pytest.approx(sums / variance / 0.5**rank, 1e-7)


def test_memory_follows_a_change_and_no_memory_averages_it():
    slow, quick = ideal(2**17, 0.03, seed=1), ideal(2**17, 0.06, seed=2)
    following = analysed(slow, quick, memory=2**16)
    assert following.lambda2.value == Theory(exponential(0.06), 2**16).lambda2
    assert 0.85 * 2**16 < following.averaged_samples < 1.15 * 2**16
    assert following.warnings == []
    everything = analysed(slow, quick)
    assert everything.lambda2.value == pytest.approx((0.03**2 + 0.06**2) / 2, 0.06)
    assert codes(everything) == {"non_stationary"}


def test_memory_can_be_shortened_during_a_run():
    estimator = fed(ideal(2**17, 0.03, seed=1), ideal(2**17, 0.06, seed=2))
    estimator.memory = 2**16
    assert estimator.result().lambda2.value == Theory(exponential(0.06), 2**16).lambda2


def test_storage_grows_only_with_the_logarithm_of_the_run():
    block, estimator, held = ideal(2**16).astype(np.complex64), StirEstimator(), []
    tracemalloc.start()
    try:
        for count in 32, 224:
            for _ in range(count):
                estimator.update(block)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] < 1.6 * held[0] < 16e6


@pytest.mark.parametrize(
    ("samples", "code"),
    [
        (np.empty(0), "too_short"),
        (np.array([1j, 2, 3]), "too_short"),
        (np.full(100, np.nan), "too_short"),
        (np.zeros(10_000), "not_stirred"),
        (np.zeros(10_000, complex), "not_stirred"),
        (np.full(10_000, 0.1 + 0.3j, np.complex64), "not_stirred"),
        (np.full(10_000, 7), "not_stirred"),
        (noise(2**16, 1.0, 0), "not_stirred"),
        (np.abs(noise(2**16, 1.0, 0)) ** 2, "undersampled"),
        (np.linspace(1, 2, 10_000), "too_short"),
        (np.where(np.arange(len(FIELD)) % 6, FIELD, np.nan), "too_short"),
    ],
)
def test_input_that_supports_no_figure_gives_reasons(samples, code):
    result = analysed(samples)
    assert code in codes(result)
    for name in HEADLINE:
        assert getattr(result, name).value is None
        assert getattr(result, name).reason


def test_decibels_are_not_taken_for_power():
    result = analysed(10 * np.log10(np.abs(ideal(2**16, 0.01) + 2) ** 2) - 50)
    assert "not_power" in codes(result)
    assert result.kappa.value is None
    assert "dBm" in result.kappa.reason


@given(
    arrays.arrays(
        st.sampled_from([np.float32, np.float64, np.complex64, np.complex128, np.int16]),
        st.integers(0, 3000),
    )
)
def test_any_array_gives_finite_json_and_ordered_intervals(samples):
    estimator = fed(samples)
    result = estimator.result().to_dict()
    json.dumps([result, estimator.spectrum().to_dict()], allow_nan=False)
    for estimate in result.values():
        if isinstance(estimate, dict) and "low" in estimate:
            assert estimate["low"] <= estimate["value"] <= estimate["high"]


def test_the_callers_array_may_be_reused_or_strided():
    estimator, buffer = StirEstimator(), np.empty(2000, np.complex64)
    for block in FIELD.reshape(-1, 1000):
        buffer[::2] = block
        estimator.update(buffer[::2])
    assert estimator.result() == analysed(FIELD)


def test_field_and_power_are_never_mixed():
    estimator = fed(FIELD)
    with pytest.raises(ValueError, match="holds field samples, and the block is power"):
        estimator.update(np.ones(10))
    assert estimator.result() == analysed(FIELD)


@pytest.mark.parametrize(
    "options",
    [
        {"step": 0},
        {"step": np.nan},
        {"memory": -1},
        {"period": 0},
        {"threshold": 1},
        {"axis_unit": "m"},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        StirEstimator(**options)


def test_a_block_must_be_a_row_of_numbers():
    with pytest.raises(ValueError, match="one-dimensional"):
        StirEstimator().update(np.ones((5, 2)))
    with pytest.raises(TypeError, match="numbers"):
        StirEstimator().update(["1.0"])
