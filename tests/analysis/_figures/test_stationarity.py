"""Changes of speed and of level within the memory are measured, and chance is not."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._figures.stationarity import Unevenness, find_unevenness, has_stopped
from stirscope.analysis._stream.batches import Batch
from stirscope.simulators import Chamber
from tests.support.fields import Theory, analysed, bell, codes, noise, reach, shaped
from tests.support.spectra import (
    band_of,
    gaussian,
    parts_of,
    plain_snapshot,
    stage_of,
    stirred_of,
    switches_at,
    tone_of,
    white,
)
from tests.support.sweeps import swept

KINDS = pytest.mark.parametrize("as_power", [False, True])


def halves(as_power, speed=1.0, gain_db=0.0, count=2**16):
    """Analyse a record whose second half differs from its first."""
    first, second = shaped(count, bell(0.1), 0), shaped(count, bell(0.1 * speed), 1)
    field = np.append(first, second * 10 ** (gain_db / 20)) + noise(2 * count, 1e-5, 0)
    return analysed(np.abs(field) ** 2 if as_power else field)


def stated(result, pattern):
    [message] = [one.message for one in result.warnings if "uneven" in one.message]
    return float(found[1]) if (found := re.search(pattern, message)) else None


@KINDS
def test_a_change_of_speed_is_stated_and_widens_the_intervals(as_power):
    result = halves(as_power, speed=1.3)
    assert stated(result, r"bandwidth by about (\S+) %") == pytest.approx(13, abs=2.5)
    assert stated(result, r"power by about (\S+) dB") is None
    assert result.lambda2.low < 0.1**2 < 0.13**2 < result.lambda2.high < 0.2**2
    assert result.kappa.low < -0.5 < result.kappa.high
    assert reach(result.kappa) < 0.25


def test_a_change_of_level_is_stated():
    assert codes(halves(True, gain_db=2)) == {"non_stationary"}
    result = halves(False, gain_db=2)
    assert stated(result, r"power by about (\S+) dB") == pytest.approx(1, abs=0.25)
    assert stated(result, r"bandwidth by about (\S+) %") is None


@pytest.mark.parametrize("change", [{"speed": 1.04}, {"gain_db": 0.5}])
def test_a_change_too_small_to_matter_raises_no_warning(change):
    assert halves(False, count=2**18, **change).warnings == []


def test_a_speed_that_varies_within_each_revolution_is_stated():
    chamber = Chamber(shape="paddle", period=10, bandwidth=300, wobble=0.3)
    result = swept(chamber, 1500, 200)
    assert stated(result, r"bandwidth by about (\S+) %") == pytest.approx(30 / math.sqrt(2), abs=4)


@KINDS
def test_steady_records_seldom_read_as_uneven(as_power):
    fields = (shaped(6000, bell(0.2), seed) + noise(6000, 1e-4, 0) for seed in range(30))
    results = [analysed(np.abs(field) ** 2 if as_power else field) for field in fields]
    assert sum("non_stationary" in codes(result) for result in results) <= 1


@pytest.mark.parametrize(("radians", "has_stopped"), [(40, False), (90, True)])
@pytest.mark.parametrize("line", [0, 1e-3])
def test_a_stop_is_told_within_a_hundred_correlation_lags(radians, has_stopped, line):
    turning = shaped(2**14, bell(0.1), 0)
    field = np.append(turning, np.full(10 * radians, turning[-1]))
    field += noise(len(field), 1e-3, 0) + math.sqrt(line) * np.exp(0.7j * np.arange(len(field)))
    assert ("not_stirred" in codes(analysed(field))) == has_stopped


def in_batches(powers=(1,) * 8, rates=None, count=1e9, stride=1, floor=0.0, lines=(), **more):
    """Return the unevenness of batches whose spectra are exactly Gaussian."""
    rates, batches = rates or [0.1] * len(powers), []
    for number, (power, rate) in enumerate(zip(powers, rates, strict=True)):
        present = lines if number % 2 else ()
        stage = stage_of(gaussian(rate, 3 * power, floor=floor), stride, lines=present)
        rows = [stage.density * math.tau / stride, 256 * stage.kernel, np.zeros(512), [1j]]
        batches.append(Batch(0, 0, np.concatenate(rows) * count / len(powers) / stride))
    repeats, excess = more.pop("repeats", 1.0), more.pop("excess", 1.0)
    stirred = stirred_of(0.1, 3, 0, floor, count / repeats, stride, **more.pop("stirred", {}))
    snapshot = plain_snapshot(np.zeros(64, more.pop("kind", complex)), [stirred.stage], **more)
    views = [replace(snapshot.stages[0], batches=batches)]
    snapshot = replace(snapshot, stages=views, reference=snapshot.raw.mean)
    parts = parts_of(snapshot, [tone_of(w) for w, _ in lines], None, repeats)
    return find_unevenness(parts, stirred, excess)


def alternating(size, count=8):
    """Return factors whose logarithms have this sample deviation."""
    signs = np.resize([1.0, -1.0], count)
    return list(np.exp(size * signs / signs.std(ddof=1)))


@pytest.mark.parametrize("settings", [{}, {"stride": 4}, {"floor": 5.0}, {"lines": [(0.5, 9.0)]}])
def test_the_rms_changes_of_exact_batches_are_measured(settings):
    rates = list(0.1 * np.sqrt(alternating(0.12)))
    uneven = in_batches(alternating(0.3), rates, **settings)
    assert (uneven.lambda2, uneven.power) == pytest.approx((0.12, 0.3), rel=0.04)


def test_changes_count_from_6_percent_in_lambda2_and_10_percent_in_level():
    assert switches_at(0.06, lambda x: in_batches(rates=list(0.1 * np.sqrt(alternating(x)))), 1.06)
    assert switches_at(0.1, lambda size: in_batches(alternating(size)))
    assert in_batches(alternating(0.6), kind=float).power == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("groups", "repeats", "freedom"), [(8, 1, 7), (3, 1, 2), (8, 2, 3.5), (8, 16, 2)]
)
def test_batches_must_differ_by_more_than_chance_gives_once_in_a_thousand(groups, repeats, freedom):
    count, excess = 2e5 * repeats, 100
    variance = excess * math.sqrt(math.pi) / 0.1 / min(count / groups, 2e5)
    least = math.sqrt(1.15 * variance * stats.chi2.isf(1e-3, freedom) / freedom)

    def found(size):
        return in_batches(
            alternating(size, groups), count=count, repeats=repeats, excess=excess
        ).power

    assert switches_at(least, found)
    assert found(1.5 * least) == pytest.approx(math.sqrt((1.5 * least) ** 2 - variance), rel=0.01)


def test_the_bandwidths_of_batches_must_differ_by_more_than_their_own_scatter():
    deviation = Theory(bell(0.1), 16_000 / 8).scatter(lambda2=1)
    least = deviation * math.sqrt(1.15 * stats.chi2.isf(1e-3, 7) / 7)
    assert switches_at(
        least, lambda x: in_batches(rates=list(0.1 * np.sqrt(alternating(x))), count=16_000), 1.08
    )


@pytest.mark.parametrize(("mean", "skewness"), [(0, 1), (3, 1 / 3)])
def test_the_variance_of_a_power_scatters_more_for_its_skewness(mean, skewness):
    variance = 1.3 * 8 * (math.sqrt(math.pi) / 0.1 / 2e4 + 4 * skewness * 1e-3)
    least = math.sqrt(1.15 * variance * stats.chi2.isf(1e-3, 7) / 7)
    settings = {"count": 2e4, "kind": float, "stirred": {"mean_variance": 1e-3}}
    assert switches_at(least, lambda x: in_batches(alternating(x), mean=complex(mean), **settings))


def test_three_groups_of_sixty_radians_are_needed_and_eight_are_enough():
    assert switches_at(1800, lambda count: in_batches([1, 1, 30, 30, 1, 1], count=count, stride=4))
    assert not in_batches([1, 30])
    assert not in_batches(alternating(1, 16))


def test_a_group_below_the_floor_counts_as_30_db_down_and_nothing_above_it_as_even():
    uneven = in_batches([1, 1, 1, -1e-4], floor=1.0)
    assert uneven.power == pytest.approx(np.log([1, 1, 1, 0.75e-3]).std(ddof=1), rel=1e-3)
    assert not in_batches([-0.01, -0.1, -0.01], floor=9.0)


def in_revolution(levels, size=16, rate=0.5, turns=0.3, stride=1, before=0, **more):
    """Return the unevenness of a phasor whose log power is given for 8 parts in 8 groups."""
    turns = np.broadcast_to(turns, (8, 8)).repeat(size * stride) / stride
    field = np.exp(np.repeat(levels, size * stride) / 2 + 1j * np.cumsum(turns))
    stages = [stage_of(white(1), s) for s in (1, stride)]
    snapshot = plain_snapshot(np.append(np.ones(before), field), stages, mean=0j)
    stirred = stirred_of(bandwidth=rate / stride)
    return find_unevenness(parts_of(snapshot, **more), stirred, 1.0)


GROUPS = np.log(alternating(1.0))[:, None] * np.ones(8)


def test_stretches_of_a_revolution_differ_if_an_analysis_of_variance_says_so():
    def found(size):
        return in_revolution(size * GROUPS + 0.5 * GROUPS.T).power

    chance = 0.5**2 / 8
    least = math.sqrt(1.15 * stats.f.isf(1e-3, 7, 56) * chance)
    assert switches_at(least, found, margin=1.01)
    assert found(0.5) == pytest.approx(math.sqrt(0.5**2 - chance))


@pytest.mark.parametrize("stride", [1, 4])
def test_a_speed_that_varies_within_the_revolution_is_measured_from_the_slopes(stride):
    uneven = in_revolution(0 * GROUPS, turns=0.1 * np.exp(0.2 * GROUPS), stride=stride)
    assert (uneven.lambda2, uneven.power) == pytest.approx((0.4, 0), abs=0.02)


@pytest.mark.parametrize("span", [{"period": 4096}, {"repeats": 3.0}])
def test_only_the_latest_revolution_is_compared(span):
    assert in_revolution(GROUPS, stride=4, before=8192, **span).power == pytest.approx(1)


def test_a_stretch_needs_six_radians_and_eight_samples():
    assert switches_at(6, lambda radians: in_revolution(GROUPS, rate=radians / 16, stride=4))
    assert in_revolution(GROUPS, size=8, rate=1)
    assert not in_revolution(GROUPS, size=7, rate=1)


def stopped(moving=0.0, still=1000, rate=0.1, stride=1, noise_slopes=0.0, line_slopes=0.0, at=0.5):
    """Tell whether a field of power 3 has stopped. Slopes are given as shares of the usual ones."""
    usual = 3 * min(rate * stride, 1) ** 2
    steps = np.append(np.full(2000 - still, 3.0), np.full(still, math.sqrt(moving * usual)))
    samples = np.cumsum(steps * (-1) ** np.arange(2000)).repeat(stride) + 0j
    snapshot = plain_snapshot(samples, [stage_of(white(1), s) for s in (1, stride)])
    # A line's slopes have |exp(jϖ) − 1|² of its power, and those of white noise twice its power.
    tones = [tone_of(at / stride, line_slopes * usual / abs(np.exp(1j * at) - 1) ** 2)]
    band = band_of(floor=noise_slopes * usual / 2 * stride / math.tau)
    return has_stopped(parts_of(snapshot, tones), stirred_of(power=3, bandwidth=rate, band=band))


@pytest.mark.parametrize("settings", [{}, {"stride": 4}, {"rate": 1.5}])
def test_a_field_has_stopped_below_3_percent_of_its_slopes_and_half_again_the_rest(settings):
    assert switches_at(0.03, lambda moving: not stopped(moving, **settings), 1.05)
    rest = {"noise_slopes": 0.1, "line_slopes": 0.2}
    assert switches_at(0.03 + 0.45, lambda moving: not stopped(moving, **settings, **rest), 1.05)
    assert switches_at(1 / 3, lambda share: not stopped(noise_slopes=share, **settings))


def test_a_line_beyond_a_stages_nyquist_does_not_hide_a_stop():
    assert switches_at(np.pi, lambda at: stopped(line_slopes=1, stride=4, at=at))


def test_a_stop_lasts_64_radians_and_32_samples_and_at_most_half_the_trace():
    assert switches_at(160, lambda still: stopped(still=round(still), stride=4))
    assert switches_at(32, lambda still: stopped(still=round(still), rate=3), margin=1.07)
    assert switches_at(0.064, lambda rate: stopped(still=1500, rate=rate))


def test_a_level_that_varies_within_the_revolution_is_no_change_of_speed():
    uneven = in_revolution(0.3 * np.sort(GROUPS, axis=0), turns=2.0)
    assert (uneven.lambda2, uneven.power) == pytest.approx((0, 0.3))


def test_a_steady_record_is_even():
    assert in_batches() == Unevenness() == Unevenness(0, 0)
