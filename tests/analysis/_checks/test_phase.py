"""The checks of the phase reference, on each side of their limits."""

import math
from types import SimpleNamespace

import pytest

from stirscope.analysis._checks import phase
from stirscope.analysis._figures.k_factor import variance_scatter
from stirscope.analysis._period.repetition import Repetition
from stirscope.analysis._spectrum.offset import Offset
from stirscope.analysis.figures import Estimate
from tests.support.spectra import (
    UNKNOWN,
    options_of,
    parts_of,
    stirred_of,
    stirring_of,
    summary_of,
    switches_at,
    tone_of,
    within,
)

REMOVED = options_of(remove_carrier_offset=True)
WANDER = Offset(wander=[tone_of(0.0)])


@pytest.mark.parametrize(
    ("widths", "line", "order", "spoils_lag", "spoils_k"),
    [
        (1.9, None, 6, False, False),
        (2.1, None, 1, True, True),
        (0.9, tone_of(0.1), 1, True, False),
        (1.1, tone_of(0.1), 1, True, True),
    ],
)
def test_a_clear_offset_spoils_the_moments_and_a_wide_one_the_levels(
    widths, line, order, spoils_lag, spoils_k
):
    [problem] = phase.carrier_offset(stirring_of(offset=Offset(0.1, 0, line, [], widths)))
    spoiled = "correlation_lag" in problem.spoils, "k_factor" in problem.spoils
    assert (problem.highest_order, *spoiled) == (order, spoils_lag, spoils_k)


def test_no_offset_and_one_that_is_removed_raise_no_warning():
    assert not list(phase.carrier_offset(stirring_of()))
    assert not list(phase.carrier_offset(stirring_of(options=REMOVED, offset=Offset(0.1))))


@pytest.mark.parametrize(
    ("offset", "drift", "record", "options", "codes"),
    [
        (Offset(), 0, {}, None, []),
        (Offset(), 1, {"field": False}, REMOVED, ["non_stationary"]),
        (WANDER, 0, {}, REMOVED, []),
        (WANDER, 0, {"runs": 2}, None, ["phase_jumps"]),
        (WANDER, 0, {}, None, ["carrier_offset"]),
        (Offset(), 1, {"runs": 2}, None, ["carrier_offset"]),
    ],
)
def test_a_moving_mean_is_named_by_the_kind_of_record(offset, drift, record, options, codes):
    parts = parts_of(summary_of(**record))
    stirring = stirring_of(stirred_of(drift=drift), parts, options, offset=offset)
    assert [problem.code for problem in phase.moving_mean(stirring)] == codes


def turning(turn=1.0, revolutions=10.0, drift=0.0, offset=None):
    repeat = SimpleNamespace(turn=-turn, lag=1e6 / revolutions)
    parts = parts_of(repetition=Repetition(UNKNOWN, UNKNOWN, repeat=repeat))
    stirring = stirring_of(stirred_of(drift=drift), parts, offset=offset or Offset())
    return [problem.spoils for problem in phase.turning_phase(stirring)]


def test_a_phase_that_turns_by_04_rad_a_revolution_and_by_two_in_all_withholds_k():
    assert turning() == [("k_factor",)]
    assert switches_at(0.4, turning)
    assert switches_at(4, lambda revolutions: turning(0.5, revolutions))


def test_a_turning_phase_is_not_told_beside_an_offset_or_a_drift_or_without_a_repeat():
    assert turning(drift=1) == turning(offset=WANDER) == turning(offset=Offset(0.1)) == []
    assert not list(phase.turning_phase(stirring_of()))


def test_a_field_that_is_not_circular_is_told_with_its_circularity():
    [problem] = phase.non_circular(stirring_of(is_non_circular=True, circularity=within(0.3)))
    assert "0.30" in problem.message
    assert not list(phase.non_circular(stirring_of()))


def hidden(shortfall, k_factor=0.0, line=0.0, independent=1e12, selected=1e12, field=True):
    """Return the problems of a power whose variance is this far below Rice's, in the logarithm."""
    steady, unstirred = k_factor + line, tone_of(0.1, 50)
    ratio = (1 + 2 * steady) / (1 + steady) ** 2 * math.exp(-shortfall)
    snapshot = summary_of(field, power_ratio=ratio, selected=selected)
    stirring = stirring_of(
        stirred_of(power=3, independent=independent),
        parts_of(snapshot, [unstirred, tone_of(1.0, 3 * line)]),
        k_factor=Estimate(0, 0, k_factor),
        offset=Offset(line=unstirred),
    )
    return list(phase.hidden_unstirred_part(stirring))


@pytest.mark.parametrize(("k_factor", "line"), [(0, 0), (3, 0), (1, 2)])
def test_a_power_that_is_steadier_than_a_hidden_k_of_a_half_makes_it_is_told(k_factor, line):
    assert switches_at(-math.log(2 / 1.5**2), lambda x: hidden(x, k_factor, line), margin=1.05)


def test_in_a_short_record_a_steady_power_needs_four_deviations():
    least = 4 * variance_scatter(0, 100)
    assert switches_at(least, lambda x: hidden(x, independent=300, selected=150))


def test_a_hidden_part_withholds_every_moment_but_is_not_sought_in_a_power_or_beyond_a_k_of_nine():
    assert [problem.highest_order for problem in hidden(1)] == [0]
    assert switches_at(9, lambda k_factor: not hidden(1, k_factor))
    assert not hidden(1, field=False)
