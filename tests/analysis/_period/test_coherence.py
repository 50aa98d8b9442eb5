"""Pairs of stretches whose likeness is known."""

import math

import numpy as np
import pytest

from stirscope.analysis._period.coherence import Pairs
from tests.support.fields import bell, flat, noise, revolution, shaped
from tests.support.spectra import switches_at
from tests.support.traces import RATE, plain_trace, trace_of, waves, with_echo


@pytest.mark.parametrize("lag", [1500, 1500.4])
@pytest.mark.parametrize("pause", [None, 50])
def test_pairs_are_aligned_in_time_and_phase(lag, pause):
    times = np.arange(3000)
    field = with_echo(lag, 1, times) * np.exp(1j * (times >= lag))
    trace = trace_of(*field.reshape(-1, 150)[:, :100], pause=50) if pause else trace_of(field)
    assert Pairs.apart(trace, lag + 2, error=1).correlation().value > 0.999


def test_pairs_tell_which_frequencies_repeat():
    turn = shaped(3000, flat(1.0), 0)
    trace = trace_of(np.tile(turn, 2) + noise(6000, 0.01, 0))
    pairs = Pairs.apart(trace, 3000, error=0.1)
    assert pairs.correlation().value == pytest.approx(1 / 1.01, abs=0.002)
    assert pairs.repeats_between(0.3, 0.9) is True
    assert pairs.repeats_between(1.2, 2.0) is False
    assert pairs.repeats_between(1.2, 1.25) is None


def test_there_are_no_pairs_if_no_angle_was_measured_twice():
    trace = trace_of(*shaped(2000, bell(RATE), 0).reshape(-1, 100), pause=100)
    assert Pairs.apart(trace, 1100, error=0.1) is None


TURN = revolution(3000, bell(RATE))


def shape_of(*runs, lag, pause=0.0, stride=1):
    pairs = Pairs.apart(plain_trace(*runs, pause=pause, stride=stride), lag, 0.0)
    return pairs and pairs.later.shape


def test_up_to_twelve_stretches_of_256_samples_overlap_by_half():
    assert shape_of(np.tile(TURN, 2), lag=3000) == (12, 256)
    assert shape_of(np.append(TURN, TURN[: 256 + 4 * 128 + 2]), lag=3000) == (5, 256)
    assert shape_of(np.append(TURN, TURN[: 256 + 4 * 128 + 1]), lag=3000) == (4, 256)


def test_a_stretch_is_no_longer_than_the_lag_or_half_a_sweep_and_has_at_least_12_samples():
    assert shape_of(TURN, lag=400, stride=4)[1] == 100
    assert shape_of(*TURN.reshape(-1, 300), lag=900)[1] == 150
    assert shape_of(TURN, lag=12)[1] == 12
    assert shape_of(TURN, lag=11) is None


def test_stretches_are_halved_until_one_was_measured_twice():
    assert shape_of(TURN[:1000], TURN[:1000], lag=3960, pause=2000)[1] == 32
    assert shape_of(TURN[:1000], TURN[:1000], lag=1000, pause=None) is None


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize(
    ("off", "error", "is_found"),
    [(14, 5, True), (-14, 5, True), (19, 5, False), (60, 99, True), (70, 99, False)],
)
def test_the_repeat_is_sought_within_three_deviations_and_a_quarter_of_a_stretch(
    stride, off, error, is_found
):
    trace = plain_trace(np.tile(TURN, 2) + 5, stride=stride)
    pairs = Pairs.apart(trace, stride * (3000 + off), stride * error)
    assert (pairs.correlation().value > 0.999) == is_found
    assert pairs.omega.max() == pytest.approx(np.pi / stride, rel=0.01)


@pytest.mark.parametrize("delay", [0.45, -0.9])
@pytest.mark.parametrize("centre", [0, 1.0])
def test_a_fraction_of_a_sample_and_a_phase_are_taken_out_wherever_the_band_lies(delay, centre):
    times = np.append(np.arange(300), np.arange(300) + delay)
    field = 1e-3 * waves(2 * times) * np.exp(1j * (centre * times + 2 * (np.arange(600) >= 300)))
    pairs = Pairs.at(plain_trace(field), np.array([320]), np.array([20]), 256, 0)
    assert pairs.correlation().value > 0.9995


def test_a_delay_of_more_than_a_sample_is_not_taken_out():
    field = waves(np.append(np.arange(300), np.arange(300) + 2.0))
    for starts in np.array([[[320], [20]], [[20], [320]]]):
        pairs = Pairs.at(plain_trace(field), *starts, 256, 0)
        assert pairs.correlation().value == pytest.approx(math.exp(-(RATE**2) / 2), abs=0.012)


def test_a_stretch_loses_its_mean_and_is_tapered_like_the_stages():
    values = noise(64, 1.0, 0)
    pairs = Pairs.at(
        plain_trace(np.append(values + 3, values - 2j)), np.array([64]), np.array([0]), 64, 0
    )
    tapered = (values - values.mean()) * np.sin(np.linspace(0, np.pi, 129)[1::2]) ** 3
    assert np.fft.ifft([pairs.later[0], pairs.earlier[0]]) == pytest.approx(np.array([tapered] * 2))


def turned(cosine, count=400):
    """Return pairs whose every bin agrees by this cosine."""
    earlier = np.exp(1j * np.arange(count))[None]
    return Pairs(np.linspace(-2, -1, count), 3 * earlier * np.exp(1j * math.acos(cosine)), earlier)


def test_the_interval_is_fishers_for_half_as_many_values_as_bins():
    limits = np.tanh(math.atanh(0.6) + np.array([0, -1.96, 1.96]) / math.sqrt(200))
    assert turned(0.6).correlation().limits() == pytest.approx(limits)
    assert turned(-0.5, count=1).correlation().limits() == pytest.approx(np.tanh([0, -1.96, 1.96]))
    assert turned(1).correlation().value == pytest.approx(1)
    nothing = np.zeros((1, 4), complex)
    assert Pairs(np.zeros(4), nothing, nothing).correlation().value == 0


def test_a_band_repeats_if_its_phases_agree_by_three_tenths_and_beyond_chance():
    assert switches_at(0.3, lambda cosine: turned(cosine, 4000).repeats_between(0.5, 3))
    # Hoeffding's bound for 100/6 independent values with a variance of a half.
    chance = math.sqrt(2 * math.log(1e4) * 0.5 / (100 / 6))
    assert switches_at(chance, lambda cosine: turned(cosine, 100).repeats_between(0.5, 3))


def test_a_band_does_not_repeat_only_if_an_agreement_of_a_half_would_have_shown():
    assert [turned(0, count).repeats_between(0.5, 3) for count in (215, 225)] == [None, False]
    assert turned(1).repeats_between(2.5, 3) is turned(1).repeats_between(0.2, 0.5) is None


def test_a_repeat_is_not_sought_across_the_end_of_its_sweep():
    def count(error):
        trace = plain_trace(TURN[:530], TURN[:520], pause=470)
        return len(Pairs.apart(trace, 1000, error).later)

    assert (count(0), count(5)) == (3, 1)
