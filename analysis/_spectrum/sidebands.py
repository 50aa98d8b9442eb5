"""Find hum on the gain, which puts a copy of the stir spectrum on each side of its frequency."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import rfft
from scipy.special import fdtri

from .._stream.snapshot import Snapshot
from .._stream.trace import squared
from .band import Band, CombinedSpectrum
from .lines import Tone

_FALSE_ALARM = 1e-6  # per bin of the envelope's spectrum
_LONGEST_WINDOW, _SHORTEST_WINDOW = 2048, 64
_LOBE, _SIDE = 2, 10
"""A line is this many bins wide on each side, and is compared with so many bins beyond that."""
_MOST = 6


@dataclass(frozen=True)
class Modulation:
    """A periodic change of gain at `omega`, in rad per input sample."""

    omega: float
    ratio: float
    """The power of each sideband over that of the signal."""
    error: float
    """Of the ratio."""
    is_certain: bool = True
    """False where a line could just as well be added to the signal, with no sidebands."""


def find_modulations(
    snapshot: Snapshot,
    combined: CombinedSpectrum,
    band: Band,
    tones: list[Tone],
    period: float | None,
    repeats: float,
) -> list[Modulation]:
    """Look for lines that the gain puts on the stirred power and on the mean."""
    found = list(_in_envelope(snapshot, band, period, repeats)) if snapshot.field else []
    found += [
        candidate
        for candidate in _beside_mean(snapshot, tones)
        if not any(abs(candidate.omega / other.omega - 1) < 0.05 for other in found)
    ]
    confirmed = (_confirmed(candidate, combined, band) for candidate in found)
    return sorted(filter(None, confirmed), key=lambda one: -one.ratio)[:_MOST]


def _beside_mean(snapshot: Snapshot, tones: list[Tone]) -> Iterator[Modulation]:
    """A modulated mean has two equal lines, one on each side of DC."""
    carrier = abs(snapshot.raw.mean) ** 2
    for tone in tones:
        mirrored = any(
            abs(other.omega + tone.omega) < tone.resolution and 0.5 < other.power / tone.power < 2
            for other in tones
        )
        if tone.omega > 0 and not tone.is_at_dc and mirrored and tone.power < 0.1 * carrier:
            yield Modulation(tone.omega, tone.power / carrier, tone.power_error / carrier, False)


def _in_envelope(
    snapshot: Snapshot, band: Band, period: float | None, repeats: float
) -> Iterator[Modulation]:
    """Find the lines in the spectrum of the stirred part's power, which an added tone lacks."""
    stages = [view.periodogram for view in snapshot.stages]
    stride = max((s.stride for s in stages if s.passband > 2 * band.cut), default=1)
    trace = snapshot.trace(stride).since(snapshot.start)
    longest = max(run.stop - run.start for run in trace.runs()) - 1
    # A window of more than half a period would resolve the stirrer's own harmonics.
    size = int(min(longest, len(trace) / 4, (period or math.inf) / 2 / stride, _LONGEST_WINDOW))
    if size < _SHORTEST_WINDOW:
        return
    starts = np.concatenate(
        [np.arange(r.start, r.stop - size + 1, size // 2) for r in trace.runs()]
    )
    power = squared(trace.values)
    window = np.hanning(size + 2)[1:-1]
    rows = (power / (power.mean() + 1e-300) - 1)[starts[:, None] + np.arange(size)]
    spectrum = squared(rfft(rows * window)).mean(axis=0) / (size * (window @ window))

    lobes = np.convolve(spectrum, np.ones(2 * _LOBE + 1), "valid")[_SIDE:-_SIDE]
    sides = np.convolve(spectrum, np.ones(_SIDE) / _SIDE, "valid")
    background = np.maximum(sides[: len(lobes)], sides[-len(lobes) :])
    bins = np.arange(len(lobes)) + _SIDE + _LOBE
    distinct = min(len(starts) / 1.1, snapshot.raw.count / repeats / (size * stride) * 1.8)
    averages = max(distinct, 1.0)
    critical = max(fdtri(2 * averages, _SIDE * averages, 1 - _FALSE_ALARM), 3.0)
    peak = spectrum[bins]
    is_line = (peak > critical * background) & (peak >= spectrum[bins - 1])
    for place in np.flatnonzero(is_line & (peak > spectrum[bins + 1])):
        around = bins[place] + np.arange(-_LOBE, _LOBE + 1)
        line = lobes[place] - len(around) * background[place]
        if line > 0:
            omega = math.tau * (spectrum[around] @ around) / lobes[place] / (size * stride)
            # The line beats with the envelope beneath it. A gain of 1 + 2a cos gives a line of 4a².
            relative = math.sqrt(4 * background[place] / line / averages)
            yield Modulation(omega, line / 4, line / 4 * relative)


def _confirmed(one: Modulation, combined: CombinedSpectrum, band: Band) -> Modulation | None:
    """Keep a modulation only if the spectrum has room for its sidebands."""
    reach = min(band.dominant, one.omega / 2, math.pi - one.omega)
    if reach <= 0:
        return None
    expected = one.ratio * float(combined.mean(0, reach))
    measured = float(combined.mean(one.omega - reach, one.omega + reach))
    if measured < 0.5 * expected or expected < band.floor / 2:
        return None
    if one.is_certain or measured - band.floor < 2.5 * expected:
        return replace(one, is_certain=True)
    # The stirring hides whether the sidebands are there, so take off half and allow for both.
    return Modulation(one.omega, one.ratio / 2, math.hypot(one.ratio / 3, one.error), False)
