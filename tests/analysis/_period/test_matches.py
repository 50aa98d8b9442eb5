"""Short stretches are found again in traces whose repeats are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._period.matches import Matches
from tests.support.fields import bell, noise, reach, revolution
from tests.support.spectra import switches_at
from tests.support.traces import RATE, plain_trace, trace_of, waves


def test_matches_give_the_mean_of_revolutions_that_differ_in_length():
    lengths = [1000, 1030, 985, 1010, 960, 1015]
    trace = trace_of(np.concatenate([waves(np.arange(n) * 1000 / n) for n in lengths]))
    matches = Matches.find(trace, trace.values, 60, RATE)
    period = matches.period()
    assert period.value == pytest.approx(1000, abs=6)
    # Student's interval for six revolutions, which the averaging between them narrows.
    assert 0.3 < reach(period) / (2.57 * np.std(lengths, ddof=1) / math.sqrt(6)) < 1.2
    assert matches.pairs().correlation().value > 0.97


def test_matches_allow_for_a_repeat_that_fell_into_a_gap():
    turn = waves(np.arange(1000))
    trace = trace_of(np.tile(turn, 3), np.tile(turn, 3), pause=1000)
    matches = Matches.find(trace, trace.values, 60, RATE)
    assert matches.period().value == pytest.approx(1000, 1e-3)
    assert matches.distinct == pytest.approx(6000 / 5, rel=0.1)


def test_matches_at_uneven_distances_give_no_period():
    turn = waves(np.arange(1000))
    spacers = [waves(np.arange(count), seed=count) for count in (300, 20, 700, 450, 150)]
    trace = trace_of(np.concatenate([part for spacer in spacers for part in (spacer, turn)]))
    assert Matches.find(trace, trace.values, 60, RATE).period() is None


def matched(*places, pause=0.0, stride=1):
    """Return matches at these places of a trace of two runs, for each template."""
    trace = plain_trace(np.zeros(6000), np.zeros(2000), pause=pause, stride=stride)
    return Matches(trace, 60, [np.array(row) for row in places], 0.0, 7000)


def period_of(*distances):
    period = matched(np.cumsum([0, *distances])).period()
    return period and period.value


@pytest.mark.parametrize("stride", [1, 4])
def test_the_period_has_students_interval_and_a_sample_more(stride):
    lengths = [990, 1030, 970, 2040]
    period = matched(np.cumsum([0, *lengths]), stride=stride).period()
    spread = stats.t.isf(0.025, 4) * np.std([990, 1030, 970, 1020]) / math.sqrt(5)
    expected = 1006 + np.array([0, -1, 1]) * (spread + 1)
    assert period.limits() == pytest.approx(stride * expected)


def test_templates_that_cover_the_same_revolutions_do_not_narrow_the_interval():
    places = np.array([0, 1990, 4000, 5990, 7999])
    one, three = (matched(*[places] * count).period() for count in (1, 3))
    assert three.limits() == pytest.approx(one.limits())


def test_a_period_needs_three_distances_and_two_of_a_single_turn():
    assert period_of(1000, 1000, 2000) == 1000
    assert period_of(1000, 1000) is period_of(1000, 2000, 3000) is None


def test_distances_across_an_untimed_pause_do_not_count():
    assert matched([2000, 3000, 4000, 5000, 6500], pause=None).period().value == 1000
    assert matched([4000, 5000, 6000, 7000], pause=None).period() is None


@pytest.mark.parametrize(("turns", "allowed"), [(1, 150), (4, 300)])
def test_revolutions_differ_by_up_to_15_percent_and_their_errors_add_at_random(turns, allowed):
    assert switches_at(allowed, lambda off: not period_of(1000, 1000, 1000 * turns + round(off)))


def test_four_fifths_of_the_distances_must_fit():
    assert period_of(*[500] * 4, 750) == 500
    assert period_of(*[500] * 7, 750, 750) is None


def test_the_first_guess_is_the_median_of_the_distances_near_the_shortest():
    assert period_of(880, 1000, 1000, 1130, 1130) == pytest.approx(1028)
    assert period_of(500, 500, 700, 700, 700) is None


def test_a_period_that_is_not_known_to_a_half_is_not_given():
    assert [period_of(*[length] * 3) for length in (2, 3)] == [None, 3]


def test_the_distinct_length_is_what_was_searched_over_the_repeats_and_at_least_a_template():
    assert matched([0, 9, 20], [5], [1, 2, 3, 4, 5], stride=4).distinct == 4 * 7000 / 2
    assert matched(range(500)).distinct == 60


TURN = revolution(600, bell(0.5))


def found(*runs, size=60, **options):
    trace = plain_trace(*runs, **options)
    return Matches.find(trace, trace.values, size, 0.5 / trace.stride)


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_every_template_is_found_in_every_revolution_and_they_spread_over_the_latest_half(part):
    matches = found(part(np.tile(TURN, 2)), size=80)
    assert np.concatenate([np.diff(places) for places in matches.places]).tolist() == [600] * 16
    starts = np.sort([places[-1] for places in matches.places])
    assert starts[-1] == 1200 - 80 - 3
    assert 0 < np.diff(starts).min() <= np.diff(starts).max() < 80
    assert (matches.searched, matches.mismatch) == (1200 - 79 - 5, pytest.approx(1e-4))


@pytest.mark.parametrize(("turns", "templates"), [(4, 6), (12, 4), (1.3, 20)])
def test_four_to_twenty_templates_are_tried_for_sixteen_matches(turns, templates):
    assert len(found(np.resize(TURN, round(600 * turns))).places) == templates


def test_a_template_is_under_half_a_sweep_and_at_least_8_samples():
    sweeps = np.tile(TURN, 3).reshape(-1, 100)
    matches = found(*sweeps, size=300)
    assert (matches.size, matches.searched) == (48, 18 * (100 - 47 - 5))
    assert all((places % 100 <= 100 - 48).all() for places in matches.places)
    turn = noise(200, 1.0, 0)
    assert found(np.tile(turn, 4), size=8)
    assert found(np.tile(turn, 4), size=7) is None


def test_a_revolution_may_be_as_short_as_a_quarter_of_a_template():
    field = np.tile(noise(40, 1.0, 0), 30)
    assert found(field, size=150).period().value == 40
    assert all(np.diff(places).min() > 42 for places in found(field, size=170).places)


@pytest.mark.parametrize("shift", [0.3, 0.5])
def test_a_repeat_between_two_samples_matches_as_well(shift):
    times = np.arange(600)
    assert found(waves(2 * np.append(times, times + shift))).mismatch < 0.003


@pytest.mark.parametrize("speed", [0.9, 1.05, 1.1])
def test_a_revolution_at_another_speed_matches_as_well(speed):
    field = waves(2 * np.append(np.arange(600), speed * np.arange(round(600 / speed))))
    matches = found(field, size=40)
    assert matches.mismatch < 0.03


def echoed(*mismatches, size=200):
    """Return the matches of a last revolution, after others that differ from it as given."""
    others = [
        math.sqrt(1 - share) * TURN + math.sqrt(share) * revolution(600, bell(0.5), seed + 1)
        for seed, share in enumerate(mismatches)
    ]
    filler = [revolution(600 * len(others), bell(0.5), 99)]
    return found(np.concatenate([*others, *filler, TURN]), size=size)


def test_the_mismatch_is_the_share_that_does_not_repeat_and_under_a_half():
    assert echoed(0.2).mismatch == pytest.approx(0.2, rel=0.25)
    assert echoed(0.38, size=400)
    assert echoed(0.62, size=400) is None


@pytest.mark.parametrize(
    ("best", "other", "count"), [(0, 0.02, 3), (0, 0.05, 2), (0.08, 0.17, 3), (0.08, 0.34, 2)]
)
def test_a_match_far_worse_than_the_best_is_another_blades(best, other, count):
    assert len(echoed(other, best).places[0]) == count


def test_pairs_join_the_last_two_places_of_each_template_that_has_a_match():
    trace = plain_trace(np.concatenate([noise(600, 1.0, 0), TURN, TURN]))
    places = [np.array([10, 700, 1300]), np.array([50]), np.array([800, 1400])]
    pairs = Matches(trace, 60, places, 0.0, 1000).pairs()
    assert pairs.later.shape == (2, 60)
    assert pairs.correlation().value == pytest.approx(1)


def test_the_mains_makes_no_matches_in_a_slower_stage():
    field = revolution(2048, bell(0.1)) + 3 * np.exp(1.5j * np.arange(2048))
    trace = plain_trace(field, stride=4)
    assert Matches.find(trace, trace.values, 200, 0.1 / 4) is None


def test_more_doubled_distances_than_single_ones_still_give_the_single_period():
    assert period_of(500, 500, 1000, 1000, 1000) == 500
    assert period_of(400, 600, 600, 600, 600) is None


def test_the_revolutions_behind_an_interval_are_those_of_the_trace_wherever_it_starts():
    three = matched(*[[0, 1990, 4000, 5990, 7999]] * 3)
    later = replace(three, trace=replace(three.trace, index=three.trace.index + 1e6))
    assert later.period() == three.period()


@pytest.mark.parametrize("shift", [0, 0.25, 0.5])
def test_the_mismatch_of_a_repeat_between_two_samples_is_that_at_its_top(shift):
    times = np.arange(600)
    again = math.sqrt(0.98) * waves(times + shift) + math.sqrt(0.02) * waves(times, 1)
    assert found(np.append(waves(times), again), size=150).mismatch == pytest.approx(0.02, rel=0.25)


def test_a_line_above_the_stirring_is_blanked_before_the_search():
    field = np.tile(revolution(1024, bell(0.1)), 2) + 3 * np.exp(1.5j * np.arange(2048))
    trace = plain_trace(field, stride=4)
    assert np.diff(Matches.find(trace, trace.values, 200, 0.1 / 4).places[1]).tolist() == [1024]
    assert Matches.find(trace, trace.values, 200, 0.5 / 4) is None


def test_three_matches_make_a_repeat():
    counts = []
    for extra in range(66, 130, 4):
        matches = found(np.resize(TURN, 600 + extra))
        counts.append(matches and sum(len(places) - 1 for places in matches.places))
    assert min(filter(None, counts)) == 3


@pytest.mark.parametrize("scale", [1e-3, 1])
def test_a_stretch_is_matched_at_any_level_and_flat_stretches_match_nothing(scale):
    matches = found(np.concatenate([np.zeros(200), 0.1 * TURN, TURN]) * scale)
    assert {int(apart) for places in matches.places for apart in np.diff(places)} == {600}
    assert found(np.arange(500.0)) is None
    assert found(np.zeros(500)) is None
