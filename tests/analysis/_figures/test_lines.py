"""Lines as a result lists them."""

import math

import pytest

from stirscope.analysis._figures.lines import list_lines
from tests.support.spectra import options_of, parts_of, summary_of, tone_of

RADIANS = math.tau * 1e-3


def listed(tones, is_field=True, unstirred=(), mixed=0.0):
    parts, options = parts_of(summary_of(is_field), tones), options_of(1e-3, mixed=mixed * RADIANS)
    lines = list_lines(parts, options, 4.0, list(unstirred))
    return [(round(line.frequency, 6), pytest.approx(line.level_db), line.name) for line in lines]


def test_a_fields_lines_have_their_signed_frequency_before_mixing():
    tones = [tone_of(45 * RADIANS, 0.4), tone_of(-82 * RADIANS, 40)]
    assert listed(tones, mixed=5) == [(50, -10, "50 Hz mains"), (-77, 10, None)]


def test_a_powers_line_is_listed_once_with_both_its_sides():
    tones = [tone_of(77 * RADIANS, 0.02), tone_of(-77 * RADIANS, 0.02)]
    assert listed(tones, is_field=False) == [(77, -20, None)]


def test_the_unstirred_part_is_no_line():
    tones = [tone_of(0.001), tone_of(0.3)]
    assert listed(tones, unstirred=tones[1:]) == []
