"""Checks of the phase reference and the IQ balance. They apply to field input."""

import math
from collections.abc import Iterator

from .._figures.k_factor import variance_scatter
from .._figures.stirring import Stirring
from .._options import Options
from .problem import FROM_LAG, Problem

_CLEARLY_OFF = 2.0  # RMS widths; no stirrer's own spectrum lies this far to one side
_DEVIATIONS = 4.0  # A Gaussian field's power is this much too steady in 1 record of 30,000.
_LEAST_SHORTFALL = 0.12  # of ln(var(U)/⟨U⟩²), which a hidden K of 0.5 gives
_LEAST_TURN = 0.4  # rad; a lag's rounding turns a one-sided spectrum by up to 0.25
_HIDING_TURN = 2.0  # rad over the record, which takes 30 % off the unstirred power
_NEARLY_ALL = 0.9  # With this share unstirred, noise decides the power's variance.


def off_centre(omega: float, options: Options) -> Problem:
    """Describe a spectrum that is centred on `omega` rad per sample."""
    return Problem(
        "carrier_offset",
        f"The spectrum is centred on {options.frequency_text(omega)}, as when the source and the "
        "receiver run on separate references. Lock them together, or set remove_carrier_offset.",
    )


def carrier_offset(stirring: Stirring) -> Iterator[Problem]:
    """Warn of an offset that was not removed, and withhold what a clear one spoils."""
    offset = stirring.offset
    if not offset.omega or stirring.options.remove_carrier_offset:
        return
    problem = off_centre(offset.omega, stirring.options)
    if offset.line or offset.widths > _CLEARLY_OFF:
        levels = ("k_factor", "snr_db", "noise_floor", "circularity") if offset.widths > 1 else ()
        problem = Problem(problem.code, problem.message, 1, (*FROM_LAG, "distribution", *levels))
    yield problem


def moving_mean(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the unstirred part drifts, or jumps between sweeps."""
    if not (stirring.offset.wander or stirring.stirred.drift):
        return
    if not stirring.field:
        yield Problem(
            "non_stationary",
            "The mean power drifts. The drift is kept out of the moments. "
            "Let the instruments warm up.",
        )
    elif stirring.options.remove_carrier_offset:
        return
    elif stirring.parts.snapshot.gapped and stirring.offset.wander:
        yield Problem(
            "phase_jumps",
            "The unstirred part changes from sweep to sweep, so the sweeps share no mean. It is "
            "kept out of the moments. Lock the source and the receiver to one reference.",
        )
    else:
        yield Problem(
            "carrier_offset",
            "The unstirred part drifts slowly, as with a small carrier offset. It is kept out of "
            "the moments. Lock the source and the receiver to one reference, and let them warm up.",
        )


def turning_phase(stirring: Stirring) -> Iterator[Problem]:
    """Warn that each revolution comes back turned in phase, which averages the mean away."""
    parts, offset = stirring.parts, stirring.offset
    repeat = parts.repetition.repeat
    if repeat is None or offset.omega or offset.wander or stirring.stirred.drift:
        return
    turn = abs(repeat.turn)
    if turn > _LEAST_TURN and turn * parts.snapshot.raw.count / repeat.lag > _HIDING_TURN:
        yield Problem(
            "carrier_offset",
            f"The phase turns by {math.degrees(turn):.0f}° in each revolution, which hides an "
            "unstirred part. Lock the source and the receiver to one reference, or measure power.",
            spoils=("k_factor",),
        )


def non_circular(stirring: Stirring) -> Iterator[Problem]:
    """Warn that I and Q are not alike."""
    if stirring.is_non_circular:
        yield Problem(
            "non_circular",
            f"I and Q differ in power or are correlated (circularity "
            f"{stirring.circularity.value:.2f}). Check the receiver's IQ balance, and that the "
            "frequency is not too low for the chamber.",
        )


def hidden_unstirred_part(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the power varies less than the K-factor implies, so that K is really higher."""
    if not stirring.field:
        return
    stirred, parts, raw = stirring.stirred, stirring.parts, stirring.parts.snapshot.raw
    lines = sum(tone.power for tone in parts.tones if tone not in stirring.offset.unstirred)
    highest_k = stirring.k_factor.limits()[2] + lines / stirred.power.value
    share = highest_k / (1 + highest_k)
    scatter = float(variance_scatter(share, 1 / (1 / stirred.independent + 1 / raw.selected)))
    least = (1 - share**2) * math.exp(-max(_DEVIATIONS * scatter, _LEAST_SHORTFALL))
    if share < _NEARLY_ALL and raw.power_ratio < least:
        yield Problem(
            "carrier_offset",
            "The power is steadier than a stirred field's, so an unstirred part hides in the stir "
            "spectrum: its phase turns, or jumps between sweeps. Lock the source and the receiver "
            "to one reference, use longer sweeps, or measure power.",
            highest_order=0,
            spoils=("k_factor", *FROM_LAG, "distribution"),
        )
