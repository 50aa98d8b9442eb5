"""Checks that the samples are those of a steady Gaussian field, as the theory assumes."""

from collections.abc import Iterator

from .._figures.stirring import NOT_LINEAR, Stirring
from .problem import FROM_MOMENTS, Problem


def not_power(stirring: Stirring) -> Iterator[Problem]:
    """Warn of real samples that cannot be linear power."""
    if not stirring.field and stirring.power_ratio is None:
        yield Problem("not_power", NOT_LINEAR, spoils=FROM_MOMENTS)


def non_gaussian(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the power varies more than that of any Gaussian field."""
    if stirring.excess_variance == 1:
        return
    effect = "the intervals are wider" if stirring.field else "it does not give the field's moments"
    yield Problem(
        "non_gaussian",
        f"The power's variance is {stirring.excess_variance:.2g} times that of a Gaussian field, "
        f"so {effect}. The frequency may be too low for the chamber, so that its modes do not "
        "overlap. Otherwise look for spikes or a changing level.",
        spoils=() if stirring.field else FROM_MOMENTS,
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
