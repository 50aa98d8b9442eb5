"""Find a step in a series of readings, against the scatter that they showed before it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._stream.periodogram import Floats

_FALSE_ALARM = 1e-6
"""The chance that a test at one place finds a step in a steady series."""
_FEWEST_BEFORE = 8
_MOST_AFTER = 64
_LEAST_CORRELATION = 2.0
"""Looks overlap, so at least this many of them count as one independent reading."""
_BATCH = 8
_LASTING, _LASTING_DEVIATIONS = 12, 4.3


class Step(NamedTuple):
    """A difference between the readings before a place and those from there on."""

    place: int
    size: float
    certainty: float
    """The size over what chance could explain. A step is real from 1 on."""
    deviations: float
    """The size over its standard error."""


def latest_step(series: Floats, least: float, fewest_after: int) -> Step | None:
    """Return the likeliest recent step, if it is of the `least` size. NaN is no reading."""
    places = np.flatnonzero(np.isfinite(series))
    count = len(places)
    before = np.arange(max(_FEWEST_BEFORE, count - _MOST_AFTER), count)
    if len(before) < fewest_after:
        return None
    totals = np.cumsum(series[places])
    sizes = (totals[-1] - totals[before - 1]) / (count - before) - totals[before - 1] / before
    explained = sizes**2 * before * (count - before) / count
    best = int(explained.argmax())
    if abs(sizes[best]) < least or count - before[best] < fewest_after:
        return None
    ramp = places - places.mean()
    if (ramp @ series[places]) ** 2 / (ramp @ ramp) > explained[best]:
        return None  # A straight line explains more of the variance, so this is drift.
    step = step_at(series, int(places[before[best]]))
    return step if abs(step.size) >= least else None


def lasting_step(series: Floats, least: float) -> Step | None:
    """Return a step that has lasted, by a test that trusts the scatter of a short history."""
    step = latest_step(series, least, _LASTING)
    return step if step and step.deviations > _LASTING_DEVIATIONS else None


def step_at(series: Floats, place: int) -> Step:
    """Compare the readings from a place on with the earlier ones."""
    before, after = (part[np.isfinite(part)] for part in (series[:place], series[place:]))
    if len(before) < _FEWEST_BEFORE or not len(after):
        return Step(place, 0.0, 0.0, 0.0)
    level = float(before.mean())
    # One wild reading moves the mean but not the median, so the smaller of the two counts.
    mean, median = float(after.mean()) - level, float(np.median(after)) - level
    variance = float(before.var(ddof=1)) + 1e-12
    correlation = _correlation(before, variance)
    error = math.sqrt(variance * correlation * (1 / len(before) + 1 / len(after)))
    chance = -float(stdtrit(0.7 * len(before), _FALSE_ALARM / 2)) * error
    shown = abs(median if abs(median) < 0.7 * abs(mean) else mean)
    size = mean if len(after) >= _BATCH and shown == abs(mean) else median
    return Step(place, size, shown / chance, shown / error)


def _correlation(readings: Floats, variance: float) -> float:
    """Return how many successive readings are worth one, from the scatter of their means."""
    size = max(_BATCH, len(readings) // 12)
    batches = len(readings) // size
    if batches < 3:
        return _LEAST_CORRELATION
    means = readings[-batches * size :].reshape(batches, size).mean(axis=1)
    return max(size * float(means.var(ddof=1)) / variance, _LEAST_CORRELATION)
