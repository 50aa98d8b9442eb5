"""Step 5: run the data-quality checks, and decide which figures can be reported."""

from .._figures.stirring import Stirring
from . import disturbances, period, phase, signal, statistics, tail
from .problem import Problem

_CHECKS = (
    signal.too_short,
    tail.undersampled,
    tail.hidden_tail,
    tail.diverging_moments,
    phase.carrier_offset,
    phase.moving_mean,
    phase.turning_phase,
    phase.non_circular,
    phase.hidden_unstirred_part,
    statistics.not_power,
    statistics.non_gaussian,
    signal.low_snr,
    signal.not_stirred,
    statistics.non_stationary,
    period.period_mismatch,
    disturbances.interference,
    disturbances.modulation,
    disturbances.detached_hump,
    disturbances.spikes,
    tail.uncertain_floor,
    tail.narrow_if_filter,
)


def run_checks(stirring: Stirring) -> list[Problem]:
    """Return the problems that the checks find, in the order in which to show them."""
    return [problem for check in _CHECKS for problem in check(stirring)]
