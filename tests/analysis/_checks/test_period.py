"""The warning of a given period that the data contradict."""

import pytest

from stirscope.analysis._checks.period import period_mismatch
from stirscope.analysis._period.repetition import Repetition
from tests.support.spectra import UNKNOWN, options_of, parts_of, stirring_of, within


def messages(given, period=None, is_measured=True, contradicts=True):
    repetition = Repetition(period or within(100), UNKNOWN, is_measured, contradicts)
    stirring = stirring_of(None, parts_of(repetition=repetition), options_of(period=given))
    return " ".join(problem.message for problem in period_mismatch(stirring))


def test_only_a_period_that_was_given_and_is_contradicted_raises_a_warning():
    assert messages(None) == messages(130, contradicts=False) == ""
    assert "every 100 s, and the given period is 130 s" in messages(130)
    assert "does not repeat after" in messages(130, is_measured=False)
    assert "does not repeat after" in messages(130, UNKNOWN)


@pytest.mark.parametrize(("given", "blades"), [(101, 0), (193, 2), (191, 0), (312, 3), (314, 0)])
def test_a_multiple_to_within_four_percent_is_blamed_on_identical_blades(given, blades):
    assert (f"{blades} identical blades" if blades else "Check the period") in messages(given)
