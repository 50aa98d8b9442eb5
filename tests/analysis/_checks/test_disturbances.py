"""The warnings of lines, hum, humps and spikes."""

import numpy as np
import pytest

from stirscope.analysis._checks.disturbances import detached_hump, interference, modulation, spikes
from stirscope.analysis._spectrum.sidebands import Modulation
from stirscope.analysis.result import Line
from tests.support.spectra import (
    OMEGA,
    band_of,
    combined_of,
    options_of,
    parts_of,
    stirred_of,
    stirring_of,
    summary_of,
    switches_at,
)

LINES = [Line(50, -10, "50 Hz mains"), *(Line(70 + n, -20) for n in range(5))]


def message_of(lines, *modulations):
    parts = parts_of(modulations=modulations)
    [problem] = interference(stirring_of(None, parts, options_of(1e-3), lines=lines))
    return problem.message


def test_four_lines_are_listed_and_the_rest_are_counted():
    assert "50 Hz at -10 dB (50 Hz mains); 70 Hz at -20 dB; " in message_of(LINES)
    assert "72 Hz at -20 dB; and 2 more. Look" in message_of(LINES)
    assert "72 Hz at -20 dB. Look" in message_of(LINES[:4])
    assert not list(interference(stirring_of(lines=[])))


@pytest.mark.parametrize("is_certain", [True, False])
def test_certain_hum_is_named_and_doubtful_hum_is_mentioned_with_the_lines(is_certain):
    hum = Modulation(np.pi / 2, 0.01, 0, is_certain)
    assert ("sidebands" in message_of(LINES, hum)) != is_certain
    problems = modulation(stirring_of(parts=parts_of(modulations=[hum])))
    assert ["0.25 Hz at -20 dBc" in one.message for one in problems] == [True] * is_certain


def humps(rise=1e3, floor=0.0, cut=0.5, modulations=(), has_floor=True, valley=0.2):
    level = np.where(valley - 0.05 > OMEGA, 1e5, np.where(valley > OMEGA, 1, rise))
    parts = parts_of(combined=combined_of(level), modulations=modulations)
    stirred = stirred_of(band=band_of(cut, floor, 0.04, has_floor=has_floor))
    return list(detached_hump(stirring_of(stirred, parts)))


def test_a_hump_rises_a_hundredfold_from_a_valley_above_the_floor_and_withholds_kappa():
    assert switches_at(100, humps)
    assert switches_at(500, lambda rise: humps(rise, floor=5))
    assert [problem.highest_order for problem in humps()] == [2]


def test_a_hump_is_not_sought_beside_hum_without_a_floor_or_in_a_narrow_band():
    assert not humps(modulations=[Modulation(0.3, 0.01, 0)])
    assert not humps(has_floor=False)
    assert not humps(cut=0.05)
    assert humps(cut=0.11, valley=0.07)


def test_spikes_are_counted():
    [problem] = spikes(stirring_of(parts=parts_of(summary_of(spikes=3))))
    assert "3 in 1,000,000 samples" in problem.message
    assert not list(spikes(stirring_of()))
