"""A shelf beside the stir band is stirring if it repeats with the revolution."""

from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis._period.repetition import Repetition
from stirscope.analysis._spectrum.shelf import past_shelves
from tests.support.fields import bell, noise, revolution
from tests.support.spectra import (
    OMEGA,
    UNKNOWN,
    band_of,
    combined_of,
    gaussian,
    plain_snapshot,
    stage_of,
    white,
)


@cache
def record(low=0.0, high=0.0, turn=2048, fresh=1e-3):
    """Return two revolutions, in which noise between two frequencies repeats too."""
    field = revolution(turn, bell(0.02))
    if high:
        field = field + 0.1 * revolution(turn, lambda w: 1.0 * (low < abs(w)) * (abs(w) < high), 1)
    return np.tile(field, 2) + noise(2 * turn, fresh, 0)


def after(samples=None, shelf=1e-3, end=0.8, cut=0.25, lowest=1e-6, lag=None, stages=(), **band):
    level = gaussian(cut / 7)(OMEGA) + np.where(end > OMEGA, shelf, lowest)
    repeat = (
        None if samples is None else SimpleNamespace(lag=lag or len(samples) / 2, lag_error=0.1)
    )
    snapshot = plain_snapshot(record() if samples is None else samples, stages)
    repetition = Repetition(UNKNOWN, UNKNOWN, repeat=repeat)
    return past_shelves(snapshot, combined_of(level), band_of(cut, shelf, 0.02, **band), repetition)


def outcome(band):
    return "doubt" if band.on_doubtful_shelf else "stirring" if band.cut > 0.7 else "noise"


def test_a_shelf_that_repeats_joins_the_band():
    band = after(record(0.25, 0.55))
    assert (outcome(band), band.floor) == ("stirring", pytest.approx(1e-6))


@pytest.mark.parametrize("repeating", [(0, 0), (0.6, 1.1), (0.02, 0.23)])
def test_a_shelf_that_does_not_repeat_beside_the_band_is_noise(repeating):
    assert outcome(after(record(*repeating))) == "noise"


@pytest.mark.parametrize(("fall", "expected"), [(1.5, "noise"), (1.7, "stirring")])
def test_a_shelf_is_tested_if_it_falls_by_more_than_coloured_noise(fall, expected):
    band = after(record(0.25, 0.55), lowest=1e-3 / fall)
    assert (outcome(band) != "noise") == (expected == "stirring")


@pytest.mark.parametrize(("fall", "expected"), [(3.9, "noise"), (4.1, "doubt")])
def test_a_shelf_that_cannot_be_tested_is_in_doubt_if_it_falls_fourfold(fall, expected):
    assert outcome(after(lowest=1e-3 / fall)) == expected


@pytest.mark.parametrize(("share", "expected"), [(0.045, "noise"), (0.055, "doubt")])
@pytest.mark.parametrize("fall", [5, 1e3])
def test_a_shelf_matters_if_it_adds_a_twentieth_to_the_fourth_moment(share, expected, fall):
    excess = share * 3 * (0.25 / 7) ** 4 / (2 * 0.8**5 / 5)
    lowest = excess / (fall - 1)
    assert outcome(after(shelf=lowest + excess, lowest=lowest)) == expected


def test_there_is_no_shelf_without_a_floor_or_without_room_for_an_octave():
    assert not after(has_floor=False).on_doubtful_shelf
    assert after(cut=1.05, end=1.7, shelf=0.01).on_doubtful_shelf
    assert not after(cut=1.15, end=1.7, shelf=0.01).on_doubtful_shelf


def test_a_shelf_below_the_stages_leakage_is_none():
    assert outcome(after(cut=0.01, end=1.7, shelf=3e-10, lowest=1e-12)) == "noise"


@pytest.mark.parametrize(("fresh", "expected"), [(0.01, "noise"), (0.04, "doubt")])
def test_a_blurred_repeat_cannot_show_that_a_shelf_is_noise(fresh, expected):
    assert outcome(after(record(fresh=fresh))) == expected


def test_a_repeat_beyond_the_trace_leaves_the_doubt():
    assert outcome(after(record(), lag=5000)) == "doubt"


@pytest.mark.parametrize(
    ("repeating", "cut", "expected"),
    [((0.1, 0.9), 0.2, "stirring"), ((0, 0), 0.2, "doubt"), ((0.1, 3), 0.52, "doubt")],
)
def test_a_short_repeat_is_compared_over_two_octaves_if_there_is_room(repeating, cut, expected):
    samples = record(*repeating)[: 2048 + 140 if cut > 0.5 else 2048 + 400]
    assert outcome(after(samples, cut=cut, end=min(4 * cut, 1.7), shelf=0.01, lag=2048)) == expected


def test_a_slower_stage_is_used_if_it_passes_the_shelf_and_its_sweeps_are_long():
    samples = record(0.2, 0.45, 4096).copy()
    samples[np.arange(len(samples)) % 4 > 0] = noise(6144, 1.0, 1)  # Only every fourth repeats.
    for window, expected in (80, "stirring"), (50, "doubt"):
        stages = [stage_of(white(1), stride, window=window) for stride in (1, 4, 16)]
        assert outcome(after(samples, cut=0.2, stages=stages)) == expected


def test_a_shelf_that_the_record_shows_to_be_noise_is_not_tried_again_on_a_wider_band():
    assert outcome(after(record(0.56, 1.1))) == "noise"


def test_a_short_repeat_cannot_show_over_two_octaves_that_a_shelf_is_noise():
    assert outcome(after(record()[: 2048 + 1100], lag=2048)) == "doubt"


def test_a_shelf_that_repeats_but_ends_within_the_band_is_in_doubt():
    with patch("stirscope.analysis._spectrum.shelf.find_band", return_value=band_of(0.25)) as find:
        assert outcome(after(record(0.25, 0.55))) == "doubt"
    assert find.call_args.kwargs == {"beyond": 0.5}


def test_a_shelf_shows_that_it_repeats_even_where_the_band_does_not():
    samples = record(0.25, 0.55) + np.append(np.zeros(2048), revolution(2048, bell(0.02), 2))
    assert outcome(after(samples)) == "stirring"
