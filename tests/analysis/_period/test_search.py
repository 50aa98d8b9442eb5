"""The period is chosen among peaks that are given."""

import math
from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis._period.correlogram import Correlogram, Peak
from stirscope.analysis._period.search import search, stages_to_search
from tests.support.spectra import plain_snapshot, stage_of, switches_at, white
from tests.support.traces import correlogram_with

SNAPSHOT = plain_snapshot(np.ones(64), [stage_of(white(1), stride) for stride in (1, 4, 16)])


def searched(*correlograms):
    with patch.object(Correlogram, "of", side_effect=[*correlograms, None, None, None]):
        return search(SNAPSHOT, 1.0)


def among(*peaks, **options):
    return searched(correlogram_with(*peaks, **options))


def lags(peaks):
    return [peak.lag for peak in peaks]


def test_with_no_peaks_there_is_no_period():
    found = among()
    assert (found.periods, found.whole, found.partial) == ([], [], [])
    assert not (found.is_perfect or found.is_settled)


def test_one_repeat_is_a_period_if_it_is_surely_above_098():
    assert (among((1000, 0.981)).periods, among((1000, 0.979)).periods) == ([1000], [])
    sure = math.tanh(math.atanh(0.98) + 2 / 10)
    assert among((1000, sure + 1e-3), independent=100).is_perfect
    assert not among((1000, sure - 1e-3), independent=100).is_perfect


def test_repeats_are_whole_within_a_factor_e_of_the_best_or_above_098():
    def is_whole(worse, best=0.95):
        return len(among((500, math.tanh(math.atanh(best) - worse)), (1000, best)).whole) == 2

    assert switches_at(0.5, lambda worse: not is_whole(worse))
    assert lags(among((500, 0.979), (1000, 0.981), (2000, 0.9999)).whole) == [1000, 2000]


def test_partial_repeats_are_those_of_a_quarter_or_more_before_the_first_whole_one():
    found = among((250, 0.24), (500, 0.26), (1000, 1.0), (1500, 0.5))
    assert (found.periods, lags(found.partial), found.is_settled) == ([1000], [500], False)
    assert lags(among((500, 0.3), (1000, 0.6)).partial) == [500, 1000]


def test_an_imperfect_repeat_is_a_period_if_it_is_over_a_half_and_comes_again_as_well():
    assert switches_at(0.5, lambda height: among((1000, height), (2000, height)).periods)

    def comes_again(worse, independent=1e8):
        again = math.tanh(math.atanh(0.9) - worse)
        return among((1000, 0.9), (2000, again), independent=independent).periods

    assert switches_at(0.1, lambda worse: not comes_again(worse))
    assert switches_at(0.1 + 4 / 40, lambda worse: not comes_again(worse, 1600))
    assert not among((1000, 0.9), (2500, 0.9)).periods


def test_a_multiple_lies_within_12_percent_of_a_period():
    assert switches_at(120, lambda off: not among((1000, 0.9), (3000 + off, 0.9)).periods)


def with_rivals(*lags, height=0.3):
    return among(*[(lag, height) for lag in lags], (1000, 0.9), (2000, 0.9)).periods


def test_other_peaks_must_be_those_of_up_to_eight_blades_unless_they_are_weak_or_late():
    assert with_rivals(375, 500) == with_rivals(333, 2556) == [1000]
    assert with_rivals(222, 333) == with_rivals(333, 2444) == []
    assert switches_at(0.9 / 4, lambda height: not with_rivals(222, 333, height=height))
    assert among((222, 0.3), (333, 0.3), (1000, 1.0)).periods == [1000]


def test_a_side_lobe_within_nine_tenths_of_the_shortest_period_is_dropped():
    assert lags(among((956, 0.6), (1000, 0.9), (1046, 0.5)).peaks) == [1000, 1046]


def test_of_one_repeat_in_two_stages_the_better_is_kept_and_of_perfect_ones_the_finer():
    def stride(fine, slow):
        stages = (
            correlogram_with((500, 0.3), (1000, fine)),
            correlogram_with((1001, slow), stride=4),
        )
        return searched(*stages).peaks[-1].source.stride

    assert [stride(0.8, 0.9), stride(0.996, 0.999), stride(0.998, 0.9999)] == [4, 4, 1]
    assert lags(among((990, 0.998), (1000, 0.9999)).peaks) == [1000]


def test_a_repeat_is_not_perfect_if_a_finer_stage_would_have_shown_it():
    def found(independent):
        return searched(
            correlogram_with(independent=independent), correlogram_with((1000, 1.0), stride=4)
        )

    enough = 1.3 * correlogram_with().needed(0.9)
    assert switches_at(enough, lambda independent: not found(independent).is_perfect)
    assert found(1e8).periods == [1000]


def test_the_search_ends_at_a_first_perfect_repeat_with_a_quarter_of_the_record_behind_it():
    def stages_used(share):
        first = correlogram_with()
        first.peaks.append(Peak(1000, 1.0, share * 1e8, first))
        return len(searched(first, correlogram_with(stride=4)).correlograms)

    assert switches_at(0.25, lambda share: stages_used(share) == 1)


def seen_only(*places):
    return np.concatenate([np.arange(place - 3, place + 4) for place in places]).clip(0)


def test_each_whole_fraction_is_a_period_until_one_of_its_repeats_would_have_shown():
    found = among((1200, 1.0), seen=seen_only(0, 1200, 2400), width=50)
    assert (found.periods, found.is_settled) == ([1200, 600, 400, 300, 240], False)
    assert among((1200, 1.0), seen=seen_only(1200, 4200), width=50).periods == [1200, 400, 240]
    assert among((1200, 1.0), seen=seen_only(1200, 5400), width=50).periods == found.periods
    assert len(among((9000, 1.0), seen=seen_only(9000)).periods) == 49
    assert among((1200, 1.0), seen=slice(595, 1205)).periods == [1200]
    assert among((1200, 1.0), seen=slice(605, 1205), width=50).periods == [1200, 600]


def test_repeats_up_to_four_and_a_half_times_the_first_must_fit_the_period():
    def periods(second):
        return among((1200, 1.0), (second, 1.0), seen=seen_only(1200, second), width=50).periods

    assert periods(5200) == [400]
    assert periods(1800) == [600, 300]
    assert periods(5600)[0] == 1200


def test_a_period_is_ruled_out_where_a_repeat_of_07_would_have_shown_and_none_of_a_half_does():
    def rules_out(*peaks, **options):
        return among(*peaks, **options).rules_out(2000, 0.1)

    assert switches_at(0.5, lambda height: not rules_out((2190, height)))
    assert rules_out((2210, 0.9))
    assert switches_at(0.004 * 2000, lambda width: rules_out(width=width))
    assert switches_at(1.3 * correlogram_with().needed(0.7), lambda n: rules_out(independent=n))
    assert rules_out(seen=seen_only(1800, 2000, 2200))


def strides(dominant=0.03, count=1e8, window=256):
    stages = [stage_of(white(1), 1), stage_of(white(1), 4), stage_of(white(1), 16, count, window)]
    return stages_to_search(plain_snapshot(np.ones(64), stages), dominant)


def test_the_search_starts_in_the_slowest_ample_stage_that_follows_the_stirring():
    assert (strides(), strides(0.033), strides(0.6)) == ([16], [4, 16], [1, 4, 16])
    assert switches_at(16 * 1024, lambda count: strides(count=count) == [16])
    assert (strides(window=34), strides(window=30)) == ([16], [4, 16])


@pytest.mark.parametrize(("value", "expected"), [(9.0, [3, 3]), (9j, [0, 0, 9])])
def test_a_field_is_searched_itself_and_then_by_its_amplitude_in_the_finest_stage(value, expected):
    snapshot = plain_snapshot(np.full(64, value), [stage_of(white(1), s) for s in (1, 4)])
    with patch.object(Correlogram, "of", return_value=None) as made:
        search(snapshot, 1.0)
    assert [call.args[1][0] for call in made.call_args_list] == expected
    assert [call.args[0].stride for call in made.call_args_list] == [1, 4, 1][: len(expected)]


def test_a_period_is_ruled_out_only_if_both_ends_of_its_tolerance_and_the_middle_were_seen():
    for seen in (1800, 2000), (2000, 2200), (1800, 2200):
        assert not among(seen=seen_only(*seen)).rules_out(2000, 0.1)


def test_a_later_repeat_between_the_multiples_is_no_second_revolution():
    assert not among((1000, 0.9), (2500, 0.88), (2000, 0.5)).periods
