"""The stirred part of the spectrum, as something to integrate with errors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.laguerre import laggauss

from ._band import Band, Profile
from ._lines import Tone
from ._periodogram import Floats, Periodogram
from ._uncertain import Uncertain

_TAIL_NODES, _TAIL_WEIGHTS = laggauss(4)
_TAIL_ERROR = 0.3
# Power is not a Gaussian process, and its moments scatter more than its spectrum alone implies.
_POWER_SCATTER = 1.25


@dataclass(frozen=True)
class Content:
    """Masses of power at frequencies, still blurred by the window. Per input sample."""

    stage: Periodogram
    omega: Floats
    mass: Floats
    scatter: Floats
    """Of each mass by itself."""
    shared: Floats
    """A row for each error that moves many masses at once: floor, tail and lines."""
    kernel: Floats
    """The window's spectrum over `stage.omega`, as far as it lies within the band."""
    tail: Floats
    """The part of each mass that is extrapolated."""
    mean_variance: float
    """The variance of the record's mean, relative to the stirred power."""
    independent: float
    """How many independent values the record holds."""

    @classmethod
    def of(
        cls,
        stage: Periodogram,
        wider: Periodogram | None,
        band: Band,
        profile: Profile,
        tones: list[Tone],
        *,
        field: bool,
        repeats: float,
        count: int,
        reach: float = 0.0,
    ) -> "Content":
        """Take the band from one stage, and what lies beyond its pass band from the wider one.

        `reach` moves the cut outwards, for a stage that is more blurred than the profile.
        """
        cut = min(band.cut + reach, np.pi)
        split = min(cut, stage.passband) if wider else cut
        parts = [_bins(stage, 0.0, split), *([_bins(wider, split, cut)] if split < cut else [])]
        omega, width, density, cells, averages = np.concatenate(parts, axis=1)
        stirred = np.maximum(density - band.floor, 0.0)
        # Each revolution brings new noise but the same field, and a squared estimate reads high.
        squares = stirred**2 * repeats / (1 + np.minimum(repeats / averages, 1))
        variance = width**2 * (squares + (2 * stirred + band.floor) * band.floor) / cells
        scatter = np.sqrt(variance) * (1.0 if field else math.sqrt(2) * _POWER_SCATTER)
        mass = (density - band.floor) * width

        power = max(float(mass.sum()), 1e-300)
        overlap = float(width**2 * squares @ (1 / cells)) / power**2
        near = np.abs(omega) <= max(0.25 * band.bulk, 2.5 * 2 * np.pi * repeats / stage.length)
        at_zero = float(np.maximum(stirred[near], 0).mean())
        mean_variance = min(2 * np.pi * at_zero * repeats / count / power, 0.5)

        tail_omega, tail = _tail(band, profile, cut)
        lines = [tone for tone in tones if abs(tone.omega) < cut and tone.stride > stage.stride]
        # The record's mean took this much of the stirred power with it.
        restored = power * mean_variance / (1 - mean_variance) * stage.kernel
        first = np.abs(stage.omega) < split + stage.bin_width / 2
        mass[: first.sum()] += restored[first]
        omega = np.concatenate([omega, tail_omega, [tone.omega for tone in lines]])
        measured, extra = len(mass), len(omega) - len(mass)
        shared = np.zeros((2, len(omega)))
        shared[0, :measured] = band.floor_error * width
        shared[1, measured : measured + len(tail)] = _TAIL_ERROR * tail
        tail = shared[1] / _TAIL_ERROR
        return cls(
            stage,
            omega,
            np.append(mass, np.zeros(extra)) + tail,
            np.concatenate([scatter, 0 * tail_omega, [tone.power_error for tone in lines]]),
            shared,
            stage.kernel * (np.abs(stage.omega) <= cut),
            tail,
            mean_variance,
            1 / max(overlap, 1e-300),
        )

    def integral(self, weight: Floats) -> Uncertain:
        """Integrate a function, given at `omega`, over the blurred spectrum."""
        errors = np.concatenate([weight * self.scatter, self.shared @ weight])
        return Uncertain(float(weight @ self.mass), errors)

    @cached_property
    def power(self) -> Uncertain:
        return self.integral(np.ones(len(self.omega)))

    def moments(self, centre: float = 0.0) -> list[Uncertain]:
        """Return λ₀ to λ₆ about a frequency, less the window's own moments."""
        window = [self.kernel @ self.stage.omega**order / self.kernel.sum() for order in range(7)]
        weights: list[Floats] = []
        for order in range(7):
            blur = sum(
                math.comb(order, k) * window[k] * weights[order - k] for k in range(2, order + 1, 2)
            )
            weights.append((self.omega - centre) ** order - blur)
        per_power = self.power**-1
        return [self.integral(weight) * per_power for weight in weights]

    def tail_share(self, order: int) -> float:
        """Return the extrapolated share of an even moment."""
        weight = self.omega**order
        return float(weight @ self.tail / max(weight @ self.mass, 1e-300))

    def lag_window(self, lags: Floats) -> Floats:
        """Return the factor by which the window lowers the correlation at these lags."""
        seen = self.kernel > 1e-7
        return np.asarray(np.cos(np.outer(lags, self.stage.omega[seen])) @ self.kernel[seen])

    @property
    def longest_lag(self) -> float:
        """Beyond this the window leaves too little of the correlation, or folds it back."""
        return (0.5 if self.stage.blur > 1.5 else 0.4) * 2 * np.pi / self.stage.resolution


def _bins(stage: Periodogram, low: float, high: float) -> Floats:
    size, half = np.abs(stage.omega), stage.bin_width / 2
    top = high + half * (high >= np.pi)
    width = np.minimum(size + half, top) - np.maximum(size - half, low if low else -half)
    used = (size < high + half) & (size > low - half)
    width = np.maximum(width[used], 0.0)
    cells = np.maximum(width, 1e-3 * half) * stage.length / (2 * np.pi)
    averages = np.full(len(width), stage.averages)
    return np.array([stage.omega[used], width, stage.density[used], cells, averages])


def _tail(band: Band, profile: Profile, cut: float) -> tuple[Floats, Floats]:
    """Return quadrature nodes for the tail, shared between the sides as the band's end is."""
    end = (profile.omega > 0.6 * band.cut) & (profile.omega < band.cut)
    excess = (profile.level[end] - band.floor) @ profile.widths[end]
    skew = np.clip(profile.odd[end] @ profile.widths[end] / excess, -1, 1) if excess > 0 else 0.0
    area = band.tail_level * band.tail_length * math.exp((band.cut - cut) / band.tail_length)
    omega, mass = cut + band.tail_length * _TAIL_NODES, area * _TAIL_WEIGHTS
    return np.concatenate([omega, -omega]), np.concatenate([mass * (1 + skew), mass * (1 - skew)])
