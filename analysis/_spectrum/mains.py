"""Recognise harmonics of the mains among the lines."""

from .._setup import Setup
from .lines import Tone

_MAINS = 50, 60
_HIGHEST_HARMONIC = 40
_TOLERANCE = 0.004  # A grid holds its frequency to about this.


def mains_name(tone: Tone, tones: list[Tone], setup: Setup) -> str | None:
    """Name a line. Where both 50 and 60 Hz would fit, the other lines decide."""
    fitting = [mains for mains in _MAINS if _harmonic(tone, mains, setup)]
    if not fitting:
        return None
    votes = {mains: sum(bool(_harmonic(t, mains, setup)) for t in tones) for mains in fitting}
    return " or ".join(
        f"{mains} Hz mains"
        + (f", harmonic {n}" if (n := _harmonic(tone, mains, setup)) > 1 else "")
        for mains in fitting
        if votes[mains] == max(votes.values())
    )


def _harmonic(tone: Tone, mains: int, setup: Setup) -> int:
    """Return the harmonic's number, or 0 if the line is not one."""
    hertz = abs(setup.cycles(tone.omega + setup.mixed))
    allowed = _TOLERANCE * hertz + 2 * setup.cycles(tone.omega_error)
    number = round(hertz / mains)
    fits = abs(hertz - number * mains) <= min(allowed, 0.08 * mains)
    return number if fits and setup.axis_unit == "s" and number <= _HIGHEST_HARMONIC else 0
