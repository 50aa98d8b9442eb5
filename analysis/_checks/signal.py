"""Checks that there is a stirred signal, and enough of it."""

from collections.abc import Iterator

from .._figures.stationarity import has_stopped
from .._figures.stirring import Stirring
from .._spectrum.decomposition import Decomposition
from .._stream.periodogram import SHORTEST_WINDOW
from .._stream.snapshot import Snapshot
from .problem import Problem

FEWEST_SAMPLES = 2 * SHORTEST_WINDOW
_ENOUGH_TO_JUDGE = 100  # samples, from which seeing nothing means that there is nothing
_FEWEST_INDEPENDENT, _FEW_INDEPENDENT = 8, 20
_FEWEST_RADIANS = 20  # of √λ₂ times the length; a short record overstates its own independence
_FEWEST_IN_REVOLUTION = 8  # radians; with fewer, the first two harmonics hold the whole spectrum
HIGHEST_STIRRED_K = 1000.0
LOW_SNR_DB = 15.0
_STEADY = 20  # With this K, what varies is noise beside a carrier, and no coarse stirring.
_UNCORRELATED = 0.5  # λ₂ per sample by finite differences. Noise gives 2.
_WHOLE = 0.7  # A record with this share of a revolution could not be made much better.

ONLY_LINES = Problem(
    "not_stirred",
    "The signal holds pure tones and no stir spectrum. Check that the stirrer turns.",
)
_NO_STIRRING = Problem("not_stirred", "No stir spectrum shows. Check that the stirrer turns.")


def why_no_spectrum(snapshot: Snapshot) -> list[Problem]:
    """Return the reason why no spectrum can be computed, if there is one."""
    if snapshot.raw.count < FEWEST_SAMPLES:
        return [_too_few(snapshot.raw.count)]
    if snapshot.raw.variance < 1e-100:
        advice = "Check that the source is on and the instrument is sweeping."
        return [Problem("not_stirred", f"The samples are all the same. {advice}")]
    if not snapshot.stages or snapshot.stages[0].periodogram.stride > 1:
        message = "No stretch without a gap is long enough for a spectrum. Use longer sweeps."
        return [Problem("too_short", message)]
    return []


def why_no_stirring(parts: Decomposition) -> list[Problem]:
    """Return the possible reasons why a spectrum has no stirred part."""
    raw = parts.snapshot.raw
    if sum(tone.power for tone in parts.tones) > 0.5 * raw.variance:
        if not parts.tones[0].is_at_dc:
            return [ONLY_LINES]
        message = (
            "The signal hardly changes within a sweep, or within the record. Use longer sweeps "
            "or a lower sample rate."
        )
        return [Problem("too_short", message), _NO_STIRRING]
    message = "Nothing stands above the noise. Check that the stirrer turns and the source is on."
    cause = _too_few(raw.count) if raw.count < _ENOUGH_TO_JUDGE else Problem("not_stirred", message)
    # Without a strong steady part, noise and stirring that is sampled too coarsely look alike.
    if abs(raw.mean) ** 2 < _STEADY * raw.variance and (raw.moments[1] or 0) > _UNCORRELATED:
        message = (
            "Successive samples are uncorrelated. If the stirrer turns and the source is on, "
            "sample at least 20 times as finely."
        )
        return [Problem("undersampled", message), cause]
    return [cause]


def why_no_figures(stirring: Stirring) -> list[Problem]:
    """Return the reasons why a stir spectrum supports no figure at all, if there are any."""
    parts, stirred, raw = stirring.parts, stirring.stirred, stirring.parts.snapshot.raw
    if has_stopped(parts, stirred):
        message = "The field has stopped changing. Check that the stirrer turns."
        return [Problem("not_stirred", message)]
    radians = stirred.bandwidth * raw.count / parts.repeats
    scarce = stirred.independent < _FEWEST_INDEPENDENT or radians < _FEWEST_RADIANS
    if scarce and not _has_whole_revolution(stirring):
        may_be_drift = abs(raw.mean) ** 2 > HIGHEST_STIRRED_K * raw.variance
        return [_too_short(stirring), *[_NO_STIRRING] * may_be_drift]
    return []


def too_short(stirring: Stirring) -> Iterator[Problem]:
    """Warn of a record with few independent values."""
    if stirring.stirred.independent < _FEW_INDEPENDENT and not _has_whole_revolution(stirring):
        yield _too_short(stirring)


def low_snr(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the floor hides much of the spectrum."""
    if (snr_db := stirring.snr_db.value) is not None and snr_db < LOW_SNR_DB:
        yield Problem(
            "low_snr",
            f"The stirred signal is {snr_db:.0f} dB above the noise, which hides the spectrum's "
            "tail. Raise the source power, or narrow the IF bandwidth.",
        )


def not_stirred(stirring: Stirring) -> Iterator[Problem]:
    """Warn that nearly all of the power is unstirred."""
    if (k_factor := stirring.k_factor.value or 0) > HIGHEST_STIRRED_K:
        yield Problem(
            "not_stirred",
            f"Only 1 part in {k_factor:.2g} of the power varies, which may be drift or vibration. "
            "Check that the stirrer turns, and that the antennas do not face each other.",
        )


def _has_whole_revolution(stirring: Stirring) -> bool:
    """Tell whether the record holds all that this stirrer has to give, so that it is not short."""
    parts = stirring.parts
    if parts.period is None or stirring.stirred.bandwidth * parts.period < _FEWEST_IN_REVOLUTION:
        return False
    return (
        parts.snapshot.raw.count / parts.repeats * parts.repetition.blades > _WHOLE * parts.period
    )


def _too_few(count: int) -> Problem:
    if not count:
        return Problem("too_short", "There are no valid samples yet.")
    return Problem("too_short", f"{count} samples are too few for a spectrum. Take more.")


def _too_short(stirring: Stirring) -> Problem:
    remedy = (
        "More revolutions repeat them: raise the frequency, or use a larger stirrer."
        if stirring.parts.repeats > 1.5
        else "Measure for longer, and check that the stirrer turns."
    )
    count = stirring.stirred.independent
    return Problem(
        "too_short", f"The record holds only about {count:.0f} independent values. {remedy}"
    )
