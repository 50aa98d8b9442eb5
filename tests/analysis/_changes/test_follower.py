"""A follower meets looks that the pattern is known to hold at a given speed, or not at all."""

from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis._changes.follower import Follower
from stirscope.analysis._changes.pattern import MOST_CELLS, Match, Pattern

LOOK = np.ones(80)
NEW, SAME = [None], [0.0]
LEARNT = NEW * 4 + SAME * 12


def follow(follower, speeds, look=LOOK):
    """Return whether each look was matched. A search finds it if it starts near its speed."""
    matched = []
    for speed in speeds:

        def find(pattern, run, tried, speed=speed):
            is_found = speed is not None and np.abs(tried - speed).min() < 0.016
            return Match(0.0, speed, 0.01) if is_found else None

        with patch.object(Pattern, "find", find):
            matched.append(follower.follow(look) is not None)
    return matched


def after(speeds, revolution=None, look=LOOK):
    follower = Follower(64, revolution)
    follow(follower, speeds, look)
    return follower


def cells(follower):
    return np.count_nonzero(np.isfinite(follower.pattern.amplitude))


def test_a_repeating_wave_is_learnt_in_one_revolution_and_found_in_the_next():
    turn = np.fft.irfft(np.random.default_rng(0).normal(size=(100, 2)).view(complex)[:, 0], 480) + 1
    follower = Follower(64, 480)
    matches = [follower.follow(look) for look in np.tile(turn, 3).reshape(-1, 40)]
    assert not any(matches[:12])
    assert all(match.mismatch < 0.01 for match in matches[14:])
    assert follower.pattern.amplitude[1:481] == pytest.approx(turn)
    assert cells(follower) <= 480 + 80


def test_a_pattern_is_established_by_six_matches():
    assert not after(NEW * 4 + SAME * 5).is_established
    assert after(NEW * 4 + SAME * 6).is_established


@pytest.mark.parametrize(("misses", "is_established"), [(6, True), (7, False)])
def test_early_matches_were_chance_if_more_than_six_misses_follow(misses, is_established):
    assert after(SAME * 5 + NEW * misses + SAME).is_established == is_established


def test_a_follower_strays_once_it_misses_more_looks_in_a_row_than_it_has_before():
    assert [after(start + NEW).is_straying for start in (SAME * 5, SAME * 6)] == [False, True]
    assert not after(SAME * 6).is_straying
    patchy = SAME * 3 + NEW * 3 + SAME * 3
    assert [after(patchy + NEW * count).is_straying for count in (3, 4)] == [False, True]


def test_an_absence_is_forgotten_after_64_looks():
    patchy = SAME * 3 + NEW * 3
    assert [after(patchy + SAME * n + NEW).is_straying for n in (60, 64)] == [False, True]


def misses_until_lost(start, **options):
    follower = after(start, **options)
    for count in range(1, 40):
        follow(follower, NEW)
        if follower.is_lost:
            return count
    return None


def test_a_complete_pattern_is_lost_after_six_misses_and_a_patchy_one_after_more():
    assert misses_until_lost(SAME * 12) == 6
    assert misses_until_lost(SAME * 11) is None
    # Four fifths were found, and the longest absence was three looks.
    assert misses_until_lost(SAME * 3 + NEW * 3 + SAME * 9) == np.ceil((6 + 2 * 3) / 0.8**2)


def test_a_pattern_is_lost_only_if_it_holds_nine_tenths_of_the_revolution():
    start = NEW * 9 + SAME * 12
    assert misses_until_lost(start, revolution=720 / 0.89) is None
    assert misses_until_lost(start, revolution=720 / 0.91) == 6


def test_with_gaps_a_pattern_is_lost_only_if_the_revolution_is_known():
    gapped, start = np.append(np.nan, LOOK), NEW * 9 + SAME * 12
    assert misses_until_lost(start, look=gapped) is None
    assert misses_until_lost(start, look=gapped, revolution=720) == 6
    follower = after(start)
    follow(follower, NEW * 6, gapped)
    assert follower.is_lost


def test_new_looks_continue_the_pattern_or_start_a_piece_with_a_template_before_them():
    assert np.isnan(after(NEW * 3).pattern.amplitude).tolist() == [True] + [False] * 240
    pieces = after(NEW * 3 + SAME + NEW * 2).pattern.stretches
    assert [len(piece) for piece in pieces] == [240, 74 + 160]


def test_twelve_matches_in_a_row_end_the_learning():
    assert cells(after(SAME * 11 + NEW)) > 0
    assert cells(after(SAME * 12 + NEW)) == 0
    assert cells(after(SAME * 6 + NEW + SAME * 6 + NEW)) > cells(after(SAME * 6 + NEW))


def test_a_pattern_that_has_always_matched_learns_only_two_missing_looks():
    assert cells(after(SAME * 6 + NEW * 5)) == 74 + 2 * 80
    assert cells(after(SAME * 5 + NEW * 5)) == 74 + 5 * 80
    assert cells(after(NEW + SAME * 6 + NEW * 5)) == 80 + 74 + 5 * 80


def test_a_full_pattern_stops_growing_and_is_tried_on_one_look_in_16_if_it_never_matched():
    follower = after(NEW * 4, look=np.ones(MOST_CELLS // 4))
    assert follow(follower, SAME * 13) == [False] * 12 + [True]
    assert cells(follower) == MOST_CELLS
    assert follow(follower, SAME * 11 + NEW + SAME) == [True] * 11 + [False, True]
    follow(follower, NEW * 20)
    assert not follower.is_lost


def test_an_established_follower_keeps_up_with_a_speed_that_creeps():
    creeping = [0.05 * n for n in range(1, 5)]
    assert follow(after(LEARNT), creeping) == [True] * 4
    assert follow(after(SAME), creeping) == [True, False, False, False]


def test_a_new_speed_is_sought_after_a_miss_and_believed_when_the_next_look_agrees():
    follower = after(SAME * 12)
    assert follow(follower, [0.3] * 4) == [False, True, True, True]
    follower = after(SAME * 12 + NEW * 5)
    assert follow(follower, [0.3]) == [False]
    assert not follower.is_lost
    assert follow(follower, [0.34]) == [True]
    assert follow(after(SAME * 12 + NEW * 5), [0.3, 0.36]) == [False, False]


def test_a_new_speed_is_sought_for_seven_looks_beyond_the_longest_absence():
    assert follow(after(SAME * 12 + NEW * 7), [0.3] * 2) == [False, True]
    assert follow(after(SAME * 12 + NEW * 8), [0.3] * 2) == [False, False]
    assert follow(after(SAME * 3 + NEW * 3 + SAME * 9 + NEW * 10), [0.3] * 2) == [False, True]
    assert follow(after(SAME * 3 + NEW * 2), [0.3] * 2) == [False, False]


@pytest.mark.parametrize(
    ("misses", "speed", "is_believed"), [(3, 0.045, True), (3, 0.055, False), (4, 0, False)]
)
def test_after_a_short_absence_the_old_speed_is_believed_at_once(misses, speed, is_believed):
    follower = after(SAME * 12 + [0.06] + NEW * misses)
    assert follow(follower, [0.06 + speed]) == [is_believed]


def runs_tried(*looks):
    """Return the first and last cell of each run that is sought for the last of these looks."""
    follower, tried = Follower(64, None), []
    with patch.object(Pattern, "find", lambda _, run, speeds: tried.append((run[0], run[-1]))):
        for look in looks:
            tried.clear()
            follower.follow(np.array(look, float))
    return sorted(set(tried))


def test_a_run_is_sought_once_it_holds_a_template_and_while_it_has_new_cells():
    assert runs_tried(range(73)) == []
    assert runs_tried(range(40), range(40, 74)) == [(0, 73)]
    assert runs_tried(range(100), [np.nan] * 5) == []
    assert runs_tried(range(500), [500]) == [(500 - 3 * 64, 500)]


def test_the_start_of_a_new_sweep_is_sought_as_well_as_its_end():
    assert runs_tried([-1] * 100, [np.nan, *range(100)]) == [(0, 73), (0, 99)]
    assert runs_tried([-1] * 100, [np.nan, *range(73)], range(73, 100)) == [(0, 73), (0, 99)]
    assert runs_tried([-1] * 100, [np.nan, *range(74)], range(74, 100)) == [(0, 99)]
