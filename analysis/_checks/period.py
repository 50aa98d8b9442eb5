"""The check of a given revolution period against the data."""

from collections.abc import Iterator

from .._figures.stirring import Stirring
from .problem import Problem


def period_mismatch(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the field does not repeat with the period that was given."""
    repetition, options = stirring.parts.repetition, stirring.options
    if not (repetition.contradicts_given and options.period):
        return
    given = options.length_text(options.period)
    if not repetition.is_measured or repetition.period.value is None:
        message = (
            f"The field does not repeat after the given period of {given}, so the independent "
            "samples may be wrong. Check the period, and that nothing else in the chamber moves."
        )
    else:
        blades = options.period / repetition.period.value
        is_symmetric = blades > 1.5 and abs(blades - round(blades)) < 0.04 * blades
        message = (
            f"The field repeats every {options.length_text(repetition.period.value)}, and the "
            f"given period is {given}. The figures use the measured one. "
        ) + (
            f"A stirrer with {round(blades)} identical blades does this: make them unequal to get "
            "more independent samples."
            if is_symmetric
            else "Check the period in the settings, and the stirrer's speed."
        )
    yield Problem("period_mismatch", message)
