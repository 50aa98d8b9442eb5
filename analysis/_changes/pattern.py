"""The course of the amplitude over the stirrer's angle, and finding a stretch of it again.

A stretch is found by its shape alone. That needs no period and no timing of the gaps, and the fit
gives the stretch's level and speed against the pattern's.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._stream.periodogram import Floats

MOST_CELLS = 1 << 15
MARGIN = 5
"""Cells beyond a template's ends that the fit may need."""
SAME_SPEED = np.zeros(1)
NEARLY_SAME_SPEED = np.array([-0.06, -0.03, 0.03, 0.06])
ANY_SPEED = np.arange(-0.81, 0.82, 0.03)
"""These three hold natural logarithms of the speeds to try."""
WORST_MISMATCH = 0.2
_WORST_FIRST_GUESS = 0.65
_REFINEMENTS = 4


class Match(NamedTuple):
    """A stretch against the pattern. The first two are natural logarithms of ratios."""

    power: float
    speed: float
    mismatch: float
    """1 − r² of the amplitudes' slopes."""


class Pattern:
    """Amplitudes in cells of equal length. NaN parts the pieces that were measured apart."""

    def __init__(self, amplitude: Floats, template: int) -> None:
        self.amplitude = amplitude
        self.template = template
        """How many cells are compared at a time."""
        self._smooth = (amplitude[:-2] + 4 * amplitude[1:-1] + amplitude[2:]) / 6
        self._slopes = _slopes(self._smooth)
        self._size = next_fast_len(max(len(amplitude), template), real=True)
        known = np.nan_to_num(self._slopes)
        self._spectrum = rfft(known, self._size)
        energies, gaps = (_moving_sums(x, template - 2) for x in (known**2, np.isnan(self._slopes)))
        self._weights = (gaps == 0) / np.sqrt(np.abs(energies) + 1e-9 * (known @ known) + 1e-250)

    @cached_property
    def stretches(self) -> tuple[tuple[float, ...], ...]:
        """The pieces without a gap that can hold a template."""
        runs = unbroken_runs(self.amplitude, self.template + 2 * MARGIN)
        return tuple(tuple(self.amplitude[run].tolist()) for run in runs)

    def find(self, run: Floats, speeds: Floats) -> Match | None:
        """Find the end of an unbroken run in the pattern, starting from each of these speeds."""
        reaches = self.template / 2 * np.exp(-speeds)
        fits = 2 * reaches + MARGIN + 2 <= len(run)
        if not (fits.any() and len(self._weights)):
            return None
        speeds, centres = speeds[fits], len(run) - MARGIN - reaches[fits]
        offsets = np.arange(self.template) - (self.template - 1) / 2
        slopes = _slopes(_spline(run, centres[:, None] + np.outer(np.exp(-speeds), offsets)))
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-250
        products = irfft(self._spectrum * rfft(slopes, self._size).conj(), self._size)
        likeness = products[:, : len(self._weights)] * self._weights
        row, place = divmod(int(likeness.argmax()), len(self._weights))
        if not likeness[row, place] > math.sqrt(1 - _WORST_FIRST_GUESS):
            return None
        return self._refined(run, place, float(centres[row]), float(speeds[row]))

    def _refined(self, run: Floats, place: int, centre: float, speed: float) -> Match | None:
        """Shift and stretch the run until it fits, by the method of Gauss and Newton."""
        offsets = np.arange(self.template) - (self.template - 1) / 2
        wanted = self._slopes[place : place + self.template - 2]
        for left in reversed(range(_REFINEMENTS)):
            places = centre + offsets * math.exp(-speed)
            values, before, after = _spline(run, places + np.array([[0], [-0.25], [0.25]]))
            change = 2 * (after - before)
            terms = _slopes(np.stack([values, change, change * (centre - places)]))
            gain, shift, stretch = np.linalg.lstsq(terms.T, wanted)[0]
            if not (abs(shift) < 4 * gain and abs(stretch) < 0.1 * gain):
                return None
            centre, speed = centre + shift / gain, speed + stretch / gain
            if not left or (abs(shift) + abs(stretch) * self.template / 2) < 0.1 * gain:
                break
        residual = wanted - terms.T @ (gain, shift, stretch)
        mismatch = float(residual @ residual / (wanted @ wanted))
        known = self._smooth[place : place + self.template]
        power = math.log((values @ values) / (known @ known))
        return Match(power, speed, mismatch) if mismatch < WORST_MISMATCH else None


def unbroken_runs(amplitude: Floats, shortest: int) -> list[slice]:
    """Return the stretches without a gap that have at least so many cells."""
    edges = [-1, *np.flatnonzero(np.isnan(amplitude)).tolist(), len(amplitude)]
    runs = (slice(edges[i] + 1, edges[i + 1]) for i in range(len(edges) - 1))
    return [run for run in runs if run.stop - run.start >= shortest]


def _slopes(values: Floats) -> Floats:
    """Slopes tell more stretches apart than values do, and a steady part drops out of them."""
    return np.asarray(values[..., 2:] - values[..., :-2])


def _moving_sums(values: Floats, size: int) -> Floats:
    totals = np.append(0.0, np.cumsum(values))
    return np.asarray(totals[size:] - totals[:-size])


def _spline(values: Floats, places: Floats) -> Floats:
    """Evaluate a cubic B-spline, which smooths alike on the cells and between them."""
    places = np.clip(places, 1, len(values) - 2.001)
    index = places.astype(int)
    after = places - index
    before = 1 - after
    outer = values[index - 1] * before * before**2 + values[index + 2] * after * after**2
    inner = values[index] * (4 + after**2 * (3 * after - 6))
    inner += values[index + 1] * (4 + before**2 * (3 * before - 6))
    return np.asarray((outer + inner) / 6)
