"""Field uniformity: how much the largest field of a revolution differs from place to place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._uncertain import Z95, interval, missing
from ..result import Estimate
from .pool import variance_of_mean
from .revolution import as_power, as_readings
from .sums import MOST_MISSING, Array
from .sweep import Band, Sweep

AXES = ("x", "y", "z")
FEWEST_PLACES = 3
_EXCESS_KURTOSIS = 0.8
"""Of the largest of 12 to 100 Rayleigh amplitudes. It makes their spread less certain."""
_FEWEST_READINGS = 0.6
"""Of those that the other probes have. The largest of fewer readings is clearly smaller."""


@dataclass(frozen=True)
class Uniformity:
    """σ in dB of each axis over the probe's places, and of all axes together."""

    x: Estimate
    y: Estimate
    z: Estimate
    all: Estimate


@dataclass(frozen=True)
class Probe:
    """The readings of one axis at one place. Their `reference_power` is the forward power."""

    place: str
    axis: str | None
    sweep: Sweep


@dataclass(frozen=True)
class UniformityCurve:
    """σ at each frequency."""

    frequencies: Array
    spreads: dict[str, Array]
    """The standard deviation over the mean, for each axis and "all". NaN where there is none."""
    counts: dict[str, Array]
    """How many maxima each spread compares."""
    places: int
    left_out: tuple[str, ...] = ()
    """The places and axes that lack a usable revolution at some of that place's frequencies."""

    @classmethod
    def of(cls, probes: Sequence[Probe]) -> "UniformityCurve | None":
        """Compare the probes at each frequency. There is no curve for too few places."""
        probes = [probe for probe in probes if probe.axis] or probes
        places = list(dict.fromkeys(probe.place for probe in probes))
        if len(places) < FEWEST_PLACES:
            return None
        series = list(product(places, dict.fromkeys(probe.axis for probe in probes)))
        frequencies = np.unique(np.concatenate([probe.sweep.frequencies for probe in probes]))
        maxima, readings = np.full((2, len(frequencies), len(series)), np.nan)
        is_due = np.zeros(maxima.shape, bool)
        for probe in probes:
            rows = np.searchsorted(frequencies, probe.sweep.frequencies)
            column = series.index((probe.place, probe.axis))
            maxima[rows, column] = _maxima(probe.sweep)
            readings[rows, column] = np.isfinite(probe.sweep.values).sum(axis=1)
            is_due[rows] |= [place == probe.place for place, _ in series]
        maxima[readings < _FEWEST_READINGS * np.nanmedian(readings, axis=1, keepdims=True)] = np.nan
        lacking = np.flatnonzero((is_due & np.isnan(maxima)).any(axis=0))
        left_out = tuple(", ".join(filter(None, series[column])) for column in lacking)
        groups = {axis: maxima[:, [each == axis for _, each in series]] for axis in AXES}
        groups["all"] = maxima
        counts = {name: np.isfinite(group).sum(axis=1) for name, group in groups.items()}
        spreads = {name: _spread(group) for name, group in groups.items()}
        return cls(frequencies, spreads, counts, len(places), left_out)

    def decibels(self, name: str) -> Array:
        """Return σ in dB at each frequency, of an axis or of "all"."""
        return np.asarray(20 * np.log10(1 + self.spreads[name]))

    def within(self, band: Band) -> Uniformity:
        """Return the mean σ of a band. Its interval is for the mean over all such places."""
        first = int(np.searchsorted(self.frequencies, band.low))
        last = np.searchsorted(self.frequencies, band.high, "right")
        rows = slice(first, min(last, first + band.frequencies))
        return Uniformity(*(self._mean(name, rows) for name in (*AXES, "all")))

    def _mean(self, name: str, rows: slice) -> Estimate:
        is_known = np.isfinite(self.spreads[name][rows])
        spreads, sigmas = self.spreads[name][rows][is_known], self.decibels(name)[rows][is_known]
        if not len(spreads):
            return missing(f"It needs this axis at {FEWEST_PLACES} places or more.")
        if not (value := float(sigmas.mean())):
            return interval(0.0)
        places = float(self.counts[name][rows][is_known].mean())
        relative = math.sqrt(2 / (places - 1) + _EXCESS_KURTOSIS / places) / 2
        independent = _independent(sigmas)
        deviation = relative / math.sqrt(independent)
        if len(sigmas) > 1:
            deviation = max(deviation, math.sqrt(variance_of_mean(sigmas, independent)) / value)
        factor = math.exp(Z95 * deviation)
        return interval(value, value / factor, value * factor)


def usual_limit_db(frequencies: Array) -> Array:
    """Return the limit that is usually quoted. It was not checked against IEC 61000-4-21."""
    return np.asarray(np.interp(frequencies, [100e6, 400e6], [4.0, 3.0]))


def _maxima(sweep: Sweep) -> Array:
    """Return the largest field of each revolution for 1 W, or NaN if it has gaps or is stuck."""
    power = as_power(as_readings(sweep.values))[:, : sweep.values.shape[1]]
    is_valid = np.isfinite(power)
    largest = np.where(is_valid, power, 0).max(axis=1)
    forward = 1.0 if sweep.reference_power is None else sweep.reference_power
    is_alive = largest > np.where(is_valid, power, np.inf).min(axis=1).clip(0)
    is_alive |= (largest > 0) & (power.shape[1] == 1)
    is_whole = (is_valid.mean(axis=1) >= 1 - 2 * MOST_MISSING) & is_alive & (forward > 0)
    return np.asarray(np.sqrt(largest / np.where(is_whole, forward, np.nan)))


def _spread(maxima: Array) -> Array:
    spreads = np.full(len(maxima), np.nan)
    if (is_enough := np.isfinite(maxima).sum(axis=1) >= FEWEST_PLACES).any():
        enough = maxima[is_enough]
        spreads[is_enough] = np.nanstd(enough, axis=1, ddof=1) / np.nanmean(enough, axis=1)
    return spreads


def _independent(series: Array) -> float:
    """Return how many independent values a series along frequency is worth."""
    if len(series) < 4 or not series.var():
        return max(len(series) / 2, 1)
    likeness = max(1 - float(np.mean(np.diff(series) ** 2) / (2 * series.var())), 0)
    return max(len(series) * (1 - likeness) / (1 + likeness), 1)
