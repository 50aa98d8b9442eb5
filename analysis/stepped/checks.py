"""The data-quality checks of one revolution or band. The codes are those of a stream's checks."""

import math
from collections.abc import Iterator

from .._checks.problem import FROM_MOMENTS, Problem
from .._checks.signal import HIGHEST_STIRRED_K, LOW_SNR_DB, ONLY_LINES
from .._figures.k_factor import variance_scatter
from .._figures.stirring import NOT_LINEAR
from .row import DROWNED, Row
from .sums import FEWEST_FOR_SPECTRUM, MOST_MISSING

_MOST_FOLDED = 0.2
"""A moment is withheld if more than this share of it lies beyond Nyquist."""
_MOST_HIDDEN = 0.5
"""Or if more than this share lies under the noise."""
_FEWEST_STEPS = {True: 1.2, False: 3.0}
"""The steps within a correlation lag that κ needs, from field and from power."""
_AMPLE_STEPS = 4
_FEWEST_LAGS, _FEW_LAGS = 5.0, 8.0
"""Correlation lags in the record, below which there are no moments, and there is a warning."""
_MOST_EXCESS = 0.3
"""Of ln(var(U)/⟨U⟩²) over that of a Gaussian field."""
_CHANCE_EXCESS = 4.0
"""In standard deviations. A measurement has many frequencies, and none should warn by chance."""
_MOST_JUMPS = 0.25
"""The share of a band's frequencies that may have a jump without a warning."""


def run_checks(row: Row) -> list[Problem]:
    """Return the problems that the checks find, in the order in which to show them."""
    checks = _sampling, _too_short, _statistics, _signal, _phase, _disturbances
    return [problem for check in checks for problem in check(row)]


def _sampling(row: Row) -> Iterator[Problem]:
    """Withhold each moment that the positions are too few or too far apart to show."""
    rows, index, lag = row.rows, row.index, row.lag.value or math.inf
    if row.valid < (1 - MOST_MISSING) * rows.count:
        message = (
            f"Only {row.valid} of {rows.count} positions have a reading: too few for a spectrum."
        )
        yield Problem("too_short", message, highest_order=0, spoils=("snr_db", "noise_floor"))
        return
    if row.is_steady:
        message = "Nothing but noise changes with the position. Check that the stirrer turns."
        yield Problem("not_stirred", message, highest_order=0)
        return
    if rows.count < FEWEST_FOR_SPECTRUM and lag >= _AMPLE_STEPS:
        message = f"{rows.count} positions are too few for a spectrum. Take more."
        yield Problem("too_short", message, highest_order=0)
    elif rows.is_drowned[index]:
        yield Problem(None, DROWNED, highest_order=0)
    elif row.is_buried:
        doubt = "" if rows.delay_noise else " Any noise looks the same, and counts as signal."
        yield Problem("undersampled", _too_coarse(row) + doubt, highest_order=0)
    elif rows.spectra.folded[index, 4] > _MOST_FOLDED or lag < _FEWEST_STEPS[rows.is_field]:
        yield Problem("undersampled", _too_coarse(row), highest_order=2)
    elif rows.spectra.folded[index, 6] > _MOST_FOLDED:
        yield Problem(None, _too_coarse(row), highest_order=4)
    hidden = "Most of this moment lies in the tail that the noise hides. Narrow the IF bandwidth."
    for order in (2, 4, 6):
        if not row.is_buried and rows.spectra.hidden[index, order] > _MOST_HIDDEN:
            yield Problem(None, hidden, highest_order=order - 2)


def _too_short(row: Row) -> Iterator[Problem]:
    """Warn of a record over which the field hardly changes."""
    if row.rows.spectra.is_tones[row.index] and not row.is_buried:
        yield ONLY_LINES
    elif (lags := row.rows.count / row.rows.conventional_lag[row.index]) < _FEW_LAGS:
        yield Problem(
            "too_short",
            f"The positions hold only about {lags:.0f} independent values. Raise the frequency, "
            "or use a larger stirrer.",
            highest_order=0 if lags < _FEWEST_LAGS else 6,
        )


def _statistics(row: Row) -> Iterator[Problem]:
    """Warn of values that cannot be those of a Gaussian field."""
    if row.power_ratio is None:
        yield Problem("not_power", NOT_LINEAR, spoils=FROM_MOMENTS)
        return
    # An unstirred part that fades along frequency leaves a band's ratio at 1, and never above.
    scatter = float(variance_scatter(0, max(row.harmonics, 1)))
    if row.power_ratio > math.exp(max(_CHANCE_EXCESS * scatter, _MOST_EXCESS)):
        yield Problem(
            "non_gaussian",
            f"The power's variance is {row.power_ratio:.2g} times its squared mean, and a "
            "well-stirred field's is at most 1. The frequency may be too low for the chamber, so "
            "that its modes do not overlap. Otherwise look for a bad reading.",
            spoils=() if row.rows.is_field else FROM_MOMENTS,
        )


def _signal(row: Row) -> Iterator[Problem]:
    """Warn of a stirred part that is weak beside the noise or beside the unstirred part."""
    if (snr_db := row.snr_db.value) is not None and snr_db < LOW_SNR_DB:
        yield Problem(
            "low_snr",
            f"The stirred signal is {snr_db:.0f} dB above the noise, which hides the spectrum's "
            "tail. Raise the source power, or narrow the IF bandwidth.",
        )
    if (k_factor := row.k_factor.value or 0) > HIGHEST_STIRRED_K:
        yield Problem(
            "not_stirred",
            f"Only 1 part in {k_factor:.2g} of the power varies, which may be drift. Check that "
            "the stirrer turns, and that the antennas do not face each other.",
        )


def _phase(row: Row) -> Iterator[Problem]:
    """Warn of a phase that turns from position to position, and of unequal I and Q."""
    if row.is_off_centre and not (row.is_buried or row.rows.spectra.is_tones[row.index]):
        yield Problem(
            "carrier_offset",
            "The phase turns steadily from one position to the next, which shifts the spectrum "
            "and hides the unstirred part. Lock the source and the receiver to one reference.",
            highest_order=1,
            spoils=("k_factor",),
        )
    if row.is_non_circular:
        yield Problem(
            "non_circular",
            f"I and Q differ in power or are correlated (circularity {row.circularity.value:.2f}). "
            "Check the receiver's IQ balance, and that the frequency is high enough.",
        )


def _disturbances(row: Row) -> Iterator[Problem]:
    """Warn of jumps, of lines and of a revolution that is not whole."""
    rows = row.rows
    if rows.is_short_arc:
        arc = _length_text(row, rows.count)
        yield Problem(
            "partial_revolution",
            f"The positions cover only {arc} of a revolution. The independent samples are those "
            "of a whole one, if the rest is alike.",
        )
    elif abs(rows.count - rows.positions) < 0.5 and rows.sums.taper[row.index] > _MOST_JUMPS:
        yield Problem(
            "non_stationary",
            "The field jumps between two neighbouring positions, perhaps the last and the first. "
            "The moments are taken away from there. Look for drift, a stirrer that slipped, or a "
            "bad reading.",
        )
    if row.lines:
        listed = "; ".join(
            f"{line.frequency * rows.positions * rows.options.step:.4g} cycles per revolution at "
            f"{line.level_db:.0f} dB"
            for line in row.lines[:4]
        )
        yield Problem(
            "interference",
            f"Lines stand in the spectrum, and are kept out of the moments: {listed}. "
            "Look at the stirrer's drive, and for a periodic disturbance.",
        )


def _length_text(row: Row, steps: float) -> str:
    return row.rows.options.length_text(steps).replace(" deg", "°")


def _too_coarse(row: Row) -> str:
    step = float(f"{min(row.lag.value or 2, 2) / _AMPLE_STEPS:.1g}")
    return (
        "The steps are too coarse for the stir spectrum, which folds back. Use steps of "
        f"{_length_text(row, step)} or less."
    )
