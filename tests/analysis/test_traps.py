"""The ways in which a plain estimator goes confidently wrong."""

import math

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from stirscope.simulators.chambers.chamber import Chamber
from tests.support.fields import Theory, analysed, codes, exponential, flat, ideal, noise, shaped

COUNT = 2**17
CLEAN = ideal(COUNT, snr_db=math.inf)
THEORY = Theory(exponential(), COUNT)


def assert_ideal(result, rate=0.05):
    # Windows use about half of a short sweep fully.
    theory = Theory(exponential(rate), result.samples // (2 if result.gaps else 1))
    assert result.lambda2.value == theory.lambda2
    assert result.kappa.value == theory.kappa
    assert result.kappa.high - result.kappa.low < 0.5


def test_short_sweeps_keep_the_stirred_power_that_their_own_means_hold():
    sweeps = ideal(2**18, 0.01).reshape(-1, 512)
    assert np.mean(sweeps.var(axis=1)) < 0.6
    assert_ideal(analysed(*sweeps), 0.01)


def test_a_large_mean_on_a_tiny_signal_survives_single_precision():
    samples = ((ideal(COUNT) + 20 - 20j) * 1e-7).astype(np.complex64)
    result = analysed(samples)
    assert_ideal(result)
    assert result.k_factor.value == THEORY.k_factor(800)
    assert result.raw.lambda2 == pytest.approx(analysed(ideal(COUNT)).raw.lambda2, 1e-4)


def test_the_windows_own_moments_are_taken_off():
    # A 64-point window adds more to λ₂ than this field has.
    sweeps = [field[:64] for field in ideal(2**18, snr_db=60).reshape(-1, 128)]
    assert_ideal(analysed(*sweeps))


def test_leakage_and_aliasing_do_not_fatten_a_band_limited_tail():
    result = analysed(shaped(COUNT, flat(0.02), 0))
    assert result.kappa.value == Theory(flat(0.02), COUNT).kappa
    assert result.kappa.high < -0.6


@pytest.mark.parametrize(
    "floor",
    [
        lfilter(firwin(41, 0.8), 1, noise(COUNT, 1e-3, 1)),
        lfilter([0.5], [1, -0.5], noise(COUNT, 1e-3, 2)),
        lfilter(np.hanning(7) / 3, 1, noise(COUNT, 1e-4, 3)),
        noise(COUNT, 1e-4, 4) + 0.03 * shaped(COUNT, lambda w: np.abs(np.abs(w) - 1.8) < 0.2, 5),
    ],
    ids=["rolled off", "sloping", "IF filter", "bump"],
)
def test_a_floor_that_is_not_flat_stays_out_of_the_moments(floor):
    result = analysed(CLEAN + floor)
    assert_ideal(result)
    assert "undersampled" not in codes(result)


def test_a_tail_under_the_floor_is_extrapolated():
    chamber = Chamber(kappa=0.71, period=2**19, bandwidth=0.05, snr_db=20)
    kappa = analysed(chamber.field(0, 1, 2**19)).kappa
    assert kappa.value == pytest.approx(0.71, abs=0.1)


def test_nothing_is_differenced_or_windowed_across_a_gap():
    sweeps = [field[:1601] for field in ideal(2**18).reshape(-1, 2048)]
    assert_ideal(analysed(*sweeps))
    assert analysed(np.concatenate(sweeps)).raw.kappa > 1.2 * analysed(*sweeps).raw.kappa


@pytest.mark.parametrize("period", [None, 10_000])
def test_intervals_stop_shrinking_once_the_stirrer_repeats(period):
    chamber = Chamber(period=10_000, bandwidth=0.05)
    few, many = (analysed(chamber.field(0, 1, n), period=period) for n in (30_000, 600_000))
    assert many.kappa.high - many.kappa.low == pytest.approx(few.kappa.high - few.kappa.low, 0.25)
    assert many.kappa.value == pytest.approx(chamber.truth(realised=True).kappa, abs=0.05)
    assert many.lines == []


def test_sweeps_that_repeat_the_same_revolution_do_not_narrow_the_intervals():
    chamber = Chamber(period=10_000, bandwidth=0.05)
    once = analysed(chamber.field(0, 1, 10_000))
    swept = analysed(*(chamber.field(start, 1, 1601) for start in range(0, 300_000, 1777)))
    assert swept.kappa.high - swept.kappa.low > 0.5 * (once.kappa.high - once.kappa.low)


@pytest.mark.parametrize("omega", [0.002, -0.02, 0.2, 2.0])
@pytest.mark.parametrize("k_factor", [1, 10])
def test_a_carrier_offset_is_reported_or_removed(omega, k_factor):
    samples = (ideal(COUNT) + math.sqrt(k_factor)) * np.exp(1j * omega * np.arange(COUNT))
    kept, removed = analysed(samples), analysed(samples, remove_carrier_offset=True)
    assert "carrier_offset" in codes(kept)
    assert "remove_carrier_offset" in kept.kappa.reason
    assert_ideal(removed)
    assert removed.k_factor.value == THEORY.k_factor(k_factor)
    assert removed.carrier_offset.value == pytest.approx(omega / math.tau, rel=0.02)


def test_a_slow_drift_of_the_unstirred_part_stays_out_of_the_moments():
    result = analysed(ideal(COUNT) + 2 * np.exp(2j * np.linspace(0, 1, COUNT)))
    assert_ideal(result)
    assert result.k_factor.value == THEORY.k_factor(4)
    assert "carrier_offset" in codes(result)


def test_sweeps_at_arbitrary_phases_share_no_mean():
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((64, 1)))
    result = analysed(*(ideal(COUNT) + 1).reshape(64, -1) * turns)
    assert "phase_jumps" in codes(result)
    assert_ideal(result)
    assert result.k_factor.value == THEORY.k_factor(1)


def test_an_unstirred_part_that_hides_in_short_sweeps_withholds_the_moments():
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((512, 1)))
    result = analysed(*(ideal(COUNT) + 1.5).reshape(512, -1) * turns)
    assert codes(result) & {"phase_jumps", "carrier_offset"}
    assert result.kappa.value is None


def test_a_moment_that_has_no_limit_is_withheld():
    # The spectrum falls as ϖ⁻⁴, so λ₂ exists and λ₄ does not.
    result = analysed(shaped(COUNT, lambda w: (w**2 + 0.03**2) ** -2, 0) + noise(COUNT, 1e-4, 0))
    assert result.lambda2.value == pytest.approx(0.03**2, rel=0.1)
    assert "no limit" in result.kappa.reason


def test_repeats_in_sweeps_too_short_to_recognise_still_widen_the_intervals():
    chamber = Chamber(period=10_000, bandwidth=0.05)
    once = analysed(chamber.field(0, 1, 10_000))
    swept = analysed(*(chamber.field(start, 1, 201) for start in range(0, 400_000, 777)))
    assert swept.kappa.high - swept.kappa.low > 0.5 * (once.kappa.high - once.kappa.low)


def test_the_rhythm_of_the_sweeps_is_not_taken_for_the_stirrers():
    field = shaped(2**19, lambda w: np.abs(w) < 0.0035, 0) + noise(2**19, 1e-6, 0)
    result = analysed(*(sweep[:1601] for sweep in field.reshape(-1, 2048)))
    assert result.repeatability.value is None
    assert result.kappa.value == Theory(flat(0.0035), result.samples // 2).kappa


def test_a_very_long_revolution_is_still_recognised():
    revolution = Chamber(shape="laplacian", period=2**21, bandwidth=0.1).field(0, 1, 2**21)
    result = analysed(np.tile(revolution, 5))
    assert result.revolution_period.value == pytest.approx(2**21, rel=1e-4)
    assert result.warnings == []


@pytest.mark.parametrize("edge", [0.015, 0.026, 0.04])
def test_the_edge_of_a_band_is_not_taken_for_the_roughness_of_repeats(edge):
    field = shaped(COUNT, lambda w: np.abs(w) < edge, 0) + noise(COUNT, 1e-4, 0)
    result = analysed(*(sweep[:1601] for sweep in field.reshape(-1, 2048)))
    assert result.kappa.value == Theory(flat(edge), result.samples // 2).kappa
    assert result.kappa.high - result.kappa.low < 0.2
