"""Recognise harmonics of the mains among the lines."""

from .._options import Options
from .lines import Tone

_MAINS = 50, 60
_HIGHEST_HARMONIC = 40
_TOLERANCE = 0.004  # A grid holds its frequency to about this.


def mains_name(tone: Tone, tones: list[Tone], options: Options) -> str | None:
    """Name a line. Where both 50 and 60 Hz would fit, the other lines decide."""
    fitting = [mains for mains in _MAINS if _harmonic(tone, mains, options)]
    if not fitting:
        return None
    votes = {mains: sum(bool(_harmonic(t, mains, options)) for t in tones) for mains in fitting}
    return " or ".join(
        f"{mains} Hz mains"
        + (f", harmonic {n}" if (n := _harmonic(tone, mains, options)) > 1 else "")
        for mains in fitting
        if votes[mains] == max(votes.values())
    )


def _harmonic(tone: Tone, mains: int, options: Options) -> int:
    """Return the harmonic's number, or 0 if the line is not one."""
    hertz = abs(options.cycles(tone.omega + options.mixed))
    allowed = _TOLERANCE * hertz + 2 * options.cycles(tone.omega_error)
    number = round(hertz / mains)
    fits = abs(hertz - number * mains) <= min(allowed, 0.08 * mains)
    return number if fits and options.axis_unit == "s" and number <= _HIGHEST_HARMONIC else 0
