"""The warnings, each saying what is wrong and what to do."""

import math

from .._setup import Setup
from ..result import Diagnostic, Line
from .stationarity import Changes

NO_SAMPLES = Diagnostic("too_short", "There are no valid samples yet.")
SHORT_RUNS = Diagnostic(
    "too_short", "No stretch without a gap is long enough for a spectrum. Use longer sweeps."
)
CONSTANT = Diagnostic(
    "not_stirred",
    "The samples are all the same. Check that the source is on and the instrument is sweeping.",
)
ONLY_NOISE = Diagnostic(
    "not_stirred",
    "Nothing stands above the noise. Check that the stirrer turns and the source is on.",
)
ONLY_LINES = Diagnostic(
    "not_stirred",
    "The signal holds pure tones and no stir spectrum. Check that the stirrer turns.",
)
UNRESOLVED = Diagnostic(
    "too_short",
    "The signal hardly changes within a sweep, or within the record. Use longer sweeps or a "
    "lower sample rate.",
)
NO_STIRRING = Diagnostic("not_stirred", "No stir spectrum shows. Check that the stirrer turns.")
STOPPED = Diagnostic("not_stirred", "The field has stopped changing. Check that the stirrer turns.")
UNCORRELATED = Diagnostic(
    "undersampled",
    "Successive samples are uncorrelated. If the stirrer turns and the source is on, "
    "sample at least 20 times as finely.",
)
PHASE_JUMPS = Diagnostic(
    "phase_jumps",
    "The unstirred part changes from sweep to sweep, so the sweeps share no mean. It is kept "
    "out of the moments. Lock the source and the receiver to one reference.",
)
WANDERS = Diagnostic(
    "carrier_offset",
    "The unstirred part drifts slowly, as with a small carrier offset. It is kept out of the "
    "moments. Lock the source and the receiver to one reference, and let them warm up.",
)
MEAN_DRIFTS = Diagnostic(
    "non_stationary",
    "The mean power drifts. The drift is kept out of the moments. Let the instruments warm up.",
)
HIDDEN_UNSTIRRED = Diagnostic(
    "carrier_offset",
    "The power is steadier than a stirred field's, so an unstirred part hides in the stir "
    "spectrum: its phase turns, or jumps between sweeps. Lock the source and the receiver to "
    "one reference, use longer sweeps, or measure power.",
)
NOT_LINEAR = Diagnostic(
    "not_power",
    "Real samples must be linear power, and the mean of these is not above their noise. "
    "Convert dBm to watts first.",
)


def non_gaussian(ratio: float) -> Diagnostic:
    """Say that the power varies more than that of any Gaussian field."""
    return Diagnostic(
        "non_gaussian",
        f"The power's variance is {ratio:.2g} times its squared mean, and a well-stirred field's "
        "is at most 1, so it does not give the field's moments. Look for spikes, a changing "
        "level, or a frequency that is too low for the chamber.",
    )


def too_few(count: int) -> Diagnostic:
    """Say that there are too few samples for any spectrum."""
    return Diagnostic("too_short", f"{count} samples are too few for a spectrum. Take more.")


def too_short(independent: float, repeated: bool) -> Diagnostic:
    """Say that the record holds too few independent values."""
    remedy = (
        "More revolutions repeat them: raise the frequency, or use a larger stirrer."
        if repeated
        else "Measure for longer, and check that the stirrer turns."
    )
    return Diagnostic(
        "too_short", f"The record holds only about {independent:.0f} independent values. {remedy}"
    )


def undersampled(rate: float, setup: Setup) -> Diagnostic:
    """Say how much finer the steps must be, given √λ₂ per sample."""
    factor = max(2, math.ceil(rate / 0.1))
    remedy = {
        "s": f"Sample at {factor / setup.step:.3g} Hz or more, or slow the stirrer.",
        "deg": f"Use steps of {setup.step / factor:.2g}° or less.",
        "sample": f"Sample at least {factor} times as fast, or slow the stirrer.",
    }[setup.axis_unit]
    return Diagnostic(
        "undersampled", f"The stir spectrum reaches half the sample rate, and folds back. {remedy}"
    )


def low_snr(snr_db: float) -> Diagnostic:
    """Say that the floor hides much of the spectrum."""
    return Diagnostic(
        "low_snr",
        f"The stirred signal is {snr_db:.0f} dB above the noise, which hides the spectrum's "
        "tail. Raise the source power, or narrow the IF bandwidth.",
    )


def weakly_stirred(k_factor: float) -> Diagnostic:
    """Say that nearly all of the power is unstirred."""
    return Diagnostic(
        "not_stirred",
        f"Only 1 part in {k_factor:.2g} of the power varies, which may be drift or vibration. "
        "Check that the stirrer turns, and that the antennas do not face each other.",
    )


def carrier_offset(omega: float, setup: Setup) -> Diagnostic:
    """Say that the spectrum is off centre by `omega` rad per sample."""
    return Diagnostic(
        "carrier_offset",
        f"The spectrum is centred on {setup.frequency_text(omega)}, as when the source and the "
        "receiver run on separate references. Lock them together, or set remove_carrier_offset.",
    )


def non_circular(circularity: float) -> Diagnostic:
    """Say that I and Q are not alike."""
    return Diagnostic(
        "non_circular",
        f"I and Q differ in power or are correlated (circularity {circularity:.2f}). Check the "
        "receiver's IQ balance, and that the frequency is not too low for the chamber.",
    )


def non_stationary(changes: Changes) -> Diagnostic:
    """Say what changed within the record."""
    speed = f"the stir bandwidth by about {50 * changes.lambda2:.0f} %"
    level = f"the stirred power by about {4.34 * changes.power:.1f} dB"
    changed = " and ".join([speed] * bool(changes.lambda2) + [level] * bool(changes.power))
    return Diagnostic(
        "non_stationary",
        f"The record is uneven: {changed} RMS. This raises κ, and the intervals are wider for "
        "it. Check the stirrer's speed and the source's level, or shorten the memory.",
    )


def interference(lines: list[Line], setup: Setup) -> Diagnostic:
    """List the strongest lines."""
    listed = "; ".join(
        f"{setup.frequency_text(line.frequency * math.tau * setup.step)} at "
        f"{line.level_db:.0f} dB" + (f" ({line.name})" if line.name else "")
        for line in lines[:4]
    )
    more = f"; and {len(lines) - 4} more" if len(lines) > 4 else ""
    return Diagnostic(
        "interference",
        f"Lines stand in the spectrum, and are kept out of the moments: {listed}{more}. "
        "Look for ground loops, fans and the stirrer's drive.",
    )
