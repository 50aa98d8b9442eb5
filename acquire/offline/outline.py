"""The level of a whole measurement along its axis, for a first look at it."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from ...drivers.files.assembly.revolutions import Revolutions
from ...drivers.files.reading import Array

_MOST_BINS = 1 << 15
_MOST_POINTS = 1_000
_MOST_GAPS = 200
"""More marks than this would hide the curve. The result still counts every gap."""


@dataclass(frozen=True)
class Outline:
    """A level in dB at up to about a thousand places. NaN stands where there is none."""

    axis_unit: str
    level_unit: str
    places: Array
    """On the axis that --start and --end refer to."""
    mean: Array
    lowest: Array
    highest: Array
    """The mean, the lowest and the highest power among the readings that each point stands for."""
    readings: int
    """How many those are: consecutive samples, or the frequencies of a stepped measurement."""
    gaps: list[float] = field(default_factory=list)
    """The places at which gaps start."""
    steady: list[float] = field(default_factory=list)
    """The places at which a run-up is over, or a run-down begins."""
    is_stepped: bool = False
    channel: str | None = None
    """That of a stepped measurement."""


class PowerTrace:
    """Keeps the power of a stream in bins of equal counts, which widen as the record grows."""

    def __init__(self, step: float, origin: float) -> None:
        self.step = step
        self.width = 1
        """The samples in each bin."""
        self.gaps: list[float] = []
        self._place = origin
        self._count = 0
        self._was_valid = True
        self._bins = np.empty((6, 0))
        """Each bin's place, valid samples, their sum, least, most, and first sample number."""
        self._pending: list[Array] = []
        self._pending_bins = 0

    def gap(self, pause: float | None) -> None:
        """Note a gap of `pause` axis units. One of unknown length takes no room."""
        self._mark([self._place] if self._was_valid else [])
        self._place += pause or 0.0
        self._was_valid = False

    def add(self, samples: Array) -> None:
        """Take the next samples of field or linear power."""
        if not len(samples):
            return
        power = _power(samples)
        valid = np.isfinite(power)
        starts = np.arange(-(self._count % self.width), len(power), self.width).clip(0)
        counts, sums = np.diff(starts, append=len(power)), np.add.reduceat(power, starts)
        if not valid.all():
            lost = np.flatnonzero(~valid & np.insert(valid[:-1], 0, self._was_valid))
            self._mark((self._place + self.step * lost[:_MOST_GAPS]).tolist())
            power = np.where(valid, power, np.nan)
            counts = np.add.reduceat(valid, starts, dtype=int)
            sums = np.add.reduceat(np.nan_to_num(power), starts)
        extremes = (each.reduceat(power, starts) for each in (np.fmin, np.fmax))
        places, numbers = self._place + self.step * starts, self._count + starts
        self._pending.append(np.array([places, counts, sums, *extremes, numbers]))
        self._pending_bins += len(starts)
        self._place += self.step * len(power)
        self._count += len(power)
        self._was_valid = bool(valid[-1])
        if self._pending_bins > _MOST_BINS or len(self._pending) > _MOST_POINTS:
            self._settle()

    def means(self) -> tuple[Array, Array]:
        """Return the first place and the mean power of each bin."""
        places, counts, sums, *_ = self._settle()
        return places, sums / np.where(counts, counts, np.nan)

    def outline(self, axis_unit: str, unit: str | None, steady: list[float]) -> Outline:
        """Return the outline. `unit` is that of 10·log₁₀ of the power, if it is known."""
        bins = self._settle()
        together = -(-bins.shape[1] // _MOST_POINTS)
        places, counts, sums, *extremes, _ = _merged(bins, together * self.width)
        powers = np.array([sums / np.where(counts, counts, np.nan), *extremes])
        # The curve must not bridge a pause.
        length = together * self.width * self.step
        pauses = np.flatnonzero(np.diff(places) > 1.5 * length) + 1
        places = np.insert(places, pauses, places[pauses - 1] + length)
        unit, (mean, lowest, highest) = _levels(np.insert(powers, pauses, np.nan, axis=1), unit)
        count = together * self.width
        return Outline(axis_unit, unit, places, mean, lowest, highest, count, self.gaps, steady)

    def _mark(self, places: list[float]) -> None:
        self.gaps += places[: _MOST_GAPS - len(self.gaps)]

    def _settle(self) -> Array:
        """Merge the pending bins, and widen all as far as the limit asks."""
        while self._count > _MOST_BINS * self.width:
            self.width *= 2
        self._bins = _merged(np.hstack([self._bins, *self._pending]), self.width)
        self._pending, self._pending_bins = [], 0
        return self._bins


def outline_of_turn(revolutions: Revolutions) -> Outline:
    """Return the level against the stirrer's angle, over all frequencies."""
    power = _power(revolutions.values)
    with warnings.catch_warnings(action="ignore"):  # A position may be missing altogether.
        powers = np.array([each(power, axis=1) for each in (np.nanmean, np.nanmin, np.nanmax)])
    unit, (mean, lowest, highest) = _levels(powers, revolutions.level_unit)
    angles, count = revolutions.angles, power.shape[1]
    gaps = angles[np.isnan(powers[0])][:_MOST_GAPS].tolist()
    channel = revolutions.channel
    return Outline("deg", unit, angles, mean, lowest, highest, count, gaps, [], True, channel)


def _power(samples: Array) -> Array:
    if np.iscomplexobj(samples):
        return np.square(np.abs(samples), dtype=float)
    return np.asarray(samples, float)


def _merged(bins: Array, width: int) -> Array:
    """Merge the bins whose first samples have numbers within one multiple of `width`."""
    places, counts, sums, lowest, highest, numbers = bins
    starts = np.flatnonzero(np.diff(numbers // width, prepend=-1))
    totals = (np.add.reduceat(each, starts) for each in (counts, sums))
    extremes = np.fmin.reduceat(lowest, starts), np.fmax.reduceat(highest, starts)
    return np.array([places[starts], *totals, *extremes, numbers[starts]])


def _levels(powers: Array, unit: str | None) -> tuple[str, Array]:
    """Return powers in dB with their unit, which is dBm for watts, as in a result."""
    levels = 10 * np.log10(np.where(powers > 0, powers, np.nan))
    return ("dBm", levels + 30) if unit == "dBW" else (unit or "dB", levels)
