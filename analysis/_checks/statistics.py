"""Checks that the samples are those of a steady Gaussian field, as the theory assumes."""

import math
from collections.abc import Iterator

from .._figures.k_factor import variance_scatter
from .._figures.stirring import NOT_LINEAR, Stirring
from .problem import FROM_MOMENTS, Problem

_MOST_EXCESS = 0.3  # of ln(var(U)/⟨U⟩²)


def not_power(stirring: Stirring) -> Iterator[Problem]:
    """Warn of real samples that cannot be linear power."""
    if not stirring.field and stirring.power_ratio is None:
        yield Problem("not_power", NOT_LINEAR, spoils=FROM_MOMENTS)


def non_gaussian(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the power varies more than that of any Gaussian field."""
    ratio, scatter = stirring.power_ratio, float(variance_scatter(0, stirring.stirred.independent))
    if ratio and math.log(ratio) > max(5 * scatter, _MOST_EXCESS):
        yield Problem(
            "non_gaussian",
            f"The power's variance is {ratio:.2g} times its squared mean, and a well-stirred "
            "field's is at most 1, so it does not give the field's moments. Look for spikes, a "
            "changing level, or a frequency that is too low for the chamber.",
            spoils=FROM_MOMENTS,
        )


def non_stationary(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the speed or the level changed within the record."""
    if not (uneven := stirring.unevenness):
        return
    speed = f"the stir bandwidth by about {50 * uneven.lambda2:.0f} %"
    level = f"the stirred power by about {4.34 * uneven.power:.1f} dB"
    changed = " and ".join([speed] * bool(uneven.lambda2) + [level] * bool(uneven.power))
    yield Problem(
        "non_stationary",
        f"The record is uneven: {changed} RMS. This raises κ, and the intervals are wider for "
        "it. Check the stirrer's speed and the source's level, or shorten the memory.",
    )
